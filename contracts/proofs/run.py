"""Runs each proof with Halmos: on the committed bytecode, to its end, and on each of its breaks.

script/prove builds the proofs and calls this in contracts/. Arguments name the proofs to run; none means all.
"""

import gc
import json
import multiprocessing
import os
import re
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halmos import sevm
from halmos.__main__ import Exitcode, load_config, run_contract, with_natspec
from halmos.build import build_output_iterator, parse_build_out
from halmos.calldata import get_abi
from halmos.solve import ContractContext
from z3 import z3

import solc

CONTRACTS = {"Bridge": "src/Bridge.sol", "Gateway": "src/apps/Gateway.sol"}
PROOF_FILES = {"Bridge": ["Claims.p.sol", "Games.p.sol"], "Gateway": ["Gateway.p.sol"]}
OUT = Path("../.tools/proofs")
LOG = OUT / "halmos.log"
TIMEOUT_SECONDS = 600
OPTIONS = [
    *("--forge-build-out", str(OUT / "out")),
    # Naming the command keeps Halmos from downloading a solver.
    *("--solver-command", "yices-smt2 --smt2-model-format --bvconst-in-decimal --timeout=120"),
    *("--solver-threads", "1", "--solver-timeout-assertion", "120s"),
    # A panic in a proof's own arithmetic must fail it, and not drop the path.
    *("--panic-error-codes", "*"),
    *("--loop", "8", "--trace-events", "LOG", "--early-exit", "--no-status"),
]


@dataclass(frozen=True)
class Break:
    name: str
    file: str
    find: str
    replace: str
    property: str
    proof: str


def find_proofs() -> dict[str, Any]:
    """Halmos's context for each `check_` function, by the rest of its name."""
    config = load_config(OPTIONS)
    proofs = {}
    for built, file, name in build_output_iterator(parse_build_out(config)):
        contract, kind, natspec = built[file][name]
        for signature in contract["methodIdentifiers"]:
            if kind == "contract" and signature.startswith("check_"):
                proof = signature.removeprefix("check_").split("(")[0]
                require(proof not in proofs, f"two proofs are called {proof}")
                proofs[proof] = ContractContext(
                    args=with_natspec(config, name, natspec),
                    name=name,
                    funsigs=[signature],
                    creation_hexcode=contract["bytecode"]["object"],
                    deployed_hexcode=contract["deployedBytecode"]["object"],
                    abi=get_abi(contract),
                    method_identifiers=contract["methodIdentifiers"],
                    contract_json=contract,
                    libs={},
                    build_out_map=built,
                )
    return dict(sorted(proofs.items()))


def compile_broken(breaks: list[Break]) -> dict[str, str]:
    """The creation code of each contract with every break in it. A base fee of n switches on the nth."""
    sources = solc.read_sources(CONTRACTS.values())
    for number, change in enumerate(breaks, 1):
        file = f"src/{change.file}"
        require(sources[file].count(change.find) == 1, f"this break no longer applies: {change.name}")
        replacement = change.replace.replace("BROKEN", f"(block.basefee == {number})")
        sources[file] = sources[file].replace(change.find, replacement)

    outputs = {file: {name: ["evm.bytecode.object"]} for name, file in CONTRACTS.items()}
    built = solc.build(sources, outputs)["contracts"]
    return {name: "0x" + built[file][name]["evm"]["bytecode"]["object"] for name, file in CONTRACTS.items()}


def explore(context: Any, environment: dict[str, str]) -> None:
    """Runs in a child process, and exits with 0 only on the outcome that the environment asks for."""
    # These three only save time. z3's terms never change, so they need no copies.
    gc.disable()
    z3.Z3_DEBUG = False
    z3.AstRef.__deepcopy__ = lambda term, memo: term
    os.environ.update(environment)
    # To Halmos each `gasleft()` is any number, so a call could take no gas. Here each is less than the last.
    sevm.f_gas = lambda reading: 2**60 - reading
    with LOG.open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    (result,) = run_contract(context)

    if environment["PROOF_PROPERTY"] == "all":
        # Halmos passes a proof that hits its loop bound, with a warning.
        require(result.exitcode == Exitcode.PASS.value, "not proved")
        require(result.num_bounded_loops == 0, "a loop was cut short")
        print(f"{result.num_paths[1]} paths")
    else:
        # A model that is not valid rests on a guess at a product or a quotient.
        require(any(model.is_valid for model in result.models or []), "no counterexample")
        print("found")


def check(title: str, context: Any, code: dict[str, str], subject: str, number: int = 0) -> bool:
    environment = {f"PROOF_CODE_{name}": bytecode for name, bytecode in code.items()}
    environment |= {"PROOF_PROPERTY": subject, "PROOF_BREAK": str(number)}
    started = cpu_seconds()
    child = multiprocessing.get_context("fork").Process(target=explore, args=(context, environment))
    child.start()
    child.join(TIMEOUT_SECONDS)
    child.kill()
    child.join()

    log = LOG.read_text().splitlines()
    outcome = log[-1] if child.exitcode == 0 else "FAILED"
    print(f"{title:<84}{outcome:>10}{cpu_seconds() - started:>7.1f} s", flush=True)
    if child.exitcode != 0:
        print(*log[-60:], f"Halmos's exit code: {child.exitcode}", sep="\n", flush=True)
    return child.exitcode == 0


def cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def require(condition: bool, message: str) -> None:
    if not condition:
        sys.exit(message)


def main(chosen: list[str]) -> None:
    proofs = find_proofs()
    breaks = [Break(**entry) for entry in tomllib.loads(Path("proofs/breaks.toml").read_text())["break"]]
    artifacts = {name: json.loads(Path(f"artifacts/{name}.json").read_text()) for name in CONTRACTS}

    for name, artifact in artifacts.items():
        text = "".join(Path("proofs", file).read_text() for file in PROOF_FILES[name])
        for item in artifact["abi"]:
            if item.get("stateMutability") in ("payable", "nonpayable") and item["type"] != "constructor":
                call = item.get("name", item["type"])
                is_called = re.search(rf"encodeCall\(\s*I\w+\.{call},", text) is not None
                require(is_called, f"{name}.{call} changes state, and no proof calls it")
    broken_proofs = {change.proof for change in breaks}
    for proof in broken_proofs.union(chosen):
        require(proof in proofs, f"there is no proof called {proof}")
    for proof in proofs:
        require(proof in broken_proofs or proof.startswith("lemma_"), f"{proof} has no break")

    real = {name: artifact["bytecode"] for name, artifact in artifacts.items()}
    broken = compile_broken(breaks)
    passed = []
    for proof in chosen or proofs:
        passed.append(check(proof, proofs[proof], real, "all"))
        passed.append(check("  an input that reaches its end", proofs[proof], real, "reachable"))
        for number, change in enumerate(breaks, 1):
            if change.proof == proof:
                title = f"  a counterexample to {change.property}: {change.name}"
                passed.append(check(title, proofs[proof], broken, change.property, number))
    require(all(passed), f"{passed.count(False)} of {len(passed)} checks failed")


if __name__ == "__main__":
    main(sys.argv[1:])
