// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bls, G1} from "../../src/beacon/Bls.sol";
import {BeaconHeader, Ssz} from "../../src/beacon/Ssz.sol";
import {SyncCommittee} from "../../src/beacon/SyncCommittee.sol";
import {PlainBls} from "../support/PlainBls.sol";
import {PlainSsz, Sparse} from "../support/PlainSsz.sol";
import {PlainTree} from "../support/PlainTree.sol";
import {vm} from "../support/Test.sol";

/// @notice Holds each block of assembly in the verifier's libraries to a plain version.
contract PrimitivesTest {
    using PlainSsz for Sparse;

    /// @dev Assembly must not count on unallocated memory being zero.
    modifier dirtyMemory() {
        assembly ("memory-safe") {
            for { let i := 0 } lt(i, 0x1000) { i := add(i, 0x20) } { mstore(add(mload(0x40), i), not(i)) }
        }
        _;
    }

    function testFuzz_parent(bytes32 left, bytes32 right) public view {
        vm.assertEq(Ssz.parent(left, right), PlainSsz.parent(left, right));
    }

    function testFuzz_headerRoot(BeaconHeader calldata header) public view {
        vm.assertEq(Ssz.root(header), PlainSsz.root(header));
    }

    function testFuzz_G1_aBranchProvesOneLeafAtOneIndex(uint16 seed, bytes32 leaf, uint8 bit) public view {
        uint256 index = uint256(seed) + 2;
        Sparse memory tree;
        (tree.indices[0], tree.nodes[0]) = (index, leaf);
        (bytes32[] memory branch, bytes32 top) = (tree.branch(index), tree.node(1));

        vm.assertTrue(this.proves(branch, leaf, index, top));
        vm.assertFalse(this.proves(branch, ~leaf, index, top));
        // Flipping a high bit leaves the path as it is, and changes only the depth.
        vm.assertFalse(this.proves(branch, leaf, index ^ 2 ** (bit % 20), top));
        vm.assertFalse(this.proves(new bytes32[](0), top, index, top));
    }

    function testFuzz_hashToG2(bytes32 message) public view dirtyMemory {
        uint256[24] memory words;
        Bls.hashToG2(message, words);

        bytes memory point;
        for (uint256 i = 4; i < 12; ++i) {
            point = abi.encodePacked(point, words[i]);
        }
        vm.assertEq(point, PlainBls.hashToG2(message));
    }

    function testFuzz_addAndNegate(uint128 a, uint128 b) public view {
        (G1 memory sum, G1 memory term) = (_key(a), _key(uint256(b) + 1));
        Bls.negate(term);
        _add(sum, term);

        vm.assertEq(abi.encode(sum), PlainBls.key(PlainBls.ORDER + a - b - 1));
    }

    function testFuzz_compress(uint128 seed) public view {
        (bytes32 head, bytes32 tail) = Bls.compress(_key(uint256(seed) + 1));

        vm.assertEq(PlainSsz.parent(head, tail), PlainBls.keyRoot(uint256(seed) + 1));
    }

    function testFuzz_G1_aSignatureHoldsForOneKeyAndMessage(uint128 seed, bytes32 message) public view {
        uint256 secret = uint256(seed) + 1;
        bytes32[6] memory signature = abi.decode(PlainBls.pack(PlainBls.sign(secret, message)), (bytes32[6]));

        vm.assertTrue(this.verify(secret, message, signature));
        vm.assertFalse(this.verify(secret + 1, message, signature));
        vm.assertFalse(this.verify(secret, ~message, signature));
    }

    /// @dev The values are those of py_ecc, for the secret key 42 and the bytes 0 to 31.
    function test_thePlainVersionAgreesWithAnotherLibrary() public view {
        vm.assertEq(
            PlainBls.pack(
                PlainBls.sign(42, 0x000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f)
            ),
            hex"11b027414aa71b3c7187e3a5d38cfbdd2678fa58fa4dc1d6a6bed1d169037b054f7f2e1b7af66d3644239fb953280d65"
            hex"0937fe62e2f5b6f884bb21d8b793fd2802876b81c0cd6eb5090a31b510c96874e193c97b9c1baff4a8312df354a00bb6"
            hex"14316d727c4d7fdff79a39f636a0c9032f29f07c81c51aaa775792daa006880cbeb5984023f8c72cee52a0d0c76bdeba"
            hex"0b9241983148855e37cf55d4bed501d6a6740e006eef58c515720cfd2a9c365d18ee7becf41064da9946f5a0b116b2b9"
        );
        bytes memory key =
            hex"8ce3b57b791798433fd323753489cac9bca43b98deaafaed91f4cb010730ae1e38b186ccd37a09b8aed62ce23b699c48";
        vm.assertEq(PlainBls.keyRoot(42), sha256(bytes.concat(key, bytes16(0))));
    }

    function testFuzz_absentee(uint16[3] memory indices, uint128[3] memory secrets, uint8 which) public view {
        bytes memory absentees;
        for (uint256 i; i < 3; ++i) {
            absentees = abi.encodePacked(absentees, indices[i], PlainBls.pack(PlainBls.key(secrets[i])));
        }
        (uint256 index, G1 memory key) = this.absentee(absentees, which % 3);

        vm.assertEq(index, indices[which % 3]);
        vm.assertEq(abi.encode(key), PlainBls.key(secrets[which % 3]));
    }

    /// forge-config: default.fuzz.runs = 48
    function testFuzz_keysRoot(bytes32 seed, uint8 sparseness) public view {
        // By generalized index. Each leaf is absent with a chance between 1 and 1/256.
        bytes32[1024] memory nodes;
        bool[1024] memory known;
        uint256 count;
        for (uint256 i = 512; i < 1024; ++i) {
            nodes[i] = keccak256(abi.encode(seed, i));
            known[i] = uint256(nodes[i]) % 2 ** (sparseness % 9) == 0 || i % 512 == uint256(seed) % 512;
            if (known[i]) ++count;
        }
        for (uint256 i = 511; i != 0; --i) {
            (nodes[i], known[i]) =
            (PlainSsz.parent(nodes[2 * i], nodes[2 * i + 1]), known[2 * i] || known[2 * i + 1]);
        }

        uint256[] memory leaves = new uint256[](2 * count);
        for (uint256 i = 1023; i >= 512; --i) {
            if (!known[i]) continue;
            --count;
            (leaves[2 * count], leaves[2 * count + 1]) = (i, uint256(nodes[i]));
        }
        bytes32[] memory multiproof;
        for (uint256 width = 512; width != 1; width /= 2) {
            for (uint256 i = width; i < 2 * width; ++i) {
                if (!known[i] && known[i ^ 1]) multiproof = PlainTree.append(multiproof, nodes[i]);
            }
        }
        vm.assertEq(this.keysRoot(leaves, multiproof), nodes[1]);
    }

    function proves(bytes32[] calldata branch, bytes32 leaf, uint256 index, bytes32 top)
        external
        view
        returns (bool)
    {
        return Ssz.proves(branch, leaf, index, top);
    }

    function verify(uint256 secret, bytes32 message, bytes32[6] calldata signature)
        external
        view
        returns (bool)
    {
        return Bls.verify(_key(PlainBls.ORDER - secret), message, signature);
    }

    function absentee(bytes calldata absentees, uint256 i)
        external
        pure
        returns (uint256 index, G1 memory key)
    {
        index = SyncCommittee.readAbsentee(absentees, i, key);
    }

    function keysRoot(uint256[] memory leaves, bytes32[] calldata multiproof)
        external
        view
        dirtyMemory
        returns (bytes32)
    {
        return SyncCommittee.keysRoot(leaves, multiproof);
    }

    function _add(G1 memory sum, G1 memory term) private view dirtyMemory {
        Bls.add(sum, term);
    }

    function _key(uint256 secret) private view returns (G1 memory) {
        return abi.decode(PlainBls.key(secret), (G1));
    }
}
