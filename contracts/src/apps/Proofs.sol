// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {RLP} from "@openzeppelin/contracts/utils/RLP.sol";

import {Decode} from "./Decode.sol";
import {Account, BlockHeader, Receipt, Transaction} from "./IChecker.sol";
import {Trie} from "./Trie.sol";

/// @notice An encoded header, and paths in the tries beneath it. A proof is `abi.encode(Step[])`.
/// @dev Each step but the last leads to the next one's header: with no path, as its parent; with two, through the
/// history contract's storage. The last step's paths lead to the fact that is being proven.
struct Step {
    bytes header;
    bytes[][] paths;
}

/// @notice Proves facts about an execution block, from the hash of that block or of a later one.
/// @dev Only `walk` ties a header to a hash. The other functions trust the header that they are given.
library Proofs {
    /// @dev EIP-2935: after block n, slot m % 8191 of this account holds the hash of m, for the 8,191 blocks before n.
    address internal constant HISTORY = 0x0000F90827F1C53a10cb7A02335B175320002935;
    uint256 internal constant HISTORY_BLOCKS = 8191;

    error EmptyProof();
    error NotAnAncestor(uint256 step, bytes32 expected);
    error WrongPathCount(uint256 needed, uint256 given);
    error NoSuchIndex(uint256 index);

    /// @notice Follows a proof back to the block that it is about.
    /// @return start The hash from which it starts. The caller must check that this block is canonical.
    /// @return header That block, or an ancestor of it.
    /// @return paths What is left of the proof, for one of the functions below.
    function walk(bytes memory proof)
        internal
        pure
        returns (bytes32 start, BlockHeader memory header, bytes[][] memory paths)
    {
        Step[] memory steps = abi.decode(proof, (Step[]));
        require(steps.length != 0, EmptyProof());
        (header, paths) = (Decode.header(steps[0].header), steps[0].paths);
        start = header.hash;

        for (uint256 i = 1; i < steps.length; ++i) {
            BlockHeader memory older = Decode.header(steps[i].header);
            bytes32 expected = paths.length == 0
                ? header.parentHash
                : storageAt(header, HISTORY, bytes32(older.number % HISTORY_BLOCKS), paths);
            require(older.hash == expected, NotAnAncestor(i, expected));
            (header, paths) = (older, steps[i].paths);
        }
    }

    /// @param paths One, in the state trie.
    function account(BlockHeader memory header, address owner, bytes[][] memory paths)
        internal
        pure
        returns (Account memory)
    {
        expectPaths(paths, 1);
        return _account(header, owner, paths[0]);
    }

    /// @param paths Two: in the state trie, and in the account's storage trie.
    function storageAt(BlockHeader memory header, address owner, bytes32 slot, bytes[][] memory paths)
        internal
        pure
        returns (bytes32)
    {
        expectPaths(paths, 2);
        bytes32 root = _account(header, owner, paths[0]).storageRoot;
        bytes memory value = Trie.get(root, _hashed(abi.encode(slot)), paths[1]);
        return value.length == 0 ? bytes32(0) : RLP.decodeBytes32(value);
    }

    /// @param paths One, in the transaction trie.
    function transaction(BlockHeader memory header, uint256 index, bytes[][] memory paths)
        internal
        pure
        returns (Transaction memory)
    {
        return Decode.transaction(item(header.transactionsRoot, index, paths));
    }

    /// @param paths One, in the receipt trie.
    function receipt(BlockHeader memory header, uint256 index, bytes[][] memory paths)
        internal
        pure
        returns (Receipt memory)
    {
        return Decode.receipt(item(header.receiptsRoot, index, paths));
    }

    /// @notice A transaction or receipt as it is encoded, whatever its type.
    function item(bytes32 root, uint256 index, bytes[][] memory paths)
        internal
        pure
        returns (bytes memory encoded)
    {
        expectPaths(paths, 1);
        encoded = Trie.get(root, RLP.encode(index), paths[0]);
        require(encoded.length != 0, NoSuchIndex(index));
    }

    function expectPaths(bytes[][] memory paths, uint256 needed) internal pure {
        require(paths.length == needed, WrongPathCount(needed, paths.length));
    }

    function _account(BlockHeader memory header, address owner, bytes[] memory path)
        private
        pure
        returns (Account memory)
    {
        return Decode.account(Trie.get(header.stateRoot, _hashed(abi.encodePacked(owner)), path));
    }

    function _hashed(bytes memory key) private pure returns (bytes memory) {
        return abi.encode(keccak256(key));
    }
}
