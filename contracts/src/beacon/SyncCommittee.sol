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

    uint256 private constant SIZE = 512;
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
        require(count <= SIZE - QUORUM, TooFewSigners(SIZE - count));

        G1 memory key;
        Bls.unpack(key, signed.aggregateKey[0], signed.aggregateKey[1], signed.aggregateKey[2]);
        bytes32 aggregateLeaf = _leaf(key);
        // The pairing wants the signers' key negated, which is the absentees' keys minus the sum of all.
        Bls.negate(key);

        uint256[] memory leaves = new uint256[](2 * count);
        G1 memory absent;
        uint256 lowest;
        unchecked {
            for (uint256 i; i < count; ++i) {
                uint256 index = readAbsentee(absentees, i, absent);
                require(lowest <= index && index < SIZE, MalformedAbsentees());
                lowest = index + 1;

                (leaves[2 * i], leaves[2 * i + 1]) = (SIZE + index, uint256(_leaf(absent)));
                Bls.add(key, absent);
            }
        }

        require(
            Ssz.parent(keysRoot(leaves, signed.multiproof), aggregateLeaf) == committee, NotThisCommittee()
        );
        require(Bls.verify(key, message, signed.signature), BadSignature());
    }

    /// @notice Sets `key` from entry `i` of the absentees, who must have that many.
    /// @dev Assembly saves 180 gas.
    function readAbsentee(bytes calldata absentees, uint256 i, G1 memory key)
        internal
        pure
        returns (uint256 index)
    {
        bytes32 a;
        bytes32 b;
        bytes32 c;
        assembly ("memory-safe") {
            let entry := add(absentees.offset, mul(i, ABSENTEE_BYTES))
            index := shr(240, calldataload(entry))
            a := calldataload(add(entry, 2))
            b := calldataload(add(entry, 34))
            c := calldataload(add(entry, 66))
        }
        Bls.unpack(key, a, b, c);
    }

    /// @notice The root of the keys.
    /// @param leaves For each known leaf, in rising order: its generalized index, then its hash.
    /// @dev Takes nodes from the head of a queue and puts their parents at its tail. A multiproof that is too
    /// short is read past its end, and refused afterwards. Assembly saves 4,600 gas with one leaf, and
    /// 220,000 with 170.
    function keysRoot(uint256[] memory leaves, bytes32[] calldata multiproof)
        internal
        view
        returns (bytes32 root)
    {
        if (leaves.length == 0) {
            require(multiproof.length == 1, MalformedMultiproof());
            return multiproof[0];
        }

        uint256 used;
        assembly ("memory-safe") {
            let head := mload(0x40)
            let tail := add(head, shl(5, mload(leaves)))
            mcopy(head, add(leaves, 0x20), sub(tail, head))
            let sibling := multiproof.offset
            for { let index := mload(head) } gt(index, 1) { index := mload(head) } {
                let side := shl(5, and(index, 1))
                mstore(side, mload(add(head, 0x20)))
                head := add(head, 0x40)
                // The parent's index goes in first, so that the queue is never empty.
                mstore(tail, shr(1, index))
                switch eq(mload(head), xor(index, 1))
                case 0 {
                    mstore(xor(side, 0x20), calldataload(sibling))
                    sibling := add(sibling, 0x20)
                }
                default {
                    mstore(0x20, mload(add(head, 0x20)))
                    head := add(head, 0x40)
                }
                if iszero(
                    and(
                        eq(returndatasize(), 0x20),
                        staticcall(gas(), 0x02, 0x00, 0x40, add(tail, 0x20), 0x20)
                    )
                ) { revert(0, 0) }
                tail := add(tail, 0x40)
            }
            root := mload(add(head, 0x20))
            used := shr(5, sub(sibling, multiproof.offset))
        }
        require(used == multiproof.length, MalformedMultiproof());
    }

    function _leaf(G1 memory key) private view returns (bytes32) {
        (bytes32 head, bytes32 tail) = Bls.compress(key);
        return Ssz.parent(head, tail);
    }
}
