// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Position} from "./Types.sol";

/// @notice A Merkle mountain range with one leaf for each period. The root folds the peaks from the right:
///
///                  root
///            ┌──────┴───────┐
///          peak         ┌───┴───┐
///        ┌───┴───┐    peak      │
///      ┌─┴─┐   ┌─┴─┐  ┌─┴─┐     │
///      0   1   2   3  4   5     6 (a peak too)
///
/// @dev A root means something only beside its size, which fixes the shape.
library HandoverTree {
    error WrongPeaks();
    error WrongPieceCount(uint256 given);

    /// @dev A tree of fewer than 2^32 leaves has no more peaks than this.
    uint256 private constant MAX_PEAKS = 32;

    /// @dev Hashes 40 bytes, where an inner node hashes 64, so neither can pass for the other.
    function leaf(uint64 period, bytes32 committee) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked(period, committee));
    }

    /// @dev Assembly saves 140 gas.
    function parent(bytes32 left, bytes32 right) internal pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            mstore(0x00, left)
            mstore(0x20, right)
            hash := keccak256(0x00, 0x40)
        }
    }

    /// @notice The root of a full subtree, from all its nodes at one level. Their number is a power of two.
    /// @dev Assembly saves 10,000 gas with 32 nodes.
    function subtreeRoot(bytes32[] calldata nodes) internal pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let level := mload(0x40)
            let width := shl(5, nodes.length)
            calldatacopy(level, nodes.offset, width)
            for {} gt(width, 0x20) { width := shr(1, width) } {
                for { let i := 0 } lt(i, width) { i := add(i, 0x40) } {
                    mstore(add(level, shr(1, i)), keccak256(add(level, i), 0x40))
                }
            }
            hash := mload(level)
        }
    }

    /// @notice Whether the tree has a full subtree with this hash at this position.
    function contains(
        bytes32 root,
        uint256 size,
        Position memory position,
        bytes32 hash,
        bytes32[] calldata path
    ) internal pure returns (bool) {
        uint256 index = position.index;
        if (index >= size >> position.height) return false;

        unchecked {
            uint256 last = (size - 1) >> position.height;
            uint256 used;
            for (; last != 0; (index, last) = (index >> 1, last >> 1)) {
                // The last node of a level has no sibling if it is a left child, and rises as it is.
                if (index == last && index & 1 == 0) continue;
                if (used == path.length) return false;
                bytes32 sibling = path[used++];
                hash = index & 1 == 0 ? parent(hash, sibling) : parent(sibling, hash);
            }
            return used == path.length && hash == root;
        }
    }

    /// @notice The root of the tree of `size` leaves that extends the base with `pieces` and then `lastLeaf`.
    /// @dev Needs `0 < baseSize < size < 2^32`.
    function extend(
        bytes32 baseRoot,
        uint256 baseSize,
        bytes32[] calldata peaks,
        bytes32[] calldata pieces,
        bytes32 lastLeaf,
        uint256 size
    ) internal pure returns (bytes32) {
        bytes32[MAX_PEAKS] memory stack;
        uint256 count;
        unchecked {
            for (uint256 bits = baseSize; bits != 0; bits &= bits - 1) {
                require(count < peaks.length, WrongPeaks());
                stack[count] = peaks[count];
                ++count;
            }
            require(
                count == peaks.length && _fold(stack, count - 1, stack[count - 1]) == baseRoot, WrongPeaks()
            );

            uint256 covered = baseSize;
            for (uint256 i; i < pieces.length; ++i) {
                require(covered < size - 1, WrongPieceCount(pieces.length));
                // The widest subtree that can start here, halved until it ends before the last leaf.
                uint256 width = covered & ~(covered - 1);
                while (covered + width >= size) width >>= 1;

                bytes32 hash = pieces[i];
                for (uint256 carry = width; covered & carry != 0; carry <<= 1) {
                    hash = parent(stack[--count], hash);
                }
                stack[count++] = hash;
                covered += width;
            }
            require(covered == size - 1, WrongPieceCount(pieces.length));
        }

        // Merging the last leaf into the peaks and folding the peaks are the same hashes.
        return _fold(stack, count, lastLeaf);
    }

    function _fold(bytes32[MAX_PEAKS] memory stack, uint256 count, bytes32 hash)
        private
        pure
        returns (bytes32)
    {
        unchecked {
            while (count != 0) hash = parent(stack[--count], hash);
        }
        return hash;
    }
}
