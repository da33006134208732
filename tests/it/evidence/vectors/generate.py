"""Writes the light-client vectors and the random blocks in this folder, with the executable specification's types and functions.

To rerun it, from any folder outside the repository:

    python3 -m venv venv
    venv/bin/pip install eth-consensus-specs==1.7.0a13 ckzg==2.1.8
    venv/bin/python PATH/TO/generate.py

The output is the same each time. Every light-client vector has passed the specification's own validation.
"""

import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from random import Random
from typing import Any, TypeAlias

# The specification's modules and containers ship without type information.
Spec: TypeAlias = Any
View: TypeAlias = Any
Json: TypeAlias = Any

FOLDER = Path(__file__).parent
# All but the first begin within period 1, so that one committee signs everything.
EPOCHS = {
    "altair": 0,
    "bellatrix": 260,
    "capella": 270,
    "deneb": 280,
    "electra": 290,
    "fulu": 300,
    "gloas": 310,
}
SPECS: dict[str, Spec] = {fork: import_module(f"eth_consensus_specs.{fork}.mainnet") for fork in EPOCHS}
GLOAS = SPECS["gloas"]
encode = import_module("eth_consensus_specs.debug.encode").encode
ssz = import_module("eth_consensus_specs.utils.ssz.ssz_typing")

GENESIS_VALIDATORS_ROOT = GLOAS.Root(b"\x42" * 32)
SECRETS = [1 + i % 31 for i in range(512)]
NEXT_SECRETS = [100 + i % 31 for i in range(512)]
ABSENTEES = {0, 9, 511}


@dataclass
class Block:
    signed: View
    state: View

    @property
    def root(self) -> View:
        return self.signed.message.hash_tree_root()


def first_slot(fork: str) -> int:
    return EPOCHS[fork] * 32


def fork_at(slot: int) -> str:
    return [fork for fork in EPOCHS if first_slot(fork) <= slot][-1]


def noise(purpose: str, slot: int) -> bytes:
    return bytes(GLOAS.hash(f"{purpose} {slot}".encode()))


def committee(spec: Spec, secrets: list[int]) -> View:
    keys = {secret: spec.bls.SkToPk(secret) for secret in set(secrets)}
    pubkeys = [keys[secret] for secret in secrets]
    return spec.SyncCommittee(pubkeys=pubkeys, aggregate_pubkey=spec.eth_aggregate_pubkeys(pubkeys))


def sync_aggregate(spec: Spec, parent: Block, slot: int) -> View:
    version = GLOAS.compute_fork_version(GLOAS.compute_epoch_at_slot(slot - 1))
    domain = GLOAS.compute_domain(GLOAS.DOMAIN_SYNC_COMMITTEE, version, GENESIS_VALIDATORS_ROOT)
    bits = [i not in ABSENTEES for i in range(512)]
    secret = sum(secret for secret, signs in zip(SECRETS, bits, strict=True) if signs)
    signature = GLOAS.bls.Sign(secret, GLOAS.compute_signing_root(parent.signed.message, domain))
    return spec.SyncAggregate(sync_committee_bits=bits, sync_committee_signature=signature)


