// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Blake2b} from "../crypto/Blake2b.sol";
import {HandoverTree} from "../game/HandoverTree.sol";
import {Stamp} from "./Stamp.sol";
import {Position, Terms} from "../game/Types.sol";
import {IBridge} from "../interfaces/IBridge.sol";
import {Bcs} from "./Bcs.sol";
import {Certificate, Checkpoints, Summary} from "./Checkpoints.sol";
import {ISuiChecker, SuiEvent} from "./ISuiChecker.sol";
import {Transactions} from "./Transactions.sol";

struct EventProof {
    Certificate certificate;
    /// From the leaf of the certificate's committee to the bridge's root.
    bytes32[] path;
    /// The next committee, whose start is the end of this one. It is not read if the tree has no next leaf.
    bytes32 nextMembersHash;
    uint64 nextStartMs;
    bytes32[] nextPath;
    /// The BCS of the checkpoint's contents, of one transaction's effects, and of that transaction's events.
    bytes contents;
    bytes effects;
    bytes events;
    uint256 transactionIndex;
    uint256 eventIndex;
}

/// @notice Verifies Sui's events against the committees that a bridge has accepted. It has no state or owner.
/// @dev No challenger sees an event, so this trusts two thirds of each committee until `maxAge` after its epoch.
contract SuiChecker is ISuiChecker {
    IBridge public immutable BRIDGE;
    uint64 private immutable MAX_AGE;
    uint32 private immutable SHORTEST_EPOCH;

    error MalformedProof();
    error CommitteeNotAccepted(uint64 epoch);
    error CommitteeTooOld(uint64 epoch);
    error WrongContents();
    error WrongEffects();
    error WrongEvents();

    constructor(IBridge bridge) {
        BRIDGE = bridge;
        Terms memory terms = bridge.terms();
        (MAX_AGE, SHORTEST_EPOCH) = (terms.maxAge, terms.secondsPerSlot);
    }

    function verifyEvent(bytes calldata encoded) external view returns (SuiEvent memory found) {
        EventProof calldata proof = _decode(encoded);
        Summary memory summary = _checkCertificate(proof);
        bytes32 transaction = _checkDigests(proof, summary.contentsDigest);

        found = Transactions.eventAt(proof.events, proof.eventIndex);
        (found.epoch, found.checkpoint, found.timeMs) = (summary.epoch, summary.sequence, summary.timeMs);
        found.transaction = transaction;
    }

    /// @dev Reverts unless a committee that is accepted and recent signed the checkpoint.
    function _checkCertificate(EventProof calldata proof) private view returns (Summary memory) {
        Certificate calldata certificate = proof.certificate;
        (uint64 epoch,) = Bcs.u64(certificate.summary);
        bytes32 committee = Checkpoints.committeeOf(keccak256(certificate.members), certificate.startMs);
        require(_satUntil(epoch, committee, proof) + MAX_AGE >= block.timestamp, CommitteeTooOld(epoch));
        return Checkpoints.verify(certificate, epoch, committee);
    }

    /// @dev Reverts unless the contents lead to the effects, and those to the events. Returns the transaction.
    function _checkDigests(EventProof calldata proof, bytes32 contents) private view returns (bytes32) {
        require(_digest("CheckpointContents::", proof.contents) == contents, WrongContents());
        (bytes32 transaction, bytes32 effects) =
            Transactions.digestsAt(proof.contents, proof.transactionIndex);
        require(_digest("TransactionEffects::", proof.effects) == effects, WrongEffects());
        bytes32 events = Transactions.eventsDigest(proof.effects);
        require(_digest("TransactionEvents::", proof.events) == events, WrongEvents());
        return transaction;
    }

    /// @dev The latest time at which the bridge shows that the committee still sat. Reverts unless the committee
    /// is accepted.
    function _satUntil(uint64 epoch, bytes32 committee, EventProof calldata proof)
        private
        view
        returns (uint256)
    {
        _checkAccepted(epoch, committee, proof.path);
        (uint64 firstPeriod, uint64 size,) = BRIDGE.tree();
        if (epoch + 1 < firstPeriod + size) {
            bytes32 next = Checkpoints.committeeOf(proof.nextMembersHash, proof.nextStartMs);
            _checkAccepted(epoch + 1, next, proof.nextPath);
            return proof.nextStartMs / 1000;
        }

        (uint64 slot,,) = BRIDGE.latest();
        uint256 start = proof.certificate.startMs / 1000;
        if (Stamp.periodOf(slot) != epoch) return start;
        // The committee has signed the header's time itself, so that counts only as far as every epoch lasts.
        return Stamp.timeOf(slot) < start + SHORTEST_EPOCH ? Stamp.timeOf(slot) : start + SHORTEST_EPOCH;
    }

    function _checkAccepted(uint64 epoch, bytes32 committee, bytes32[] calldata path) private view {
        (uint64 firstPeriod, uint64 size, bytes32 root) = BRIDGE.tree();
        require(epoch >= firstPeriod && epoch - firstPeriod < size, CommitteeNotAccepted(epoch));
        // The index fits: it is less than the size, which the bridge keeps in 32 bits.
        // forge-lint: disable-next-line(unsafe-typecast)
        Position memory position = Position({height: 0, index: uint32(epoch - firstPeriod)});
        bytes32 leaf = HandoverTree.leaf(epoch, committee);
        require(HandoverTree.contains(root, size, position, leaf, path), CommitteeNotAccepted(epoch));
    }

    function _digest(bytes memory name, bytes calldata data) private view returns (bytes32) {
        return Blake2b.hash256(bytes.concat(name, data));
    }

    /// @dev Leaves the proof in calldata. Whatever is read from it is bound by a hash or a signature.
    function _decode(bytes calldata encoded) private pure returns (EventProof calldata proof) {
        require(encoded.length >= 32 && uint256(bytes32(encoded[:32])) == 32, MalformedProof());
        assembly ("memory-safe") {
            proof := add(encoded.offset, 32)
        }
    }
}
