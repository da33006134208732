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
    /// @param positions The leaves' indices, in rising order.
    /// @param siblings The nodes that the leaves do not give, from the lowest level up and from left to right.
    /// @return isWhole Whether the leaves and exactly these siblings join in one node.
    function climb(
        uint256[] memory positions,
        bytes32[] memory nodes,
        uint64 size,
        bytes32[] calldata siblings
    ) internal pure returns (bool isWhole, bytes32 top) {
        (uint256 count, uint256 used) = (nodes.length, 0);
        for (uint256 width = size; width > 1; width = (width + 1) / 2) {
            uint256 parents;
            for (uint256 i; i < count; ++i) {
                (uint256 position, bytes32 node) = (positions[i], nodes[i]);
                if (i + 1 < count && positions[i + 1] == (position ^ 1)) {
                    node = Hashes.commutativeKeccak256(node, nodes[++i]);
                } else if ((position ^ 1) < width) {
                    if (used == siblings.length) return (false, 0);
                    node = Hashes.commutativeKeccak256(node, siblings[used++]);
                }
                (positions[parents], nodes[parents]) = (position / 2, node);
                ++parents;
            }
            count = parents;
        }
        if (count != 1 || used != siblings.length) return (false, 0);
        return (true, nodes[0]);
    }
}
