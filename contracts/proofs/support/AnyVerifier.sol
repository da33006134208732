// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Header} from "../../src/interfaces/IHeaders.sol";
import {IVerifier} from "../../src/interfaces/IVerifier.sol";
import {any, that} from "./Proof.sol";

/// @notice Gives any answer to one question of each kind, and refuses all others. No call of the bridge asks
/// two questions of one kind, so this stands for every verifier, and the proofs can see what was asked.
contract AnyVerifier is IVerifier {
    uint256 public immutable HANDOVER_PERIOD = any(256, "handoverPeriod");
    bytes32 public immutable HANDOVER_COMMITTEE = bytes32(any(256, "handoverCommittee"));
    bytes32 public immutable NEXT_COMMITTEE = bytes32(any(256, "nextCommittee"));
    bool private immutable IS_FINAL = any(1, "isFinal") == 1;

    uint256 public immutable FINALITY_PERIOD = any(256, "finalityPeriod");
    bytes32 public immutable FINALITY_COMMITTEE = bytes32(any(256, "finalityCommittee"));
    uint64 public immutable SLOT = uint64(any(64, "finalSlot"));
    bytes32 public immutable BEACON_ROOT = bytes32(any(256, "finalBeaconRoot"));
    bytes32 public immutable EXECUTION_BLOCK_HASH = bytes32(any(256, "finalExecutionBlockHash"));

    function verifyHandover(uint256 period, bytes32 committee, uint256, bytes calldata)
        external
        view
        returns (bytes32, bool)
    {
        require((that(period == HANDOVER_PERIOD) & that(committee == HANDOVER_COMMITTEE)).holds());
        return (NEXT_COMMITTEE, IS_FINAL);
    }

    function verifyFinality(uint256 period, bytes32 committee, uint256, bytes calldata)
        external
        view
        returns (Header memory)
    {
        require((that(period == FINALITY_PERIOD) & that(committee == FINALITY_COMMITTEE)).holds());
        return Header({slot: SLOT, beaconRoot: BEACON_ROOT, executionBlockHash: EXECUTION_BLOCK_HASH});
    }
}
