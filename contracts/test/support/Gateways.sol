// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC7786Recipient} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";
import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

import {BlockHeader} from "../../src/apps/IChecker.sol";
import {Batch, IGateway, Message} from "../../src/apps/IGateway.sol";
import {ISponsorships} from "../../src/apps/ISponsorships.sol";
import {vm} from "./Test.sol";

enum Mood {
    Accept,
    Revert,
    Burn,
    WrongReply,
    LongReply,
    Reenter
}

/// @dev Both gateways live in one EVM here, so a slot can be read instead of proven.
contract SameChainChecker {
    function storageAt(address owner, bytes32 slot, bytes calldata)
        external
        view
        returns (BlockHeader memory header, bytes32 value)
    {
        return (header, vm.load(owner, slot));
    }
}

/// @notice Notes each message before it misbehaves, so that a failure which is not undone shows.
contract MoodyRecipient is IERC7786Recipient {
    Mood public mood;
    uint256 public total;
    mapping(bytes32 id => uint256) public times;
    mapping(bytes32 id => bytes32) public contents;
    /// @notice The first word of `delivered`, as it stood during the last message.
    uint256 public seenDelivered;
    bytes private _reentry;

    /// @param reentry What it calls the gateway with, in the mood `Reenter`.
    function set(Mood mood_, bytes calldata reentry) external {
        (mood, _reentry) = (mood_, reentry);
    }

    function receiveMessage(bytes32 id, bytes calldata sender, bytes calldata payload)
        external
        payable
        returns (bytes4)
    {
        ++total;
        seenDelivered = IGateway(msg.sender).delivered(0);
        ++times[id];
        contents[id] = keccak256(abi.encode(sender, payload));

        require(mood != Mood.Revert);
        while (mood == Mood.Burn) {}
        if (mood == Mood.LongReply) {
            assembly {
                return(0, 150000)
            }
        }
        if (mood == Mood.Reenter) {
            // It takes the message whatever comes of that.
            (bool success,) = msg.sender.call{gas: gasleft() / 2}(_reentry);
            success;
        }
        return mood == Mood.WrongReply ? bytes4(0) : IERC7786Recipient.receiveMessage.selector;
    }
}

/// @notice A pair of gateways, and a plain model of the outbox between them.
abstract contract Gateways {
    uint256 internal constant HOME = 1;
    uint256 internal constant AWAY = 10;
    address internal constant SENDER = address(0xA11CE);
    IGateway internal constant HOME_GATEWAY = IGateway(address(0x1000));
    IGateway internal constant AWAY_GATEWAY = IGateway(address(0x2000));
    ISponsorships internal constant SPONSORSHIPS = ISponsorships(address(AWAY_GATEWAY));
    /// @dev Enough for a `MoodyRecipient` that accepts.
    uint32 internal constant GAS_EACH = 200_000;

    address internal checker;
    Message[] internal sent;

    function _placeBoth(address checker_) internal {
        checker = checker_;
        _place(HOME_GATEWAY, HOME, AWAY, AWAY_GATEWAY, true);
        _place(AWAY_GATEWAY, AWAY, HOME, HOME_GATEWAY, false);
    }

    /// @dev Runs the constructor at the chosen address, since each gateway must know the other's.
    function _place(IGateway gateway, uint256 chain, uint256 remoteChain, IGateway remote, bool sends)
        internal
    {
        vm.chainId(chain);
        bytes memory arguments = abi.encode(checker, remoteChain, remote, sends);
        vm.etch(address(gateway), bytes.concat(vm.getCode("Gateway.sol:Gateway"), arguments));
        (bool success, bytes memory code) = address(gateway).call("");
        vm.assertTrue(success);
        vm.etch(address(gateway), code);
        vm.chainId(HOME);
    }

    function _newRecipient() internal returns (MoodyRecipient) {
        return MoodyRecipient(vm.deployCode("Gateways.sol:MoodyRecipient"));
    }

    function _sendFrom(address sender, address recipient, bytes memory payload)
        internal
        returns (Message memory message)
    {
        message = Message(HOME_GATEWAY.outbox().size, sender, recipient, payload);
        sent.push(message);
        vm.prank(sender);
        vm.assertEq(HOME_GATEWAY.sendMessage(_on(10, recipient), payload, new bytes[](0)), 0);
    }

    /// @notice The messages whose bits are set in `chosen`, under the root of the first `size`.
    function _batch(uint256 chosen, uint64 size) internal view returns (Batch memory batch) {
        (batch.size, batch.gasEach) = (size, GAS_EACH);
        uint256 count;
        for (uint256 i; i < size; ++i) {
            count += (chosen >> i) & 1;
        }
        batch.messages = new Message[](count);
        for (uint256 i = size; i > 0; --i) {
            if ((chosen >> (i - 1)) & 1 == 1) batch.messages[--count] = sent[i - 1];
        }

        bytes memory siblings;
        for (uint256 span = 1; span < size; span *= 2) {
            for (uint256 start; start < size; start += span) {
                bool isNeeded =
                    !_hasAny(chosen, start, span, size) && _hasAny(chosen, start ^ span, span, size);
                if (isNeeded) siblings = bytes.concat(siblings, _node(start, span, size));
            }
        }
        batch.siblings = abi.decode(bytes.concat(abi.encode(32, siblings.length / 32), siblings), (bytes32[]));
    }

    function _isDelivered(uint256 index) internal view returns (bool) {
        return (AWAY_GATEWAY.delivered(index / 256) >> (index % 256)) & 1 == 1;
    }

    function _id(Message memory message) internal pure returns (bytes32) {
        bytes32 direction = keccak256(abi.encode(HOME, HOME_GATEWAY, AWAY, AWAY_GATEWAY));
        return keccak256(
            abi.encode(
                direction, message.index, message.sender, message.recipient, keccak256(message.payload)
            )
        );
    }

    /// @dev ERC-7930, for a chain id of one byte.
    function _on(uint8 chain, address account) internal pure returns (bytes memory) {
        return abi.encodePacked(hex"0001000001", chain, hex"14", account);
    }

    function _node(uint256 start, uint256 span, uint256 size) private view returns (bytes32) {
        if (span == 1) return _id(sent[start]);
        uint256 half = span / 2;
        bytes32 left = _node(start, half, size);
        return start + half < size ? Hashes.commutativeKeccak256(left, _node(start + half, half, size)) : left;
    }

    function _hasAny(uint256 chosen, uint256 start, uint256 span, uint256 size) private pure returns (bool) {
        return ((chosen % 2 ** size) >> start) % 2 ** span != 0;
    }
}
