// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The handover tree by its definition: recursive, and with every leaf at hand.
library PlainTree {
    function leaf(uint64 period, bytes32 committee) internal pure returns (bytes32) {
        return keccak256(bytes.concat(bytes8(period), committee));
    }

    /// @notice The root of the leaves from `from` up to `to`.
    function root(bytes32[] memory leaves, uint256 from, uint256 to) internal pure returns (bytes32) {
        if (to - from == 1) return leaves[from];
        uint256 middle = _middle(from, to);
        return keccak256(bytes.concat(root(leaves, from, middle), root(leaves, middle, to)));
    }

    /// @notice The siblings from the node of `width` leaves at `start` up to the root of `from` to `to`.
    function path(bytes32[] memory leaves, uint256 from, uint256 to, uint256 start, uint256 width)
        internal
        pure
        returns (bytes32[] memory)
    {
        if (to - from <= width) return new bytes32[](0);
        uint256 middle = _middle(from, to);
        return start < middle
            ? append(path(leaves, from, middle, start, width), root(leaves, middle, to))
            : append(path(leaves, middle, to, start, width), root(leaves, from, middle));
    }

    /// @notice The roots of the largest aligned subtrees that cover `from` up to `to`. From 0, they are
    /// peaks.
    function cover(bytes32[] memory leaves, uint256 from, uint256 to)
        internal
        pure
        returns (bytes32[] memory roots)
    {
        while (from < to) {
            uint256 end = from + 2 ** pieceHeight(from, to);
            roots = append(roots, root(leaves, from, end));
            from = end;
        }
    }

    /// @notice The height of the largest aligned subtree that starts at `from` and ends by `to`.
    function pieceHeight(uint256 from, uint256 to) internal pure returns (uint8 height) {
        for (uint256 width = 2; from % width == 0 && from + width <= to; width *= 2) {
            ++height;
        }
    }

    function append(bytes32[] memory list, bytes32 item) internal pure returns (bytes32[] memory longer) {
        longer = new bytes32[](list.length + 1);
        for (uint256 i; i < list.length; ++i) {
            longer[i] = list[i];
        }
        longer[list.length] = item;
    }

    function _middle(uint256 from, uint256 to) private pure returns (uint256) {
        uint256 width = 1;
        while (from + 2 * width < to) width *= 2;
        return from + width;
    }
}
