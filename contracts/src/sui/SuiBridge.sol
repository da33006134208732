// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claims} from "../game/Claims.sol";
import {Games} from "../game/Games.sol";
import {Stamp} from "./Stamp.sol";
import {Terms} from "../game/Types.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";

/// @notice The bridge from Sui. A slot is the `Stamp` of a checkpoint's Unix time and its epoch.
/// @dev In the terms, `secondsPerSlot` is the length of the shortest epoch, and `genesisTime` is not used.
contract SuiBridge is Games {
    /// @param checkpoint The last checkpoint of an epoch, stamped with the epoch that it opens.
    /// @param committee The committee that it names.
    constructor(IVerifier verifier_, Terms memory terms_, Header memory checkpoint, bytes32 committee)
        Claims(verifier_, terms_, checkpoint, committee)
    {}

    function _periodOfSlot(uint64 slot) internal pure override returns (uint64) {
        return Stamp.periodOf(slot);
    }

    /// @dev Epochs drift, so they are counted from the accepted header. That may be the last of its epoch, so the
    /// next can begin at once.
    function _startOf(uint256 period) internal view override returns (uint256 time) {
        uint256 accepted = _slot;
        // Nothing overflows: a slot has 48 bits, a period at most 65, and an epoch's length 32.
        unchecked {
            uint256 next = Stamp.periodOf(accepted) + 1;
            time = Stamp.timeOf(accepted);
            if (period > next) time += (period - next) * SECONDS_PER_SLOT;
        }
    }

    function _timeOf(uint256 slot) internal pure override returns (uint256) {
        return Stamp.timeOf(slot);
    }
}
