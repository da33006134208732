// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {HandoverTree} from "../../src/game/HandoverTree.sol";
import {Position} from "../../src/game/Types.sol";
import {PlainTree} from "../support/PlainTree.sol";
import {bound, vm} from "../support/Test.sol";

/// @notice Holds `HandoverTree` to the tree's plain definition.
contract HandoverTreeTest {
    using PlainTree for bytes32[];

    function testFuzz_hashing(uint64 period, bytes32 left, bytes32 right) public pure {
        vm.assertEq(HandoverTree.leaf(period, left), PlainTree.leaf(period, left));
        vm.assertEq(HandoverTree.parent(left, right), keccak256(abi.encode(left, right)));
    }

    function testFuzz_subtreeRoot(bytes32 seed, uint8 height) public view {
        bytes32[] memory nodes = _leaves(seed, 2 ** (height % 9));

        vm.assertEq(this.subtreeRoot(nodes), nodes.root(0, nodes.length));
    }

    function test_everySmallTreeExtendsEveryBase() public view {
        for (uint256 size = 2; size <= 33; ++size) {
            for (uint256 base = 1; base < size; ++base) {
                this.checkExtends(0, base, size);
            }
        }
    }

    function testFuzz_extend(bytes32 seed, uint256 base, uint256 size) public view {
        size = bound(size, 2, 600);
        this.checkExtends(seed, bound(base, 1, size - 1), size);
    }

    function test_G6_theLargestTreeTakes61Pieces() public view {
        bytes32[] memory peaks = new bytes32[](1);
        bytes32[] memory pieces = _leaves(0, 61);
        bytes32 expected;
        for (uint256 i = 60; i > 30; --i) {
            expected = keccak256(abi.encode(pieces[i], expected));
        }
        bytes32 tallest;
        for (uint256 i; i <= 30; ++i) {
            tallest = keccak256(abi.encode(tallest, pieces[i]));
        }

        vm.assertEq(
            this.extend(0, 1, peaks, pieces, 0, type(uint32).max), keccak256(abi.encode(tallest, expected))
        );
    }

    function testFuzz_G1_onlyTheBasesPeaksExtendIt(bytes32 seed, uint256 base, uint256 which) public {
        base = bound(base, 1, 100);
        bytes32[] memory leaves = _leaves(seed, base);
        (bytes32 root, bytes32[] memory peaks) = (leaves.root(0, base), leaves.cover(0, base));
        bytes32[] memory none;

        vm.expectRevert(HandoverTree.WrongPeaks.selector);
        this.extend(root, base, none, none, 0, base + 1);
        vm.expectRevert(HandoverTree.WrongPeaks.selector);
        this.extend(root, base, peaks.append(0), none, 0, base + 1);
        peaks[which % peaks.length] ^= bytes32(uint256(1));
        vm.expectRevert(HandoverTree.WrongPeaks.selector);
        this.extend(root, base, peaks, none, 0, base + 1);
    }

    function testFuzz_G1_thePiecesCoverExactlyTheNewLeaves(uint256 size, uint256 count) public {
        size = bound(size, 2, 100);
        uint256 right = _leaves(0, size).cover(1, size - 1).length;
        count = bound(count, 0, right + 2);
        if (count >= right) ++count;

        vm.expectRevert(abi.encodeWithSelector(HandoverTree.WrongPieceCount.selector, count));
        this.extend(0, 1, new bytes32[](1), new bytes32[](count), 0, size);
    }

    function testFuzz_G1_aPathShowsOneNodeAtOnePosition(
        bytes32 seed,
        uint8 last,
        uint8 height,
        uint32 index,
        uint32 other
    ) public view {
        uint32 size = uint32(last) + 1;
        height %= 9;
        while (size >> height == 0) --height;
        index %= size >> height;
        bytes32[] memory leaves = _leaves(seed, size);
        (bytes32 root, bytes32 hash) =
            (leaves.root(0, size), leaves.root(index << height, index + 1 << height));
        bytes32[] memory path = leaves.path(0, size, index << height, 2 ** height);

        vm.assertTrue(this.contains(root, size, height, index, hash, path));
        vm.assertFalse(this.contains(root, size, height, index, ~hash, path));
        vm.assertFalse(this.contains(root, size, height, index, hash, path.append(0)));
        vm.assertFalse(this.contains(root, size, height + 1, index / 2, hash, path));
        vm.assertFalse(this.contains(root, size, height, index + 1 + other % 300, hash, path));
        if (path.length != 0) {
            vm.assertFalse(this.contains(root, size, height, index, root, new bytes32[](0)));
        }
    }

    function test_G3_nothingLiesPastTheEndOfTheTree() public view {
        bytes32[] memory leaves = _leaves(0, 7);
        bytes32 root = leaves.root(0, 7);

        // The last three leaves hash as a node would, but they are no full subtree, so nobody could open it.
        vm.assertFalse(this.contains(root, 7, 2, 1, leaves.root(4, 7), leaves.cover(0, 4)));
        vm.assertFalse(this.contains(root, 7, 3, 0, root, new bytes32[](0)));
        vm.assertFalse(this.contains(root, 7, 255, 0, root, new bytes32[](0)));
        vm.assertFalse(this.contains(root, 7, 0, 8, leaves[0], leaves.path(0, 7, 0, 1)));
    }

    function checkExtends(bytes32 seed, uint256 base, uint256 size) external view {
        bytes32[] memory leaves = _leaves(seed, size);
        bytes32 root = this.extend(
            leaves.root(0, base),
            base,
            leaves.cover(0, base),
            leaves.cover(base, size - 1),
            leaves[size - 1],
            size
        );
        vm.assertEq(root, leaves.root(0, size));
    }

    function subtreeRoot(bytes32[] calldata nodes) external pure returns (bytes32) {
        return HandoverTree.subtreeRoot(nodes);
    }

    function extend(
        bytes32 root,
        uint256 base,
        bytes32[] calldata peaks,
        bytes32[] calldata pieces,
        bytes32 last,
        uint256 size
    ) external pure returns (bytes32) {
        return HandoverTree.extend(root, base, peaks, pieces, last, size);
    }

    function contains(
        bytes32 root,
        uint256 size,
        uint8 height,
        uint32 index,
        bytes32 hash,
        bytes32[] calldata path
    ) external pure returns (bool) {
        return HandoverTree.contains(root, size, Position({height: height, index: index}), hash, path);
    }

    function _leaves(bytes32 seed, uint256 count) private pure returns (bytes32[] memory leaves) {
        leaves = new bytes32[](count);
        for (uint256 i; i < count; ++i) {
            leaves[i] = keccak256(abi.encode(seed, i));
        }
    }
}
