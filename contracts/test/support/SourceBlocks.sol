// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {RLP} from "@openzeppelin/contracts/utils/RLP.sol";

import {Step} from "../../src/apps/Proofs.sol";

/// @notice Makes execution blocks whose state is one account with one slot, and stands in for a bridge that has
/// accepted some of them.
contract SourceBlocks {
    uint256 private constant HEADER_FIELDS = 15;
    /// @dev Starts the path of a leaf that holds a whole key.
    bytes1 private constant EVEN_LEAF = 0x20;

    mapping(bytes32 hash => bool) public isRecent;

    /// @return hash Of a block in which slot 0 of `owner` holds `value`, which is not zero.
    /// @return proof Of that slot.
    function make(address owner, bytes32 value, bool isAccepted)
        external
        returns (bytes32 hash, bytes memory proof)
    {
        bytes memory slotLeaf = _leaf(keccak256(abi.encode(0)), RLP.encode(uint256(value)));
        bytes[] memory account = new bytes[](4);
        (account[0], account[1]) = (RLP.encode(uint256(1)), RLP.encode(uint256(0)));
        (account[2], account[3]) = (RLP.encode(keccak256(slotLeaf)), RLP.encode(keccak256("code")));
        bytes memory accountLeaf = _leaf(keccak256(abi.encodePacked(owner)), RLP.encode(account));

        // The first six fields are hashes, and the state root does for them all.
        bytes[] memory fields = new bytes[](HEADER_FIELDS);
        for (uint256 i; i < fields.length; ++i) {
            fields[i] = i < 6 ? RLP.encode(keccak256(accountLeaf)) : RLP.encode(uint256(1));
        }
        Step[] memory steps = new Step[](1);
        steps[0] = Step(RLP.encode(fields), new bytes[][](2));
        (steps[0].paths[0], steps[0].paths[1]) = (new bytes[](1), new bytes[](1));
        (steps[0].paths[0][0], steps[0].paths[1][0]) = (accountLeaf, slotLeaf);

        (hash, proof) = (keccak256(steps[0].header), abi.encode(steps));
        if (isAccepted) isRecent[hash] = true;
    }

    function _leaf(bytes32 key, bytes memory value) private pure returns (bytes memory) {
        bytes[] memory items = new bytes[](2);
        (items[0], items[1]) = (RLP.encode(bytes.concat(EVEN_LEAF, key)), RLP.encode(value));
        return RLP.encode(items);
    }
}
