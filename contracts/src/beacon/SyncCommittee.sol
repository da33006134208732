// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bls, G1} from "./Bls.sol";
import {Ssz} from "./Ssz.sol";

/// @notice A committee's signature, with just enough of the committee to check it. Points are uncompressed.
struct CommitteeSignature {
    bytes32[6] signature;
    /// The sum of all 512 keys.
    bytes32[3] aggregateKey;
    /// For each member that did not sign, in rising order: its index in 2 bytes, and its key in 96.
    bytes absentees;
    /// The siblings that lead from the absentees to the root of the keys, level by level from the bottom and
    /// left to right. With no absentee, that root itself.
    bytes32[] multiproof;
}

/// @notice Checks a sync committee's signature by subtracting the absentees from the sum of its keys.
library SyncCommittee {
    error MalformedAbsentees();
    error TooFewSigners(uint256 signers);
    error MalformedMultiproof();
    error NotThisCommittee();
    error BadSignature();

    uint256 private constant DEPTH = 9;
    uint256 private constant SIZE = 2 ** DEPTH;
    /// @dev Two thirds, rounded up.
    uint256 private constant QUORUM = 342;
    uint256 private constant ABSENTEE_BYTES = 98;

    /// @notice Reverts unless a quorum of the committee with this SSZ root signed the message.
    function verify(bytes32 committee, bytes32 message, CommitteeSignature calldata signed) internal view {
        bytes calldata absentees = signed.absentees;
        require(
            absentees.length % ABSENTEE_BYTES == 0 && absentees.length <= SIZE * ABSENTEE_BYTES,
            MalformedAbsentees()
        );
        uint256 count = absentees.length / ABSENTEE_BYTES;
        require(SIZE - count >= QUORUM, TooFewSigners(SIZE - count));

        G1 memory key = Bls.unpack(signed.aggregateKey);
        bytes32 aggregateLeaf = _leaf(key);
        // The pairing wants the signers' key negated, which is the absentees' keys minus the sum of all.
        Bls.negate(key);

        uint256[] memory indices = new uint256[](count);
        bytes32[] memory leaves = new bytes32[](count);
        for (uint256 i; i < count; ++i) {
            bytes calldata entry = absentees[i * ABSENTEE_BYTES:];
            indices[i] = uint16(bytes2(entry[:2]));
            require(indices[i] < SIZE && (i == 0 || indices[i] > indices[i - 1]), MalformedAbsentees());

            G1 memory absent =
                Bls.unpack([bytes32(entry[2:34]), bytes32(entry[34:66]), bytes32(entry[66:98])]);
            leaves[i] = _leaf(absent);
            key = Bls.add(key, absent);
        }

        bytes32 keysRoot = _keysRoot(indices, leaves, signed.multiproof);
        require(Ssz.parent(keysRoot, aggregateLeaf) == committee, NotThisCommittee());
        require(Bls.verify(key, message, signed.signature), BadSignature());
    }

    function _leaf(G1 memory key) private view returns (bytes32) {
        (bytes32 head, bytes32 tail) = Bls.compress(key);
        return Ssz.parent(head, tail);
    }

    /// @dev Replaces each level's known nodes by their parents, in place.
    function _keysRoot(uint256[] memory indices, bytes32[] memory nodes, bytes32[] calldata multiproof)
        private
        view
        returns (bytes32)
    {
        uint256 count = nodes.length;
        if (count == 0) {
            require(multiproof.length == 1, MalformedMultiproof());
            return multiproof[0];
        }

        uint256 used;
        unchecked {
            for (uint256 level; level < DEPTH; ++level) {
                uint256 parents;
                for (uint256 i; i < count; ++i) {
                    (uint256 index, bytes32 node) = (indices[i], nodes[i]);
                    bytes32 sibling;
                    if (i + 1 < count && indices[i + 1] == index ^ 1) {
                        sibling = nodes[++i];
                    } else {
                        require(used < multiproof.length, MalformedMultiproof());
                        sibling = multiproof[used++];
                    }
                    nodes[parents] = index & 1 == 0 ? Ssz.parent(node, sibling) : Ssz.parent(sibling, node);
                    indices[parents++] = index >> 1;
                }
                count = parents;
            }
        }
        require(used == multiproof.length, MalformedMultiproof());
        return nodes[0];
    }
}
