// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claims} from "../game/Claims.sol";
import {Games} from "../game/Games.sol";
import {Terms} from "../game/Types.sol";
import {Header} from "../interfaces/IHeaders.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {BlockSlot} from "./BlockSlot.sol";

/// @notice The bridge from Cardano, through Mithril. Its slots are `BlockSlot`s.
/// @dev In the terms, `genesisTime` is when epoch 0 began, and `secondsPerSlot` is the length of an epoch.
/// `rewardPerSlot` is paid for each block.
contract CardanoBridge is Games {
    /// @dev The blocks of five days. No one claim is paid for more, whatever number it has.
    uint256 private constant MAX_REWARDED_BLOCKS = 21_600;

    /// @param committee The committee of the checkpoint's epoch.
    constructor(IVerifier verifier_, Terms memory terms_, Header memory checkpoint, bytes32 committee)
        Claims(verifier_, terms_, checkpoint, committee)
    {}

    function _periodOfSlot(uint64 slot) internal pure override returns (uint64) {
        return BlockSlot.epochOf(slot);
    }

    function _startOf(uint256 period) internal view override returns (uint256) {
        return super._timeOf(period);
    }

    /// @dev Mithril signs no time, so a header counts as being as old as its epoch. The time of a slot that
    /// is too large to store never comes.
    function _timeOf(uint256 slot) internal view override returns (uint256) {
        return slot > type(uint48).max ? type(uint64).max : _startOf(BlockSlot.epochOf(slot));
    }

    function _rewardedSlots(uint64 from, uint64 to) internal pure override returns (uint256 blocks) {
        (uint256 first, uint256 last) = (BlockSlot.numberOf(from), BlockSlot.numberOf(to));
        unchecked {
            if (last > first) blocks = last - first;
        }
        if (blocks > MAX_REWARDED_BLOCKS) blocks = MAX_REWARDED_BLOCKS;
    }
}
