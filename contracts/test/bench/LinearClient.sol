// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IVerifier} from "../../src/interfaces/IVerifier.sol";

/// @notice The yardstick of `popos bench gas`: a client that verifies every handover. Not for deployment.
/// @dev It keeps no header and emits no event, so a usable one would cost more.
contract LinearClient {
    IVerifier private immutable VERIFIER;

    uint64 public period;
    /// @dev Shares the period's slot, so that the first handover finds it in use even from period 0.
    bool private _isLive = true;
    bytes32 public committee;

    constructor(IVerifier verifier, uint64 period_, bytes32 committee_) {
        VERIFIER = verifier;
        (period, committee) = (period_, committee_);
    }

    function handOver(bytes calldata handover) external {
        (committee,) = VERIFIER.verifyHandover(period++, committee, block.timestamp, handover);
    }
}
