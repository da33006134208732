// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

/// @notice An append-only Merkle mountain range whose paths OpenZeppelin's `MerkleProof` checks.
/// @dev Pairs are sorted before hashing, so a leaf must hold its own index, and must not be the hash of 64 bytes.
/// @dev There is a peak of height h for each bit h of the size. The root folds them from the lowest up.
library Accumulator {
    struct Peaks {
        /// @dev An entry whose bit is clear is stale. It is left there, since rewriting a slot is cheaper than filling one.
        bytes32[64] byHeight;
    }

    /// @notice Adds a leaf to an accumulator of `size` leaves.
    function append(Peaks storage self, uint64 size, bytes32 leaf) internal {
        uint256 height;
        for (; (size >> height) & 1 == 1; ++height) {
            leaf = Hashes.commutativeKeccak256(self.byHeight[height], leaf);
        }
        self.byHeight[height] = leaf;
    }

    /// @return peaks The lowest first.
    function list(Peaks storage self, uint64 size) internal view returns (bytes32[] memory peaks) {
        uint256 count;
        for (uint64 rest = size; rest != 0; rest &= rest - 1) {
            ++count;
        }
        peaks = new bytes32[](count);
        uint256 next;
        for (uint256 height; next < count; ++height) {
            if ((size >> height) & 1 == 1) peaks[next++] = self.byHeight[height];
        }
    }

    /// @return node Zero if there is no leaf.
    function root(Peaks storage self, uint64 size) internal view returns (bytes32 node) {
        bytes32[] memory peaks = list(self, size);
        for (uint256 i; i < peaks.length; ++i) {
            node = i == 0 ? peaks[0] : Hashes.commutativeKeccak256(peaks[i], node);
        }
    }

    /// @notice Hashes some leaves up to the root, a level at a time. Overwrites `positions` and `nodes`.
    /// @dev Folding the peaks gives the tree in which a level's odd last node moves up unchanged.
    /// @dev No argument is trusted. Every leaf is hashed into the result, so a known root vouches for them all.
    /// @param positions The index of each of the `nodes`, in rising order.
    /// @param siblings The nodes that the leaves do not give, from the lowest level up and from left to right.
    /// @return isWhole Whether the leaves and exactly these siblings join in one node.
    function climb(
        uint256[] memory positions,
        bytes32[] memory nodes,
        uint256 size,
        bytes32[] calldata siblings
    ) internal pure returns (bool isWhole, bytes32 top) {
        // In Solidity, the checks on each access to an array would take a twentieth of a batch's gas.
        assembly ("memory-safe") {
            function pair(a, b) -> hash {
                let placeOfA := shl(5, gt(a, b))
                mstore(placeOfA, a)
                mstore(xor(placeOfA, 32), b)
                hash := keccak256(0, 64)
            }

            // A level's nodes lie from `first` to `end`, and each one's position lies `gap` further on.
            let first := add(nodes, 32)
            let end := add(first, shl(5, mload(nodes)))
            let gap := sub(positions, nodes)
            let sibling := siblings.offset
            for { let width := size } gt(width, 1) { width := shr(1, add(width, 1)) } {
                let parent := first
                for { let next := first } lt(next, end) { parent := add(parent, 32) } {
                    let node := mload(next)
                    let partner := xor(mload(add(next, gap)), 1)
                    next := add(next, 32)
                    switch and(lt(next, end), eq(mload(add(next, gap)), partner))
                    case 1 {
                        node := pair(node, mload(next))
                        next := add(next, 32)
                    }
                    default {
                        if lt(partner, width) {
                            node := pair(node, calldataload(sibling))
                            sibling := add(sibling, 32)
                        }
                    }
                    mstore(parent, node)
                    mstore(add(parent, gap), shr(1, partner))
                }
                end := parent
            }

            let isOneNode := eq(end, add(first, 32))
            isWhole := and(isOneNode, eq(sibling, add(siblings.offset, shl(5, siblings.length))))
            if isWhole { top := mload(first) }
        }
    }
}
