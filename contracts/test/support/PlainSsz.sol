// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {BeaconHeader} from "../../src/beacon/Ssz.sol";
import {PlainTree} from "./PlainTree.sol";

/// @notice An SSZ tree of which only two nodes matter, at these generalized indices. An index may be 0, for
/// none.
struct Sparse {
    uint256[2] indices;
    bytes32[2] nodes;
}

/// @notice SSZ hashing, sharing nothing with the verifier.
library PlainSsz {
    function parent(bytes32 left, bytes32 right) internal pure returns (bytes32) {
        return sha256(bytes.concat(left, right));
    }

    function root(BeaconHeader memory header) internal pure returns (bytes32) {
        bytes32[8] memory nodes;
        (nodes[0], nodes[1]) = (_chunk(header.slot), _chunk(header.proposerIndex));
        (nodes[2], nodes[3], nodes[4]) = (header.parentRoot, header.stateRoot, header.bodyRoot);
        for (uint256 width = 4; width != 0; width /= 2) {
            for (uint256 i; i < width; ++i) {
                nodes[i] = parent(nodes[2 * i], nodes[2 * i + 1]);
            }
        }
        return nodes[0];
    }

    function node(Sparse memory tree, uint256 index) internal pure returns (bytes32) {
        for (uint256 i; i < 2; ++i) {
            if (tree.indices[i] == index) return tree.nodes[i];
            for (uint256 above = tree.indices[i]; above != 0; above /= 2) {
                if (above == index) return parent(node(tree, 2 * index), node(tree, 2 * index + 1));
            }
        }
        return keccak256(abi.encode(index));
    }

    function branch(Sparse memory tree, uint256 index) internal pure returns (bytes32[] memory siblings) {
        for (; index > 1; index /= 2) {
            siblings = PlainTree.append(siblings, node(tree, index ^ 1));
        }
    }

    function _chunk(uint256 value) private pure returns (bytes32 chunk) {
        for (uint256 i; i < 8; ++i) {
            chunk |= bytes32((value >> 8 * i) % 256 << 248 - 8 * i);
        }
    }
}
