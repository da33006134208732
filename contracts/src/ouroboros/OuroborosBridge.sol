// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claims} from "../game/Claims.sol";
import {Games} from "../game/Games.sol";
import {Terms} from "../game/Types.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {SLOTS_PER_EPOCH} from "./OuroborosVerifier.sol";

/// @notice The bridge from the example chain. A period is one of its epochs.
contract OuroborosBridge is Games {
    /// @param committee The committee of the checkpoint's period.
    constructor(IVerifier verifier_, Terms memory terms_, Header memory checkpoint, bytes32 committee)
        Claims(verifier_, terms_, checkpoint, committee)
    {}

    function _periodOfSlot(uint64 slot) internal pure override returns (uint64) {
        return slot / SLOTS_PER_EPOCH;
    }

    function _startOf(uint256 period) internal view override returns (uint256) {
        return _timeOf(period * SLOTS_PER_EPOCH);
    }
}
