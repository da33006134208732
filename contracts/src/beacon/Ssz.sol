// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The beacon chain's `BeaconBlockHeader`.
struct BeaconHeader {
    uint64 slot;
    uint64 proposerIndex;
    bytes32 parentRoot;
    bytes32 stateRoot;
    bytes32 bodyRoot;
}

/// @notice SSZ Merkle hashing.
library Ssz {
    /// @dev The hash of two zero chunks.
    bytes32 private constant ZERO_PAIR = 0xf5a5fd42d16a20302798ef6ed309979b43003d2320d9f0e8ea9831a92759fb4b;

    function parent(bytes32 left, bytes32 right) internal view returns (bytes32 hash) {
        bool ok;
        assembly ("memory-safe") {
            mstore(0x00, left)
            mstore(0x20, right)
            ok := staticcall(gas(), 0x02, 0x00, 0x40, 0x00, 0x20)
            ok := and(ok, eq(returndatasize(), 0x20))
            hash := mload(0x00)
        }
        assert(ok);
    }

    function root(BeaconHeader calldata header) internal view returns (bytes32) {
        return parent(
            parent(
                parent(_chunk(header.slot), _chunk(header.proposerIndex)),
                parent(header.parentRoot, header.stateRoot)
            ),
            parent(parent(header.bodyRoot, 0), ZERO_PAIR)
        );
    }

    /// @notice Whether the branch, of exactly the right length, shows `leaf` at a generalized index under `top`.
    function proves(bytes32[] calldata branch, bytes32 leaf, uint256 index, bytes32 top)
        internal
        view
        returns (bool)
    {
        if (index >> branch.length != 1) return false;
        for (uint256 i; i < branch.length; ++i) {
            leaf = (index >> i) & 1 == 0 ? parent(leaf, branch[i]) : parent(branch[i], leaf);
        }
        return leaf == top;
    }

    /// @dev Little-endian, padded on the right.
    function _chunk(uint256 value) private pure returns (bytes32) {
        value = (value & 0xff00ff00ff00ff00) >> 8 | (value & 0x00ff00ff00ff00ff) << 8;
        value = (value & 0xffff0000ffff0000) >> 16 | (value & 0x0000ffff0000ffff) << 16;
        value = value >> 32 | (value & 0xffffffff) << 32;
        return bytes32(value << 192);
    }
}
