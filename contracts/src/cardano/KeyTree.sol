// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Blake2b} from "../crypto/Blake2b.sol";
import {MinSig} from "../crypto/MinSig.sol";

/// @notice Mithril's Merkle tree of registered keys. A leaf hashes 104 bytes and a parent 64, so neither can pass
/// for the other.
library KeyTree {
    /// @dev What stands in for a leaf past the last: the hash of one zero byte.
    bytes32 private constant NO_LEAF = 0x03170a2e7597b7b7e3d84c05391d139a62b157e78786d8c082f29dcf4c111314;

    /// @notice The leaf of an uncompressed key, with its stake.
    function leaf(bytes calldata key, uint64 stake) internal view returns (bytes32) {
        (bytes32 a, bytes32 b, bytes32 c) = abi.decode(key, (bytes32, bytes32, bytes32));
        return Blake2b.hashBlock(a | MinSig.flagsOf(key[96:]), b, c, bytes8(stake), 96 + 8);
    }

    /// @notice Whether the tree has these leaves at these positions. Both arrays are overwritten.
    /// @param positions They must rise, and be less than `size`. There must be one at least.
    /// @param siblings Every other node that is needed, level by level from the leaves, and from left to right.
    function contains(
        bytes32 root,
        uint256 size,
        uint256[] memory positions,
        bytes32[] memory hashes,
        bytes32[] calldata siblings
    ) internal view returns (bool) {
        uint256 count = positions.length;
        uint256 used;
        unchecked {
            for (uint256 span = 1; span < size; span *= 2) {
                uint256 parents;
                for (uint256 i; i < count; ++i) {
                    (uint256 position, bytes32 hash) = (positions[i], hashes[i]);
                    bytes32 sibling;
                    if (i + 1 < count && positions[i + 1] == position ^ 1) {
                        sibling = hashes[++i];
                    } else if (span == 1 && position ^ 1 >= size) {
                        sibling = NO_LEAF;
                    } else if (used < siblings.length) {
                        sibling = siblings[used++];
                    } else {
                        return false;
                    }
                    if (position % 2 == 1) (hash, sibling) = (sibling, hash);
                    (positions[parents], hashes[parents]) =
                    (position / 2, Blake2b.hashBlock(hash, sibling, 0, 0, 64));
                    ++parents;
                }
                count = parents;
            }
        }
        return used == siblings.length && hashes[0] == root;
    }
}
