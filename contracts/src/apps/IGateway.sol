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

/// @notice Messages of one outbox, under one proof. They need not be neighbours.
struct Batch {
    /// @dev In rising order of their indices.
    Message[] messages;
    /// @dev The size of the proven outbox that they are in.
    uint64 size;
    /// @dev The rest of that outbox's tree, as `Accumulator.climb` takes it.
    bytes32[] siblings;
    /// @dev The most gas that each delivery may use, with its recipient's work.
    uint32 gasEach;
    /// @dev For each message, the id of the sponsorship that is to pay for it, or zero. Empty if none is.
    uint256[] sponsorships;
}

/// @notice One of a pair of ERC-7786 gateways. Each sends to the other alone, and delivers what the other sent.
/// @dev Safety is the bridge's: a false header could forge any message.
/// @dev Liveness needs someone to send `proveOutbox` and a delivery. Messages have no order and never expire.
interface IGateway is IERC7786GatewaySource {
    /// @notice Follows each `MessageSent`.
    /// @param id The message's leaf, and the `receiveId` that its recipient will be given.
    /// @param previousBlock The block of the message before.
    /// @param peaks The accumulator before this message, so that its path needs no earlier one.
    event Appended(uint64 indexed index, bytes32 id, uint64 previousBlock, bytes32[] peaks);
    event OutboxProven(bytes32 indexed root, uint64 size);
    event Delivered(uint64 indexed index, bytes32 id);
    /// @notice A message of a batch was not taken by its recipient. It can be tried again.
    event DeliveryFailed(uint64 indexed index, bytes32 id);

    error SendingIsOff();
    error ValueNotCarried(uint256 value);
    error WrongRecipient(bytes recipient);
    error PayloadTooLong(uint256 length, uint256 limit);
    error WrongOutbox(bytes32 proven);
    error UnprovenRoot(bytes32 root);
    error AlreadyDelivered(uint64 index);
    error RecipientFailed(bytes reply);
    error MalformedBatch();
    error TooLittleGas(uint64 index);
    error NotTheGateway(address caller);

    /// @notice Makes every message in the other gateway's outbox deliverable, for good. Anyone may.
    /// @param proof Of that gateway's storage slot 0, which holds `keccak256(abi.encode(sent))`.
    function proveOutbox(Outbox calldata sent, bytes calldata proof) external;

    /// @notice Hands a message to its recipient. Anyone may. If the recipient fails, nothing changes.
    /// @dev The caller chooses the gas, so a recipient must revert, not carry on, when a call of its own fails.
    /// @param path From the message to any root that has been proven.
    function deliver(Message calldata message, bytes32[] calldata path) external;

    /// @notice Hands each message to its recipient, and credits the caller with what sponsors pay. Anyone may.
    /// @dev A message that is delivered already is skipped, and the call reverts if all are. A recipient that fails
    /// changes nothing, and the rest go on.
    /// @dev The call reverts when it cannot give a message `gasEach`. An estimate covers only what the recipients
    /// use now, so add what they could still burn, or one of them can fail the whole batch.
    /// @return gasUsed For each message that this call delivered, the gas that it took. Zero for the others.
    function deliverBatch(Batch calldata batch) external returns (uint256[] memory gasUsed);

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
