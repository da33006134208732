// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC7786Recipient} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";
import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {InteroperableAddress} from "@openzeppelin/contracts/utils/draft-InteroperableAddress.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

import {Accumulator} from "./Accumulator.sol";
import {IChecker} from "./IChecker.sol";
import {Batch, Message, Outbox} from "./IGateway.sol";
import {Sending} from "./Sending.sol";
import {Sponsorships} from "./Sponsorships.sol";

/// @notice See `IGateway` and `ISponsorships`. It has no owner, and its link cannot change.
contract Gateway is Sending, Sponsorships {
    /// @dev More than it takes to copy the longest message into a call, and to make that call.
    uint256 private constant CALL_OVERHEAD = 20_000;
    /// @dev No place in a batch.
    uint256 private constant NONE = type(uint256).max;
    bytes32 private constant RECEIPT = IERC7786Recipient.receiveMessage.selector;

    IChecker private immutable CHECKER;
    address private immutable REMOTE;
    /// @dev Names both chains and both gateways, in the direction of travel.
    bytes32 private immutable INBOUND;
    /// @dev What comes before the address in the ERC-7930 form of a remote account, after so many bytes of padding.
    /// Working it out for each message would take a tenth of a batch's gas.
    bytes32 private immutable SENDER_PREFIX;
    uint256 private immutable SENDER_PADDING;

    Outbox private _inbox;
    /// @dev Every root is kept, so that no delivery in flight is undone by a newer one.
    mapping(bytes32 root => bool) private _proven;
    mapping(uint256 word => uint256 bits) public delivered;

    constructor(IChecker checker, uint256 remoteChain, address remote, bool sends)
        Sending(remoteChain, remote, sends)
    {
        (CHECKER, REMOTE) = (checker, remote);
        INBOUND = keccak256(abi.encode(remoteChain, remote, block.chainid, address(this)));

        bytes memory account = InteroperableAddress.formatEvmV1(SafeCast.toUint64(remoteChain), address(0));
        SENDER_PADDING = 32 - (account.length - 20);
        // forge-lint: disable-next-line(unsafe-typecast)
        SENDER_PREFIX = bytes32(account) >> (8 * SENDER_PADDING);
    }

    function proveOutbox(Outbox calldata sent, bytes calldata proof) external {
        (, bytes32 proven) = CHECKER.storageAt(REMOTE, OUTBOX_SLOT, proof);
        require(proven == keccak256(abi.encode(sent)), WrongOutbox(proven));

        _proven[sent.root] = true;
        if (sent.size > _inbox.size) _inbox = sent;

        emit OutboxProven(sent.root, sent.size);
    }

    function deliver(Message calldata message, bytes32[] calldata path) external {
        bytes32 id = _inboundId(message);
        _requireProven(MerkleProof.processProofCalldata(path, id));
        require(!_isDelivered(message.index), AlreadyDelivered(message.index));

        _flipDelivered(message.index);
        _handOver(message, id);
    }

    function deliverBatch(Batch calldata batch) external returns (uint256[] memory gasUsed) {
        (Message[] calldata messages, uint256 gasEach) = (batch.messages, batch.gasEach);
        uint256 count = messages.length;
        bool isSponsored = batch.sponsorships.length != 0;
        require(!isSponsored || batch.sponsorships.length == count, MalformedBatch());
        bytes32[] memory ids = _provenIds(batch);

        gasUsed = new uint256[](count);
        bool hasTriedAny;
        // A failed message is unmarked only once the next is marked. Otherwise it could empty a word of `delivered`,
        // and make the next message pay to fill that again.
        uint256 failed = NONE;
        for (uint256 i; i < count; ++i) {
            Message calldata message = messages[i];
            if (_isDelivered(message.index)) continue;
            hasTriedAny = true;
            _flipDelivered(message.index);
            if (failed != NONE) _flipDelivered(messages[failed].index);

            uint256 used = _tryHandOver(message, ids[i], gasEach);
            gasUsed[i] = used;
            failed = used == 0 ? i : NONE;
            if (used != 0 && isSponsored) _repay(batch.sponsorships[i], message);
        }
        if (failed != NONE) _flipDelivered(messages[failed].index);
        require(hasTriedAny, AlreadyDelivered(messages[0].index));
    }

    /// @notice One delivery of a batch. Only this contract may call it.
    /// @dev A call of its own undoes all that a failing recipient did, even one that returns a wrong answer instead
    /// of reverting. It also keeps the cost of a long reply within the message's own gas.
    function handOver(Message calldata message, bytes32 id) external {
        require(msg.sender == address(this), NotTheGateway(msg.sender));

        _handOver(message, id);
    }

    function inbox() external view returns (Outbox memory) {
        return _inbox;
    }

    function link() external view returns (IChecker checker, uint256 chainId, address gateway, bool sends) {
        return (CHECKER, REMOTE_CHAIN, REMOTE, SENDS);
    }

    /// @return gasUsed Zero if the recipient failed.
    function _tryHandOver(Message calldata message, bytes32 id, uint256 gasEach)
        private
        returns (uint256 gasUsed)
    {
        // A call keeps a 64th of the gas back. Without this check, an estimate would settle for gas that starves
        // the recipients, since their failures do not fail the batch.
        uint256 gasBefore = gasleft();
        require(gasBefore >= gasEach + gasEach / 63 + CALL_OVERHEAD, TooLittleGas(message.index));

        try this.handOver{gas: gasEach}(message, id) {
            return gasBefore - gasleft();
        } catch {
            emit DeliveryFailed(message.index, id);
            return 0;
        }
    }

    function _flipDelivered(uint64 index) private {
        delivered[index / 256] ^= _bitOf(index);
    }

    /// @dev The message must be marked as delivered already, so that its recipient cannot deliver it again.
    function _handOver(Message calldata message, bytes32 id) private {
        emit Delivered(message.index, id);

        bytes memory sender = Bytes.splice(abi.encodePacked(SENDER_PREFIX, message.sender), SENDER_PADDING);
        (bool success, bytes memory reply) = message.recipient
            .call(abi.encodeCall(IERC7786Recipient.receiveMessage, (id, sender, message.payload)));
        // Exactly one word, so that a contract which echoes its input does not pass for a recipient.
        require(
            success && reply.length == 32 && abi.decode(reply, (bytes32)) == RECEIPT, RecipientFailed(reply)
        );
    }

    function _provenIds(Batch calldata batch) private view returns (bytes32[] memory ids) {
        Message[] calldata messages = batch.messages;
        uint256 count = messages.length;
        ids = new bytes32[](count);
        (uint256[] memory positions, bytes32[] memory leaves) = (new uint256[](count), new bytes32[](count));
        for (uint256 i; i < count; ++i) {
            Message calldata message = messages[i];
            bytes32 id = _inboundId(message);
            (ids[i], positions[i], leaves[i]) = (id, message.index, id);
        }
        (bool isWhole, bytes32 root) = Accumulator.climb(positions, leaves, batch.size, batch.siblings);
        require(isWhole, MalformedBatch());
        _requireProven(root);
    }

    function _requireProven(bytes32 root) private view {
        require(_proven[root], UnprovenRoot(root));
    }

    function _inboundId(Message calldata message) private view returns (bytes32) {
        return _idOf(INBOUND, message.index, message.sender, message.recipient, message.payload);
    }

    function _isDelivered(uint64 index) private view returns (bool) {
        return delivered[index / 256] & _bitOf(index) != 0;
    }

    function _bitOf(uint64 index) private pure returns (uint256) {
        return uint256(1) << (index % 256);
    }
}
