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

    /// @dev An RLP prefix below this is an item by itself.
    uint256 private constant SINGLE_BYTES = 0x80;
    /// @dev The low six bits of any other are a length up to this. Above it, they count the bytes of the length.
    uint256 private constant MAX_SHORT = 55;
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
                // A branch has 17 items; a leaf or an extension has two.
                (uint256 first,) = _bounds(node, 0);
                uint256 second = _skip(node, first, 1);
                if (_skip(node, second, 1) < node.length()) {
                    uint256 start = _skip(node, first, uint8(nibbles[depth++]));
                    child = node.slice(start, _skip(node, start, 1) - start);
                    if (child.length() == 1) break;
                } else {
                    (bool isLeaf, Memory.Slice shared) = _prefixOf(node.slice(first, second - first));
                    uint256 end = depth + shared.length();
                    if (!shared.equal(nibbles.slice(depth, end).asSlice())) break;
                    (child, depth) = (node.slice(second), end);
                    if (isLeaf) return (end == nibbles.length ? child.readBytes() : value, used);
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

    /// @dev Decoding all of a branch with `RLP.readList` costs several times as much as stepping to one child.
    function _skip(Memory.Slice node, uint256 offset, uint256 items) private pure returns (uint256) {
        for (uint256 i; i < items; ++i) {
            (, offset) = _bounds(node, offset);
        }
        return offset;
    }

    /// @dev Where the contents of the RLP item at `offset` start and end.
    function _bounds(Memory.Slice node, uint256 offset) private pure returns (uint256 start, uint256 end) {
        uint256 word = uint256(node.load(offset));
        // `load` has checked the offset, and a length has at most eight bytes, so nothing overflows.
        unchecked {
            uint256 prefix = word >> 248;
            if (prefix < SINGLE_BYTES) return (offset, offset + 1);
            uint256 size = prefix % 64;
            if (size <= MAX_SHORT) return (offset + 1, offset + 1 + size);
            uint256 digits = size - MAX_SHORT;
            start = offset + 1 + digits;
            end = start + ((word << 8) >> (256 - 8 * digits));
        }
    }

    /// @dev The first nibble is 2 or 3 in a leaf; if it is even, a nibble of padding follows.
    function _prefixOf(Memory.Slice item) private pure returns (bool isLeaf, Memory.Slice shared) {
        bytes memory nibbles = item.readBytes().toNibbles();
        uint8 flags = uint8(nibbles[0]);
        return (flags >= 2, nibbles.asSlice().slice(2 - flags % 2));
    }
}
