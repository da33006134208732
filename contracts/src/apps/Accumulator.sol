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
}