def block(slot: int, parent: Block | None = None, finalized: Block | None = None) -> Block:
    """A block and its state, in the containers of the slot's own fork."""
    spec = SPECS[fork_at(slot)]
    body = spec.BeaconBlockBody(graffiti=noise("graffiti", slot))
    if spec is GLOAS:
        body.signed_execution_payload_bid.message.parent_block_hash = noise("parent hash", slot)
        body.signed_execution_payload_bid.message.block_hash = noise("hash", slot)
    elif slot >= first_slot("bellatrix"):
        body.execution_payload.parent_hash = noise("parent hash", slot)
        body.execution_payload.block_hash = noise("hash", slot)
    message = spec.BeaconBlock(slot=slot, proposer_index=slot % 1000, body=body)
    if parent:
        message.parent_root = parent.root
        message.body.sync_aggregate = sync_aggregate(spec, parent, slot)

    state = spec.BeaconState(
        slot=slot,
        current_sync_committee=committee(spec, SECRETS),
        next_sync_committee=committee(spec, NEXT_SECRETS),
        latest_block_header=spec.BeaconBlockHeader(
            slot=slot,
            proposer_index=message.proposer_index,
            parent_root=message.parent_root,
            body_root=message.body.hash_tree_root(),
        ),
    )
    if finalized:
        state.finalized_checkpoint = spec.Checkpoint(epoch=finalized.state.slot // 32, root=finalized.root)
    message.state_root = state.hash_tree_root()
    return Block(spec.SignedBeaconBlock(message=message), state)


def upgrade(kind: str, value: View, fork: str) -> View:
    """Takes a light-client object from its fork's layout through each later one."""
    for later in list(EPOCHS)[list(EPOCHS).index(fork) + 1 :]:
        if step := getattr(SPECS[later], f"upgrade_lc_{kind}_to_{later}", None):
            value = step(value)
    return value


def bootstrap(of: Block) -> View:
    fork = fork_at(of.state.slot)
    return upgrade("bootstrap", SPECS[fork].create_light_client_bootstrap(of.state, of.signed), fork)


def updates(finalized: Block, attested_slot: int) -> tuple[View, View]:
    """The update and the finality update for a header attested at this slot, once both are validated."""
    fork = fork_at(attested_slot)
    attested = block(attested_slot, finalized=finalized)
    child = block(attested_slot + 1, parent=attested)
    own = SPECS[fork].create_light_client_update(
        child.state, child.signed, attested.state, attested.signed, finalized.signed
    )
    update = upgrade("update", own, fork)
    finality = upgrade("finality_update", SPECS[fork].create_light_client_finality_update(own), fork)

    for process, value in [
        (GLOAS.process_light_client_update, update),
        (GLOAS.process_light_client_finality_update, finality),
    ]:
        checkpoint = block(finalized.state.slot - 1)
        store = GLOAS.initialize_light_client_store(checkpoint.root, bootstrap(checkpoint))
        process(store, value, attested_slot + 1, GENESIS_VALIDATORS_ROOT)
        assert store.finalized_header.beacon.hash_tree_root() == finalized.root
    return update, finality


def quoted(value: Json) -> Json:
    """The Beacon API writes numbers as strings."""
    if isinstance(value, dict):
        return {key: quoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [quoted(item) for item in value]
    return str(value) if type(value) is int else value


def write(name: str, value: View, header: View, with_json: bool = True) -> Json:
    """Saves an object, and returns the header that it proves."""
    (FOLDER / f"{name}.ssz").write_bytes(value.encode_bytes())
    if with_json:
        reply = {"version": "gloas", "data": quoted(encode(value))}
        (FOLDER / f"{name}.json").write_text(json.dumps(reply, separators=(",", ":")) + "\n")
    return [
        int(header.beacon.slot),
        encode(header.beacon.hash_tree_root()),
        encode(header.execution_block_hash),
    ]


def indices(fork: str) -> list[int]:
    """Those of the finalized root, the two committees and the execution block hash, from the containers."""
    spec = SPECS[fork]
    fields = [("finalized_checkpoint", "root"), ("current_sync_committee",), ("next_sync_committee",)]
    found = [int(spec.get_generalized_index(spec.BeaconState, *path)) for path in fields]
    if EPOCHS[fork] < EPOCHS["capella"]:
        return [*found, 0]
    bid = ("signed_execution_payload_bid", "message", "parent_block_hash")
    path = bid if spec is GLOAS else ("execution_payload", "block_hash")
    return [*found, int(spec.get_generalized_index(spec.BeaconBlockBody, *path))]


def random_value(kind: Any, rng: Random, is_full: bool) -> View:
    """Every list is empty, or else none is. Lists of small items span several chunks and progressive subtrees."""

    def length(most: int) -> int:
        limit = kind.limit() if hasattr(kind, "limit") else most
        return min(rng.randint(most // 2 + 1, most), limit) if is_full else 0

    if issubclass(kind, ssz.Boolean):
        return kind(rng.getrandbits(1))
    if issubclass(kind, ssz.Uint):
        return kind(rng.getrandbits(8 * kind.type_byte_length()))
    if issubclass(kind, (ssz.ByteVector, ssz.BitVector)):
        return kind.decode_bytes(rng.randbytes(kind.type_byte_length()))
    if issubclass(kind, ssz.ByteList):
        return kind(rng.randbytes(length(100)))
    if issubclass(kind, (ssz.BitList, ssz.ProgressiveBitList)):
        # A list that fills its last chunk has its end mark in a byte of its own.
        return kind([rng.getrandbits(1) for _ in range(rng.choice([1280, length(1500)]))])
    if hasattr(kind, "fields"):
        return kind(**{name: random_value(field, rng, is_full) for name, field in kind.fields().items()})
    item = kind.element_cls()
    if issubclass(kind, ssz.Vector):
        count = kind.vector_length()
    elif item.is_fixed_byte_length() and item.type_byte_length() <= 48:
        count = length(42 if issubclass(item, ssz.Uint) else 10)
    else:
        count = length(1 if item.min_byte_length() > 400 else 2)
    return kind([random_value(item, rng, is_full) for _ in range(count)])


def with_field(kind: Any, path: list[str], new: Any) -> Any:
    """A container type with the type of one field replaced."""
    if not path:
        return new
    fields = {**kind.fields(), path[0]: with_field(kind.fields()[path[0]], path[1:], new)}
    return type(kind.__name__, (ssz.Container,), {"__annotations__": fields})


def write_blocks() -> Json:
    """Saves random blocks, and returns the fork, the root and the execution block hash of each."""
    kinds = {fork: SPECS[fork].SignedBeaconBlock for fork in list(EPOCHS)[2:]}
    cases = [(fork, fill, kind) for fork, kind in kinds.items() for fill in ("empty", "full")]
    # The package has no Gnosis preset, whose blocks differ in this one limit.
    path = ["message", "body", "execution_payload", "withdrawals"]
    cases.append(("fulu", "gnosis", with_field(kinds["fulu"], path, ssz.List[SPECS["fulu"].Withdrawal, 8])))

    (FOLDER / "blocks").mkdir(exist_ok=True)
    expected = {}
    for fork, fill, kind in cases:
        name = f"{fork}_{fill}"
        signed = random_value(kind, Random(name), fill == "full")
        reply = {"version": fork, "finalized": True, "data": quoted(encode(signed))}
        (FOLDER / f"blocks/{name}.ssz").write_bytes(signed.encode_bytes())
        (FOLDER / f"blocks/{name}.json").write_text(json.dumps(reply, separators=(",", ":")) + "\n")
        if fork == "gloas":
            block_hash = SPECS[fork].block_to_light_client_header(signed).execution_block_hash
        else:
            block_hash = signed.message.body.execution_payload.block_hash
        expected[name] = [fork, encode(signed.message.hash_tree_root()), encode(block_hash)]
    return expected


def configure() -> None:
    settings = {f"{fork.upper()}_FORK_EPOCH": GLOAS.Epoch(epoch) for fork, epoch in EPOCHS.items()}
    for spec in SPECS.values():
        spec.config = spec.config._replace(**{k: v for k, v in settings.items() if k in spec.config._fields})
    keys = [f"{fork.upper()}_FORK_{part}" for fork in EPOCHS for part in ("VERSION", "EPOCH")]
    lines = [f"{key}: {encode(getattr(GLOAS.config, key))}\n" for key in ["SLOT_DURATION_MS", *keys]]
    (FOLDER / "config.yaml").write_text("".join(lines))


def main() -> None:
    configure()
    blocks = write_blocks()
    start = first_slot("gloas")
    headers = {}
    # A committee takes 54 KB in JSON, so upgraded objects that hold one are saved only in SSZ.
    for name, slot, attested_slot in [("gloas", start + 32, start + 96), ("fulu", start - 96, start - 1)]:
        finalized = block(slot)
        checkpoint, (update, _) = bootstrap(finalized), updates(finalized, attested_slot)
        GLOAS.initialize_light_client_store(finalized.root, checkpoint)
        for kind, value in [("bootstrap", checkpoint), ("update", update)]:
            headers[f"{kind}_{name}"] = write(f"{kind}_{name}", value, checkpoint.header, name == "gloas")

    spans = {fork: (max(first_slot(fork), 8192) + 32, max(first_slot(fork), 8192) + 96) for fork in EPOCHS}
    for name, (slot, attested_slot) in {**spans, "across": (start - 32, start + 32)}.items():
        _, finality = updates(block(slot), attested_slot)
        headers[f"finality_{name}"] = write(f"finality_{name}", finality, finality.finalized_header)

    expected = {
        "genesis_validators_root": encode(GENESIS_VALIDATORS_ROOT),
        "committees": [
            encode(committee(GLOAS, secrets).hash_tree_root()) for secrets in (SECRETS, NEXT_SECRETS)
        ],
        "indices": {fork: indices(fork) for fork in EPOCHS},
        "headers": headers,
    }
    (FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    (FOLDER / "blocks/expected.json").write_text(json.dumps(blocks, indent=1) + "\n")


if __name__ == "__main__":
    main()
