// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The beacon chain's `BeaconBlockHeader`.
struct BeaconHeader {
    uint64 slot;
    uint64 proposerIndex;
    bytes32 parentRoot;
    bytes32 stateRoot;
    bytes32 bodyRoot;
}

/// @notice SSZ Merkle hashing.
/// @dev The SHA-256 precompile fails only for lack of gas, so that has no error. Yul evaluates arguments from
/// the right, so each `returndatasize` is that of the call beside it.
library Ssz {
    /// @dev The hash of two zero chunks.
    bytes32 private constant ZERO_PAIR = 0xf5a5fd42d16a20302798ef6ed309979b43003d2320d9f0e8ea9831a92759fb4b;
    uint256 private constant EVEN_BYTES = 0x00ff00ff00ff00ff00ff00ff00ff00ff;
    uint256 private constant EVEN_PAIRS = 0x0000ffff0000ffff0000ffff0000ffff;
    uint256 private constant EVEN_QUADS = 0x00000000ffffffff00000000ffffffff;

    /// @dev Assembly saves 180 gas.
    function parent(bytes32 left, bytes32 right) internal view returns (bytes32 hash) {
        assembly ("memory-safe") {
            mstore(0x00, left)
            mstore(0x20, right)
            if iszero(and(eq(returndatasize(), 0x20), staticcall(gas(), 0x02, 0x00, 0x40, 0x00, 0x20))) {
                revert(0, 0)
            }
            hash := mload(0x00)
        }
    }

    function root(BeaconHeader calldata header) internal view returns (bytes32) {
        (bytes32 slot, bytes32 proposerIndex) = _chunks(header.slot, header.proposerIndex);
        return parent(
            parent(parent(slot, proposerIndex), parent(header.parentRoot, header.stateRoot)),
            parent(parent(header.bodyRoot, 0), ZERO_PAIR)
        );
    }

    /// @notice Whether the branch, of exactly the right length, shows `leaf` at a generalized index under
    /// `top`.
    /// @dev Assembly saves 1,000 gas with 7 siblings.
    function proves(bytes32[] calldata branch, bytes32 leaf, uint256 index, bytes32 top)
        internal
        view
        returns (bool)
    {
        if (index >> branch.length != 1) return false;
        assembly ("memory-safe") {
            mstore(0x00, leaf)
            for { let sibling := branch.offset } gt(index, 1) { index := shr(1, index) } {
                // Both words get the node so far, and then one of them its sibling.
                mstore(0x20, mload(0x00))
                mstore(shl(5, iszero(and(index, 1))), calldataload(sibling))
                if iszero(and(eq(returndatasize(), 0x20), staticcall(gas(), 0x02, 0x00, 0x40, 0x00, 0x20))) {
                    revert(0, 0)
                }
                sibling := add(sibling, 0x20)
            }
            leaf := mload(0x00)
        }
        return leaf == top;
    }

    /// @dev Each number little-endian, padded on the right. One pass reverses both.
    function _chunks(uint256 a, uint256 b) private pure returns (bytes32, bytes32) {
        uint256 both = a << 64 | b;
        both = (both >> 8 & EVEN_BYTES) | (both & EVEN_BYTES) << 8;
        both = (both >> 16 & EVEN_PAIRS) | (both & EVEN_PAIRS) << 16;
        both = (both >> 32 & EVEN_QUADS) | (both & EVEN_QUADS) << 32;
        return (bytes32(both >> 64 << 192), bytes32(both << 192));
    }
}
