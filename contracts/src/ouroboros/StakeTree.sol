// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A node of a stake tree, beside the one that a path has reached.
struct Sibling {
    bytes32 hash;
    /// All the stake below it.
    uint64 stake;
    bool isLeft;
}

/// @notice A Merkle-segment tree of stake. Each node commits to the stake below its two children, so a path
/// shows which of the coins, numbered from left to right, belong to its leaf.
///
///              10             coins 0-2 are A's, coin 3 is B's, and coins 4-9 are C's
///            /    \
///           4      C: 6
///         /   \
///      A: 3    B: 1
library StakeTree {
    /// @dev Room for a million stakeholders. It bounds the size of a proof.
    uint256 internal constant MAX_DEPTH = 20;

    /// @notice Whether the path shows that `owner`, with this stake, holds `coin` in the tree with this root.
    function holds(bytes32 root, address owner, uint64 stake, Sibling[] memory path, uint256 coin)
        internal
        pure
        returns (bool)
    {
        if (path.length > MAX_DEPTH) return false;

        // A leaf and a parent hash inputs of different lengths, so neither can pass for the other.
        bytes32 hash = keccak256(abi.encode(owner, stake));
        uint256 below = stake;
        uint256 firstCoin;
        for (uint256 i; i < path.length; ++i) {
            Sibling memory sibling = path[i];
            if (sibling.isLeft) {
                hash = keccak256(abi.encode(sibling.hash, sibling.stake, hash, below));
                firstCoin += sibling.stake;
            } else {
                hash = keccak256(abi.encode(hash, below, sibling.hash, sibling.stake));
            }
            below += sibling.stake;
        }
        return hash == root && firstCoin <= coin && coin < firstCoin + stake;
    }
}
