// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {Memory} from "@openzeppelin/contracts/utils/Memory.sol";
import {RLP} from "@openzeppelin/contracts/utils/RLP.sol";

/// @notice Reads Ethereum's Merkle-Patricia tries, proving that a key is present or that it is absent.
/// @dev OpenZeppelin's `TrieProof` cannot tell an absent key from a bad proof, so the walk is done here.
/// @dev The root must be trusted, and no key in its trie a prefix of another, as in all of Ethereum's. A node is
/// parsed only after its hash has matched, so it is known to be well formed.
library Trie {
    using Bytes for bytes;
    using Memory for bytes;
    using Memory for Memory.Slice;
    using RLP for Memory.Slice;

    bytes32 internal constant EMPTY_ROOT = keccak256(hex"80");

    uint256 private constant BRANCH_ITEMS = 17;
    /// @dev An encoded hash: one byte of prefix and 32 of data. A child that is embedded is shorter.
    uint256 private constant HASH_ITEM = 33;
    bytes1 private constant HASH_PREFIX = 0xa0;
    uint256 private constant FULL_BRANCH_PREFIX = 3;
    uint256 private constant FULL_BRANCH = FULL_BRANCH_PREFIX + 16 * HASH_ITEM + 1;

    error MissingNode(bytes32 hash);
    error WrongNode(uint256 index, bytes32 expected);
    error ExtraNodes(uint256 needed, uint256 given);

    /// @param path The nodes from the root towards the key, without those that their parent embeds.
    /// @return value Empty if the key is absent.
    function get(bytes32 root, bytes memory key, bytes[] memory path)
        internal
        pure
        returns (bytes memory value)
    {
        uint256 used;
        if (root != EMPTY_ROOT) (value, used) = _walk(root, key.toNibbles(), path);
        require(used == path.length, ExtraNodes(used, path.length));
    }

    function _walk(bytes32 root, bytes memory nibbles, bytes[] memory path)
        private
        pure
        returns (bytes memory value, uint256 used)
    {
        Memory.Slice node = _checked(path, used++, root);
        uint256 depth;
        while (true) {
            Memory.Slice child;
            if (_isFullBranch(node)) {
                child = node.slice(FULL_BRANCH_PREFIX + HASH_ITEM * uint8(nibbles[depth++]), HASH_ITEM);
            } else {
                Memory.Slice[] memory items = node.readList();
                if (items.length == BRANCH_ITEMS) {
                    child = items[uint8(nibbles[depth++])];
                    if (child.length() == 1) break;
                } else {
                    (bool isLeaf, Memory.Slice shared) = _prefixOf(items[0]);
                    uint256 end = depth + shared.length();
                    if (!shared.equal(nibbles.slice(depth, end).asSlice())) break;
                    if (isLeaf) return (end == nibbles.length ? items[1].readBytes() : value, used);
                    (child, depth) = (items[1], end);
                }
            }
            node = child.length() == HASH_ITEM ? _checked(path, used++, child.load(1)) : child;
        }
    }

    function _checked(bytes[] memory path, uint256 index, bytes32 hash) private pure returns (Memory.Slice) {
        require(index < path.length, MissingNode(hash));
        require(keccak256(path[index]) == hash, WrongNode(index, hash));
        return path[index].asSlice();
    }

    /// @dev Most of a mainnet path is branches with 16 hashes, whose children lie at fixed offsets. A node this
    /// long that starts with two hashes has more than two items, so is a branch, and has no room for anything else.
    function _isFullBranch(Memory.Slice node) private pure returns (bool) {
        return node.length() == FULL_BRANCH && bytes1(node.load(FULL_BRANCH_PREFIX)) == HASH_PREFIX
            && bytes1(node.load(FULL_BRANCH_PREFIX + HASH_ITEM)) == HASH_PREFIX;
    }

    /// @dev The first nibble is 2 or 3 in a leaf; if it is even, a nibble of padding follows.
    function _prefixOf(Memory.Slice item) private pure returns (bool isLeaf, Memory.Slice shared) {
        bytes memory nibbles = item.readBytes().toNibbles();
        uint8 flags = uint8(nibbles[0]);
        return (flags >= 2, nibbles.asSlice().slice(2 - flags % 2));
    }
}
