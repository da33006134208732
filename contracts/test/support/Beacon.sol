// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Evidence} from "../../src/Verifier.sol";
import {Fork} from "../../src/beacon/ForkTable.sol";
import {BeaconHeader} from "../../src/beacon/Ssz.sol";
import {CommitteeSignature} from "../../src/beacon/SyncCommittee.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {PlainBls} from "./PlainBls.sol";
import {PlainSsz, Sparse} from "./PlainSsz.sol";
import {PlainTree} from "./PlainTree.sol";

uint48 constant PERIOD = 8192;
uint48 constant ALTAIR = 2 * PERIOD;
uint48 constant CAPELLA = 10 * PERIOD;
/// @dev In the middle of a period, so that one committee signs on both sides of it.
uint48 constant DENEB = 20 * PERIOD + 4096;
uint48 constant ELECTRA = 30 * PERIOD + 4096;
uint48 constant GLOAS = 20_000 * PERIOD + 4096;
bytes32 constant GENESIS_VALIDATORS_ROOT = keccak256("genesis");

/// @notice A committee whose member i has the secret key `secret + i * step`. With no step, it is one key 512
/// times.
struct Keys {
    uint256 secret;
    uint256 step;
}

/// @notice What a committee is asked to sign. `Beacon.draft` makes a true one, which a test may then bend.
struct Draft {
    Keys keys;
    uint16[] absent;
    uint64 finalizedSlot;
    uint64 attestedSlot;
    uint64 signatureSlot;
    /// The version and the indices in use, whichever forks they come from.
    Fork fork;
    bytes32 nextCommittee;
}

