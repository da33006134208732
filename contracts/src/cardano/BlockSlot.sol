// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A header's slot on Cardano: its epoch in 16 bits, and then its block's number in 32.
/// @dev Time bounds the epoch, and nothing bounds the number. With the epoch first, the next epoch's true headers
/// overtake any false one.
library BlockSlot {
    uint8 private constant BLOCK_BITS = 32;

    error TooLargeForASlot();

    function pack(uint64 epoch, uint64 number) internal pure returns (uint64) {
        require(epoch <= type(uint16).max && number <= type(uint32).max, TooLargeForASlot());
        return epoch << BLOCK_BITS | number;
    }

    function epochOf(uint256 slot) internal pure returns (uint64) {
        // A slot has 64 bits.
        // forge-lint: disable-next-line(unsafe-typecast)
        return uint64(slot >> BLOCK_BITS);
    }

    function numberOf(uint256 slot) internal pure returns (uint256) {
        return slot & type(uint32).max;
    }
}
