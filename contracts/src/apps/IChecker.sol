// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IHeaders} from "../interfaces/IHeaders.sol";

/// @notice The fields of an execution header that proofs and most applications need.
struct BlockHeader {
    bytes32 hash;
    bytes32 parentHash;
    bytes32 stateRoot;
    bytes32 transactionsRoot;
    bytes32 receiptsRoot;
    uint256 number;
    uint256 timestamp;
    /// @dev Zero before London.
    uint256 baseFee;
}

/// @dev An absent account reads as the EVM sees it: nothing stored, and a code hash of zero.
struct Account {
    bool exists;
    uint256 nonce;
    uint256 balance;
    bytes32 storageRoot;
    bytes32 codeHash;
}

/// @dev A transaction is in its block even if it reverted. Only its receipt says whether it did.
struct Transaction {
    bytes32 hash;
    /// @dev The EIP-2718 type; 0 for a legacy transaction.
    uint8 kind;
    address from;
    uint256 nonce;
    /// @dev Whether it creates a contract, in which case `to` is zero.
    bool creates;
    address to;
    uint256 value;
    bytes data;
}

/// @dev Receipts before Byzantium do not record the outcome.
enum Outcome {
    Unrecorded,
    Reverted,
    Succeeded
}

struct Log {
    address emitter;
    bytes32[] topics;
    bytes data;
}

struct Receipt {
    uint8 kind;
    Outcome outcome;
    uint256 cumulativeGasUsed;
    Log[] logs;
}

/// @notice Checks facts about the source chain against a bridge. `popos prove` builds the proofs.
/// @dev Each function that takes a proof reverts if it is bad, and returns the block of which the fact is true.
/// @dev Whoever sends a proof chooses that block, which may be of any age. Check its number or timestamp.
/// @dev One fact has many proofs, so never use a proof's bytes to prevent a replay.
interface IChecker {
    event Remembered(bytes32 indexed hash, uint256 number);

    error UnknownBlock(bytes32 hash);

    function blockHeader(bytes calldata proof) external view returns (BlockHeader memory header);

    function account(address owner, bytes calldata proof)
        external
        view
        returns (BlockHeader memory header, Account memory value);

    /// @return header The block after which the slot had this value.
    /// @return value Zero if the slot or its account is absent.
    function storageAt(address owner, bytes32 slot, bytes calldata proof)
        external
        view
        returns (BlockHeader memory header, bytes32 value);

    function transaction(uint256 index, bytes calldata proof)
        external
        view
        returns (BlockHeader memory header, Transaction memory value);

    /// @dev The proof carries the whole receipt, so one with very large logs may not fit a transaction.
    function receipt(uint256 index, bytes calldata proof)
        external
        view
        returns (BlockHeader memory header, Receipt memory value);

    /// @notice The raw value of a key in any of Ethereum's tries; empty if it is absent. The caller vouches for the root.
    /// @dev A key that is a prefix of others may revert. No hashed key or RLP index is one.
    function trieValue(bytes32 root, bytes calldata key, bytes[] calldata path)
        external
        pure
        returns (bytes memory);

    /// @notice Proves a block, and lets proofs start from it forever. Anyone may.
    /// @dev This is how to reach a block that is further back than one transaction can walk.
    function remember(bytes calldata proof) external;

    /// @notice Whether a proof may start from this block: it is remembered, or one of the bridge's recent ones.
    function isKnown(bytes32 hash) external view returns (bool);

    function headers() external view returns (IHeaders);
}
