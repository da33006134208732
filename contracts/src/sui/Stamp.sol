// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A header's slot on Sui, whose epochs have no fixed length: its Unix time in 32 bits, and then its
/// epoch in 16. So it rises with time, and tells its own period.
library Stamp {
    uint8 private constant PERIOD_BITS = 16;

    error TooLargeForASlot();

    function pack(uint64 time, uint64 period) internal pure returns (uint64) {
        require(time <= type(uint32).max && period <= type(uint16).max, TooLargeForASlot());
        return time << PERIOD_BITS | period;
    }

    function timeOf(uint256 slot) internal pure returns (uint256) {
        return slot >> PERIOD_BITS;
    }

    function periodOf(uint256 slot) internal pure returns (uint64) {
        // forge-lint: disable-next-line(unsafe-typecast)
        return uint16(slot);
    }
}
