// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice An event that a transaction on Sui has emitted.
/// @dev `transaction` and `index` name it. A checker keeps no record, so an application that must act on an
/// event only once has to store those two.
struct SuiEvent {
    uint64 epoch;
    /// The sequence number of the checkpoint, and its time in Unix milliseconds.
    uint64 checkpoint;
    uint64 timeMs;
    bytes32 transaction;
    /// The event's place among the transaction's.
    uint256 index;
    /// The package and module that the transaction called. Any code that they call can emit an event, so go by
    /// `eventType`: only the module that defines a type can emit it.
    bytes32 packageId;
    string module;
    bytes32 sender;
    /// The BCS of the event's `StructTag`.
    bytes eventType;
    /// The BCS of its fields.
    bytes contents;
}

interface ISuiChecker {
    /// @notice Reverts unless the event is in a checkpoint that a committee in the bridge's tree has signed, and
    /// that committee's epoch ended at most `maxAge` ago.
    /// @dev A proof has all of the checkpoint's contents, so one from a very full checkpoint fits no transaction.
    /// An application must be able to emit its event again.
    /// @param proof What `popos prove event --proof` prints. It holds until the bridge's tree grows.
    function verifyEvent(bytes calldata proof) external view returns (SuiEvent memory);
}
