// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Fork, ForkTable} from "./beacon/ForkTable.sol";
import {BeaconHeader, Ssz} from "./beacon/Ssz.sol";
import {CommitteeSignature, SyncCommittee} from "./beacon/SyncCommittee.sol";
import {Header} from "./interfaces/IHeaders.sol";
import {IVerifier} from "./interfaces/IVerifier.sol";

/// @notice A signed header, the finalized header in its state, and one more thing that those two commit to.
struct Evidence {
    BeaconHeader attested;
    BeaconHeader finalized;
    bytes32[] finalityBranch;
    /// Not signed, so it proves nothing: it only picks the domain.
    uint64 signatureSlot;
    CommitteeSignature signed;
    /// In a handover: the next committee, and its branch in the attested state.
    /// In a finality proof: the execution block hash, and its branch in the finalized body.
    bytes32 leaf;
    bytes32[] branch;
}

/// @notice Verifies the beacon chain's light-client evidence, given as an ABI-encoded `Evidence`.
contract Verifier is IVerifier, ForkTable {
    using Ssz for BeaconHeader;
    using Ssz for bytes32[];

    error MalformedEvidence();
    error SlotsOutOfOrder();
    error SignedInOtherPeriod(uint64 signatureSlot);
    error AttestedInOtherPeriod(uint64 attestedSlot);
    error FinalityTooOld(uint64 finalizedSlot);
    error BadFinalityBranch();
    error BadCommitteeBranch();
    error BadExecutionBranch();

    uint256 private constant SLOTS_PER_PERIOD = 8192;
    /// @dev How far before its period a near-final handover's finalized header may lie.
    uint256 private constant NEAR_FINAL_SLOTS = 128;
    bytes32 private constant DOMAIN_SYNC_COMMITTEE = bytes4(0x07000000);

    bytes32 public immutable GENESIS_VALIDATORS_ROOT;

    constructor(bytes32 genesisValidatorsRoot, Fork[] memory initial, address steward, uint32 timelock)
        ForkTable(initial, steward, timelock)
    {
        GENESIS_VALIDATORS_ROOT = genesisValidatorsRoot;
    }

    function verifyHandover(uint256 period, bytes32 committee, uint256 asOf, bytes calldata handover)
        external
        view
        returns (bytes32 nextCommittee, bool isFinal)
    {
        Evidence calldata evidence = _decode(handover);
        (uint64 attestedSlot, uint64 finalizedSlot) = (evidence.attested.slot, evidence.finalized.slot);
        // A header of the period before, though this committee may sign it, names this committee as the next.
        require(attestedSlot / SLOTS_PER_PERIOD == period, AttestedInOtherPeriod(attestedSlot));
        uint256 firstSlot = period * SLOTS_PER_PERIOD;
        require(finalizedSlot + NEAR_FINAL_SLOTS >= firstSlot, FinalityTooOld(finalizedSlot));

        Fork memory fork = _forkAt(attestedSlot, asOf);
        require(
            evidence.branch.proves(evidence.leaf, fork.nextCommitteeIndex, evidence.attested.stateRoot),
            BadCommitteeBranch()
        );
        _verifyFinalized(period, committee, asOf, evidence, fork);

        return (evidence.leaf, finalizedSlot >= firstSlot);
    }

    function verifyFinality(uint256 period, bytes32 committee, uint256 asOf, bytes calldata finalityProof)
        external
        view
        returns (Header memory)
    {
        Evidence calldata evidence = _decode(finalityProof);
        uint256 index = _forkAt(evidence.finalized.slot, asOf).executionHashIndex;
        require(
            index == 0
                ? evidence.leaf == 0 && evidence.branch.length == 0
                : evidence.branch.proves(evidence.leaf, index, evidence.finalized.bodyRoot),
            BadExecutionBranch()
        );
        bytes32 root =
            _verifyFinalized(period, committee, asOf, evidence, _forkAt(evidence.attested.slot, asOf));

        return Header({slot: evidence.finalized.slot, beaconRoot: root, executionBlockHash: evidence.leaf});
    }

    /// @dev Checks that the committee signed the attested header, and that its state finalizes the other one.
    /// @param fork That of the attested slot.
    function _verifyFinalized(
        uint256 period,
        bytes32 committee,
        uint256 asOf,
        Evidence calldata evidence,
        Fork memory fork
    ) private view returns (bytes32 finalizedRoot) {
        (uint64 attestedSlot, uint64 signatureSlot) = (evidence.attested.slot, evidence.signatureSlot);
        require(evidence.finalized.slot <= attestedSlot && attestedSlot < signatureSlot, SlotsOutOfOrder());
        require(signatureSlot / SLOTS_PER_PERIOD == period, SignedInOtherPeriod(signatureSlot));

        finalizedRoot = evidence.finalized.root();
        require(
            evidence.finalityBranch
            .proves(finalizedRoot, fork.finalizedRootIndex, evidence.attested.stateRoot),
            BadFinalityBranch()
        );

        // Members sign in the slot before the block that carries the signature: mostly the attested one.
        if (signatureSlot - 1 != attestedSlot) fork = _forkAt(signatureSlot - 1, asOf);
        bytes32 forkDataRoot = Ssz.parent(fork.version, GENESIS_VALIDATORS_ROOT);
        bytes32 domain = DOMAIN_SYNC_COMMITTEE | forkDataRoot >> 32;
        SyncCommittee.verify(committee, Ssz.parent(evidence.attested.root(), domain), evidence.signed);
    }

    /// @dev `abi.decode` without the copy. An offset that strays outside `encoded` reads other calldata,
    /// which gains nothing: each field is verified wherever it came from. Assembly saves 5,500 gas.
    function _decode(bytes calldata encoded) private pure returns (Evidence calldata evidence) {
        require(encoded.length >= 32 && uint256(bytes32(encoded[:32])) == 32, MalformedEvidence());
        assembly ("memory-safe") {
            evidence := add(encoded.offset, 32)
        }
    }
}