/// @notice A source chain whose secret keys are all known: it makes real signatures over sparse states.
contract Beacon {
    using PlainSsz for BeaconHeader;
    using PlainSsz for Sparse;

    Fork[] private _forks;
    mapping(uint256 secret => mapping(uint256 step => bytes32)) private _committees;

    constructor() {
        schedule(ALTAIR, 0x01000000, 105, 55, 0);
        schedule(CAPELLA, 0x03000000, 105, 55, 412);
        schedule(DENEB, 0x04000000, 105, 55, 812);
        schedule(ELECTRA, 0x05000000, 169, 87, 812);
        schedule(GLOAS, 0x07000000, 735, 2946, 2856);
    }

    /// @notice Adds a fork. Of those that have begun, the one added last counts.
    function schedule(uint48 firstSlot, bytes4 version, uint32 finalized, uint32 next, uint32 execution)
        public
    {
        Fork storage fork = _forks.push();
        (fork.firstSlot, fork.version) = (firstSlot, version);
        (fork.finalizedRootIndex, fork.nextCommitteeIndex, fork.executionHashIndex) =
        (finalized, next, execution);
    }

    function forks() external view returns (Fork[] memory) {
        return _forks;
    }

    function forkAt(uint256 slot) public view returns (Fork memory fork) {
        for (uint256 i; i < _forks.length; ++i) {
            if (_forks[i].firstSlot <= slot) fork = _forks[i];
        }
    }

    /// @notice The true secret key of a period. They repeat, so that a long history is quick to make.
    function secretOf(uint256 period) public pure returns (uint256) {
        return 1 + period % 16;
    }

    function committee(uint256 secret, uint256 step) public returns (bytes32) {
        if (_committees[secret][step] == 0) {
            Keys memory keys = Keys({secret: secret, step: step});
            _committees[secret][step] = PlainSsz.parent(_keysNode(keys, 9, 0), PlainBls.keyRoot(_sum(keys)));
        }
        return _committees[secret][step];
    }

    function draft(uint64 finalizedSlot, uint64 attestedSlot, uint64 signatureSlot)
        public
        returns (Draft memory made)
    {
        made.keys.secret = secretOf(signatureSlot / PERIOD);
        (made.finalizedSlot, made.attestedSlot, made.signatureSlot) =
        (finalizedSlot, attestedSlot, signatureSlot);
        made.fork = forkAt(attestedSlot);
        made.fork.version = forkAt(signatureSlot - 1).version;
        made.fork.executionHashIndex = forkAt(finalizedSlot).executionHashIndex;
        made.nextCommittee = committee(secretOf(attestedSlot / PERIOD + 1), 0);
    }

    /// @notice A handover out of `period` by the holder of `secret`, to any committee.
    function handover(uint64 period, uint256 secret, bytes32 next, bool isFinal)
        external
        returns (bytes memory evidence)
    {
        uint64 first = period * PERIOD;
        Draft memory made = draft(isFinal ? first : first - 32, first + 64, first + 65);
        (made.keys.secret, made.nextCommittee) = (secret, next);
        (evidence,) = sign(made);
    }

    /// @notice A proof of `header(slot)`, signed in `period` by the holder of `secret`.
    function finalityProof(uint64 period, uint256 secret, uint64 slot)
        external
        returns (bytes memory evidence)
    {
        uint64 attestedSlot = slot > period * PERIOD ? slot : period * PERIOD;
        Draft memory made = draft(slot, attestedSlot, attestedSlot + 1);
        made.keys.secret = secret;
        (, evidence) = sign(made);
    }

    /// @notice The true header of a slot.
    function header(uint64 slot) external view returns (Header memory) {
        Sparse memory body = _body(slot, forkAt(slot).executionHashIndex);
        return Header({
            slot: slot, beaconRoot: _block(slot, 0, body.node(1)).root(), executionBlockHash: body.nodes[0]
        });
    }

    /// @notice Signs the draft, and gives it as both kinds of evidence.
    function sign(Draft memory made)
        public
        view
        returns (bytes memory asHandover, bytes memory asFinalityProof)
    {
        Fork memory fork = made.fork;
        Evidence memory evidence;
        Sparse memory body = _body(made.finalizedSlot, fork.executionHashIndex);
        evidence.finalized = _block(made.finalizedSlot, 0, body.node(1));

        Sparse memory state;
        state.indices = [uint256(fork.finalizedRootIndex), fork.nextCommitteeIndex];
        state.nodes = [evidence.finalized.root(), made.nextCommittee];
        evidence.attested = _block(made.attestedSlot, state.node(1), keccak256("body"));
        evidence.finalityBranch = state.branch(fork.finalizedRootIndex);
        evidence.signatureSlot = made.signatureSlot;

        bytes28 forkData = bytes28(PlainSsz.parent(fork.version, GENESIS_VALIDATORS_ROOT));
        bytes32 message = sha256(bytes.concat(evidence.attested.root(), hex"07000000", forkData));
        evidence.signed = _signed(made.keys, made.absent, message);

        (evidence.leaf, evidence.branch) = (made.nextCommittee, state.branch(fork.nextCommitteeIndex));
        asHandover = abi.encode(evidence);
        (evidence.leaf, evidence.branch) = (body.nodes[0], body.branch(fork.executionHashIndex));
        asFinalityProof = abi.encode(evidence);
    }

    function _signed(Keys memory keys, uint16[] memory absent, bytes32 message)
        private
        view
        returns (CommitteeSignature memory signed)
    {
        uint256 secret = _sum(keys);
        signed.aggregateKey = abi.decode(PlainBls.pack(PlainBls.key(secret)), (bytes32[3]));

        // By generalized index: the absentees and every node above them.
        bool[1024] memory known;
        for (uint256 i; i < absent.length; ++i) {
            uint256 member = _member(keys, absent[i]);
            secret = addmod(secret, PlainBls.ORDER - member, PlainBls.ORDER);
            signed.absentees =
                abi.encodePacked(signed.absentees, absent[i], PlainBls.pack(PlainBls.key(member)));
            for (uint256 node = 512 + absent[i] % 512; node != 0; node /= 2) {
                known[node] = true;
            }
        }
        signed.signature = abi.decode(PlainBls.pack(PlainBls.sign(secret, message)), (bytes32[6]));

        if (absent.length == 0) {
            signed.multiproof = PlainTree.append(signed.multiproof, _keysNode(keys, 9, 0));
            return signed;
        }
        for (uint256 height; height < 9; ++height) {
            uint256 width = 2 ** (9 - height);
            for (uint256 i; i < width; ++i) {
                if (known[width + i] || !known[width + i ^ 1]) continue;
                signed.multiproof = PlainTree.append(signed.multiproof, _keysNode(keys, height, i));
            }
        }
    }

    function _keysNode(Keys memory keys, uint256 height, uint256 index) private view returns (bytes32) {
        if (height == 0) return PlainBls.keyRoot(_member(keys, index));
        bytes32 left = _keysNode(keys, height - 1, 2 * index);
        return PlainSsz.parent(left, keys.step == 0 ? left : _keysNode(keys, height - 1, 2 * index + 1));
    }

    function _member(Keys memory keys, uint256 index) private pure returns (uint256) {
        return addmod(keys.secret, mulmod(index, keys.step, PlainBls.ORDER), PlainBls.ORDER);
    }

    function _sum(Keys memory keys) private pure returns (uint256) {
        return mulmod(256, _member(keys, 0) + _member(keys, 511), PlainBls.ORDER);
    }

    function _body(uint64 slot, uint256 executionHashIndex) private pure returns (Sparse memory body) {
        body.indices[0] = executionHashIndex;
        if (executionHashIndex != 0) body.nodes[0] = keccak256(abi.encode("execution", slot));
    }

    function _block(uint64 slot, bytes32 stateRoot, bytes32 bodyRoot)
        private
        pure
        returns (BeaconHeader memory)
    {
        return BeaconHeader({
            slot: slot,
            proposerIndex: 0x010203,
            parentRoot: keccak256(abi.encode(slot)),
            stateRoot: stateRoot == 0 ? keccak256("state") : stateRoot,
            bodyRoot: bodyRoot
        });
    }
}
