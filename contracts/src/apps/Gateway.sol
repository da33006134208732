// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC7786Recipient} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";
import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {InteroperableAddress} from "@openzeppelin/contracts/utils/draft-InteroperableAddress.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Accumulator} from "./Accumulator.sol";
import {IGateway, Message, Outbox} from "./IGateway.sol";
import {IChecker} from "./IChecker.sol";

/// @notice See `IGateway`. It has no owner, holds no money, and its link cannot change.
contract Gateway is IGateway {
    using Accumulator for Accumulator.Peaks;

    /// @dev Keeps every delivery well within the size of transaction that nodes pass on.
    uint256 private constant MAX_PAYLOAD = 32_768;
    bytes32 private constant OUTBOX_SLOT = 0;

    IChecker private immutable CHECKER;
    uint256 private immutable REMOTE_CHAIN;
    address private immutable REMOTE;
    bool private immutable SENDS;
    /// @dev Each names both chains and both gateways, in the direction of travel.
    bytes32 private immutable OUTBOUND;
    bytes32 private immutable INBOUND;

    /// @dev Must stay in `OUTBOX_SLOT`, where the other gateway reads it.
    bytes32 private _outboxHash;
    uint64 private _size;
    uint64 private _lastBlock;
    Accumulator.Peaks private _peaks;

    Outbox private _inbox;
    /// @dev Every root is kept, so that no delivery in flight is undone by a newer one.
    mapping(bytes32 root => bool) private _proven;
    mapping(uint256 word => uint256 bits) public delivered;

    constructor(IChecker checker, uint256 remoteChain, address remote, bool sends) {
        (CHECKER, REMOTE_CHAIN, REMOTE, SENDS) = (checker, remoteChain, remote, sends);
        OUTBOUND = keccak256(abi.encode(block.chainid, address(this), remoteChain, remote));
        INBOUND = keccak256(abi.encode(remoteChain, remote, block.chainid, address(this)));
    }

    /// @return Zero, which in ERC-7786 says that the sender has nothing more to do.
    function sendMessage(bytes calldata recipient, bytes calldata payload, bytes[] calldata attributes)
        external
        payable
        returns (bytes32)
    {
        require(SENDS, SendingIsOff());
        require(msg.value == 0, ValueNotCarried(msg.value));
        if (attributes.length != 0) revert UnsupportedAttribute(bytes4(attributes[0]));
        require(payload.length <= MAX_PAYLOAD, PayloadTooLong(payload.length, MAX_PAYLOAD));
        bytes32 id = _idOf(OUTBOUND, _size, msg.sender, _addressOf(recipient), payload);

        bytes memory sender = InteroperableAddress.formatEvmV1(block.chainid, msg.sender);
        emit MessageSent(0, sender, recipient, payload, 0, attributes);
        _append(id);
        return 0;
    }

    function proveOutbox(Outbox calldata sent, bytes calldata proof) external {
        (, bytes32 proven) = CHECKER.storageAt(REMOTE, OUTBOX_SLOT, proof);
        require(proven == keccak256(abi.encode(sent)), WrongOutbox(proven));

        _proven[sent.root] = true;
        if (sent.size > _inbox.size) _inbox = sent;

        emit OutboxProven(sent.root, sent.size);
    }

    function deliver(Message calldata message, bytes32[] calldata path) external {
        bytes32 id = _idOf(INBOUND, message.index, message.sender, message.recipient, message.payload);
        bytes32 root = MerkleProof.processProofCalldata(path, id);
        require(_proven[root], UnprovenRoot(root));
        (uint256 word, uint256 bit) = (message.index / 256, 2 ** uint256(message.index % 256));
        require(delivered[word] & bit == 0, AlreadyDelivered(message.index));

        delivered[word] |= bit;

        emit Delivered(message.index, id);

        bytes memory sender = InteroperableAddress.formatEvmV1(REMOTE_CHAIN, message.sender);
        (bool success, bytes memory reply) = message.recipient
            .call(abi.encodeCall(IERC7786Recipient.receiveMessage, (id, sender, message.payload)));
        // Exactly one word, so that a contract which echoes its input does not pass for a recipient.
        bytes32 receipt = keccak256(abi.encode(IERC7786Recipient.receiveMessage.selector));
        require(success && keccak256(reply) == receipt, RecipientFailed(reply));
    }

    function inbox() external view returns (Outbox memory) {
        return _inbox;
    }

    function link() external view returns (IChecker checker, uint256 chainId, address gateway, bool sends) {
        return (CHECKER, REMOTE_CHAIN, REMOTE, SENDS);
    }

    function supportsAttribute(bytes4) external pure returns (bool) {
        return false;
    }

    function outbox() public view returns (Outbox memory) {
        return Outbox({root: _peaks.root(_size), size: _size, lastBlock: _lastBlock});
    }

    function _append(bytes32 id) private {
        emit Appended(_size, id, _lastBlock, _peaks.list(_size));

        _peaks.append(_size, id);
        (_size, _lastBlock) = (_size + 1, SafeCast.toUint64(block.number));
        _outboxHash = keccak256(abi.encode(outbox()));
    }

    /// @dev Only the one canonical form is taken, so that the event and the leaf cannot be read differently.
    function _addressOf(bytes calldata recipient) private view returns (address to) {
        (,, to) = InteroperableAddress.tryParseEvmV1Calldata(recipient);
        bytes memory canonical = InteroperableAddress.formatEvmV1(REMOTE_CHAIN, to);
        require(to != address(0) && keccak256(recipient) == keccak256(canonical), WrongRecipient(recipient));
    }

    function _idOf(bytes32 route, uint64 index, address sender, address recipient, bytes calldata payload)
        private
        pure
        returns (bytes32)
    {
        return keccak256(abi.encode(route, index, sender, recipient, keccak256(payload)));
    }
}
