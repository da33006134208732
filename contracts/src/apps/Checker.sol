// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IHeaders} from "../interfaces/IHeaders.sol";
import {Account, BlockHeader, IChecker, Receipt, Transaction} from "./IChecker.sol";
import {Proofs} from "./Proofs.sol";
import {Trie} from "./Trie.sol";

/// @notice `Proofs`, tied to one bridge. It has no owner, and one serves every application.
contract Checker is IChecker {
    using Proofs for BlockHeader;

    IHeaders private immutable HEADERS;

    mapping(bytes32 hash => bool) private _remembered;

    constructor(IHeaders headers_) {
        HEADERS = headers_;
    }

    function remember(bytes calldata proof) external {
        BlockHeader memory header = blockHeader(proof);

        _remembered[header.hash] = true;

        emit Remembered(header.hash, header.number);
    }

    function account(address owner, bytes calldata proof)
        external
        view
        returns (BlockHeader memory, Account memory)
    {
        (BlockHeader memory header, bytes[][] memory paths) = _walk(proof);
        return (header, header.account(owner, paths));
    }

    function storageAt(address owner, bytes32 slot, bytes calldata proof)
        external
        view
        returns (BlockHeader memory, bytes32)
    {
        (BlockHeader memory header, bytes[][] memory paths) = _walk(proof);
        return (header, header.storageAt(owner, slot, paths));
    }

    function transaction(uint256 index, bytes calldata proof)
        external
        view
        returns (BlockHeader memory, Transaction memory)
    {
        (BlockHeader memory header, bytes[][] memory paths) = _walk(proof);
        return (header, header.transaction(index, paths));
    }

    function receipt(uint256 index, bytes calldata proof)
        external
        view
        returns (BlockHeader memory, Receipt memory)
    {
        (BlockHeader memory header, bytes[][] memory paths) = _walk(proof);
        return (header, header.receipt(index, paths));
    }

    function headers() external view returns (IHeaders) {
        return HEADERS;
    }

    function trieValue(bytes32 root, bytes calldata key, bytes[] calldata path)
        external
        pure
        returns (bytes memory)
    {
        return Trie.get(root, key, path);
    }

    function blockHeader(bytes calldata proof) public view returns (BlockHeader memory) {
        (BlockHeader memory header, bytes[][] memory paths) = _walk(proof);
        Proofs.expectPaths(paths, 0);
        return header;
    }

    function isKnown(bytes32 hash) public view returns (bool) {
        // The bridge reads all its recent headers before it says no, so it is asked last.
        return _remembered[hash] || HEADERS.isRecent(hash);
    }

    function _walk(bytes calldata proof)
        private
        view
        returns (BlockHeader memory header, bytes[][] memory paths)
    {
        bytes32 start;
        (start, header, paths) = Proofs.walk(proof);
        require(isKnown(start), UnknownBlock(start));
    }
}
