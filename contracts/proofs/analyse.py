"""Runs Slither over src/ and examples/, and fails unless its findings are just those in slither.toml.

script/prove calls this in contracts/.
"""

import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from crytic_compile import CompilationUnit, CryticCompile
from crytic_compile.compiler.compiler import CompilerVersion
from crytic_compile.platform.solc import get_version
from crytic_compile.platform.solc_standard_json import SolcStandardJson, parse_standard_json_output
from slither import Slither
from slither.__main__ import get_detectors_and_printers

import solc


class SyntaxOnly(SolcStandardJson):  # type: ignore[misc]  # crytic-compile has no types.
    """Gives Slither the syntax trees, which are all that its detectors read."""

    def compile(self, crytic_compile: Any, **_: Any) -> None:
        files = sorted(str(path) for folder in ("src", "examples") for path in Path(folder).rglob("*.sol"))
        unit = CompilationUnit(crytic_compile, "popos")
        unit.compiler_version = CompilerVersion("solc", get_version(solc.COMPILER, None), optimized=True)
        parse_standard_json_output(solc.build(solc.read_sources(files), {"*": {"": ["ast"]}}), unit)


def place_of(element: Any) -> str:
    """`Contract.function` for what a finding points at. Unlike a line number, it outlasts edits nearby."""
    parent = element.get("type_specific_fields", {}).get("parent")
    if parent is None:
        return str(element["name"])
    if parent["type"] == "contract":
        return f"{parent['name']}.{element['name']}"
    return place_of(parent)


def main() -> None:
    slither = Slither(CryticCompile(SyntaxOnly()))
    for detector in get_detectors_and_printers()[0]:
        slither.register_detector(detector)
    triage = tomllib.loads(Path("proofs/slither.toml").read_text())
    everywhere = triage["everywhere"]
    unused = Counter((entry["detector"], place) for entry in triage["finding"] for place in entry["places"])

    problems = [f"no reason is given for {entry}" for entry in triage["finding"] if not entry["reason"]]
    findings = [finding for findings in slither.run_detectors() for finding in findings]
    triaged = 0
    for finding in findings:
        elements = finding["elements"]
        files = [element["source_mapping"].get("filename_relative", "") for element in elements]
        if files and all(file.startswith("node_modules/") for file in files):
            continue
        key = (finding["check"], place_of(elements[0]) if elements else "")
        if everywhere.get(finding["check"]) or unused[key] > 0:
            unused[key] -= 1
            triaged += 1
        else:
            problems.append(f"not triaged: {key[0]} in {key[1]}\n{finding['description']}")
    problems += [f"triaged, but no longer found: {detector} in {place}" for detector, place in +unused]

    print(f"{len(slither.detectors)} detectors, {len(slither.contracts)} contracts, {triaged} triaged")
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
