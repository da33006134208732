// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice A finalized beacon block, with the execution block that it makes final.
/// @dev `executionBlockHash` is zero before Capella. From Gloas on it is the parent of the block's own payload.
struct Header {
    uint64 slot;
    bytes32 beaconRoot;
    bytes32 executionBlockHash;
}

/// @notice What an application reads from a bridge. Pending claims never show here.
interface IHeaders {
    /// @notice The latest accepted header; at first, the checkpoint. Its slot never goes back.
    function latest() external view returns (uint64 slot, bytes32 beaconRoot, bytes32 executionBlockHash);

    /// @notice The accepted tree: one leaf for each period from `firstPeriod` on. Its size never goes back.
    function tree() external view returns (uint64 firstPeriod, uint64 size, bytes32 root);

    /// @notice Whether one of the last 32 headers that `latest` has shown has this execution block hash.
    /// @dev Costs one storage read for each header accepted since.
    function isRecent(bytes32 executionBlockHash) external view returns (bool);
}
