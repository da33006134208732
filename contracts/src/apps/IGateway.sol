// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC7786GatewaySource} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";

import {IChecker} from "./IChecker.sol";

struct Message {
    /// @dev How many messages its gateway had sent before it.
    uint64 index;
    address sender;
    address recipient;
    bytes payload;
}

/// @notice Every message that a gateway has sent, up to some block.
struct Outbox {
    bytes32 root;
    uint64 size;
    /// @dev The block of the last message, from which `Appended` events link back to the first.
    uint64 lastBlock;
}

/// @notice One of a pair of ERC-7786 gateways. Each sends to the other alone, and delivers what the other sent.
/// @dev Safety is the bridge's: a false header could forge any message.
/// @dev Liveness needs someone to pay for `proveOutbox` and `deliver`. Messages have no order and never expire.
interface IGateway is IERC7786GatewaySource {
    /// @notice Follows each `MessageSent`.
    /// @param id The message's leaf, and the `receiveId` that its recipient will be given.
    /// @param previousBlock The block of the message before.
    /// @param peaks The accumulator before this message, so that its path needs no earlier one.
    event Appended(uint64 indexed index, bytes32 id, uint64 previousBlock, bytes32[] peaks);
    event OutboxProven(bytes32 indexed root, uint64 size);
    event Delivered(uint64 indexed index, bytes32 id);

    error SendingIsOff();
    error ValueNotCarried(uint256 value);
    error WrongRecipient(bytes recipient);
    error PayloadTooLong(uint256 length, uint256 limit);
    error WrongOutbox(bytes32 proven);
    error UnprovenRoot(bytes32 root);
    error AlreadyDelivered(uint64 index);
    error RecipientFailed(bytes reply);

    /// @notice Makes every message in the other gateway's outbox deliverable, for good. Anyone may.
    /// @param proof Of that gateway's storage slot 0, which holds `keccak256(abi.encode(sent))`.
    function proveOutbox(Outbox calldata sent, bytes calldata proof) external;

    /// @notice Hands a message to its recipient. Anyone may. If the recipient fails, nothing changes.
    /// @dev The caller chooses the gas, so a recipient must revert, not carry on, when a call of its own fails.
    /// @param path From the message to any root that has been proven.
    function deliver(Message calldata message, bytes32[] calldata path) external;

    /// @notice What this gateway has sent.
    function outbox() external view returns (Outbox memory);

    /// @notice The longest outbox of the other gateway that has been proven here.
    function inbox() external view returns (Outbox memory);

    /// @notice Bit i says whether message `256 * word + i` has been delivered.
    function delivered(uint256 word) external view returns (uint256 bits);

    /// @return checker Zero if no bridge leads here from the other chain.
    /// @return chainId The other gateway's chain.
    /// @return gateway The other gateway.
    /// @return sends False if no bridge leads from here to the other chain.
    function link() external view returns (IChecker checker, uint256 chainId, address gateway, bool sends);
}
