// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {
    IERC7786GatewaySource,
    IERC7786Recipient
} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";
import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

import {IGateway, Message, Outbox} from "../../src/apps/IGateway.sol";
import {BlockHeader} from "../../src/apps/IChecker.sol";
import {vm} from "../support/Test.sol";

/// @dev Both gateways live in one EVM here, so a slot can be read instead of proven. Rust tests use real proofs.
contract SameChainChecker {
    function storageAt(address owner, bytes32 slot, bytes calldata)
        external
        view
        returns (BlockHeader memory header, bytes32 value)
    {
        return (header, vm.load(owner, slot));
    }
}

contract GatewayTest is IERC7786Recipient {
    enum Mood {
        Accept,
        Revert,
        Burn,
        WrongReply,
        Reenter
    }

    uint256 private constant HOME = 1;
    uint256 private constant AWAY = 10;
    address private constant SENDER = address(0xA11CE);

    address private checker;
    IGateway private home;
    IGateway private away;
    Mood private mood;
    bytes32[] private received;
    bytes32[] private noPath;

    function setUp() public {
        checker = vm.deployCode("Gateway.t.sol:SameChainChecker");
        (home, away) = (IGateway(address(0x1000)), IGateway(address(0x2000)));
        _place(home, HOME, AWAY, away, true);
        _place(away, AWAY, HOME, home, false);
    }

    function receiveMessage(bytes32 id, bytes calldata sender, bytes calldata payload)
        external
        payable
        returns (bytes4)
    {
        vm.assertEq(sender, _on(1, SENDER));
        require(mood != Mood.Revert);
        while (mood == Mood.Burn) {}
        if (mood == Mood.Reenter) {
            vm.expectRevert(abi.encodeWithSelector(IGateway.AlreadyDelivered.selector, 0));
            away.deliver(Message(0, SENDER, address(this), payload), noPath);
        }
        received.push(id);
        return mood == Mood.WrongReply ? bytes4(0) : IERC7786Recipient.receiveMessage.selector;
    }

    function testFuzz_DeliversExactlyOnce(bytes calldata payload) public {
        Message memory message = _sendAndProve(address(this), payload);
        away.deliver(message, noPath);
        vm.assertEq(received[0], _id(message));
        vm.assertEq(away.delivered(0), 1);

        vm.expectRevert(abi.encodeWithSelector(IGateway.AlreadyDelivered.selector, 0));
        away.deliver(message, noPath);
    }

    function test_EmitsTheStandardEvent() public {
        bytes memory recipient = _on(10, address(this));
        vm.expectEmit(address(home));
        emit IERC7786GatewaySource.MessageSent(0, _on(1, SENDER), recipient, "hi", 0, new bytes[](0));
        _send(address(this), "hi");
    }

    function test_RecipientCannotReenter() public {
        mood = Mood.Reenter;
        away.deliver(_sendAndProve(address(this), "hi"), noPath);
        vm.assertEq(received.length, 1);
    }

    function test_FailingRecipientBlocksNothingAndIsRetried() public {
        Message memory first = _sendAndProve(address(this), "first");
        Message memory second = _sendAndProve(address(this), "second");
        for (uint8 i = uint8(Mood.Revert); i <= uint8(Mood.WrongReply); ++i) {
            mood = Mood(i);
            _expectFailure(mood == Mood.WrongReply ? abi.encode(0) : bytes(""));
            away.deliver{gas: 500_000}(first, noPath);
        }

        mood = Mood.Accept;
        bytes32[] memory path = new bytes32[](1);
        path[0] = _id(first);
        away.deliver(second, path);
        vm.assertEq(away.delivered(0), 2);
        // Against the older root, which the newer one has not displaced.
        away.deliver(first, noPath);
        vm.assertEq(away.delivered(0), 3);
    }

    function test_AccountWithoutCodeIsNoRecipient() public {
        Message memory message = _sendAndProve(address(0xB0B), "hi");
        _expectFailure("");
        away.deliver(message, noPath);
    }

    function test_EchoIsNoRecipient() public {
        Message memory message = _sendAndProve(address(4), "hi");
        _expectFailure(abi.encodeCall(IERC7786Recipient.receiveMessage, (_id(message), _on(1, SENDER), "hi")));
        away.deliver(message, noPath);
    }

    function test_EveryFieldIsBound() public {
        _sendAndProve(address(this), "hi");
        _expectUnproven(Message(1, SENDER, address(this), "hi"));
        _expectUnproven(Message(0, address(this), address(this), "hi"));
        _expectUnproven(Message(0, SENDER, SENDER, "hi"));
        _expectUnproven(Message(0, SENDER, address(this), "ho"));
    }

    function test_BoundToBothChainsAndTheGateway() public {
        Message memory message = _sendAndProve(address(this), "hi");
        uint256[3] memory chains = [AWAY + 1, AWAY, AWAY];
        uint256[3] memory remoteChains = [HOME, HOME + 1, HOME];
        IGateway[3] memory gateways = [away, away, IGateway(address(0x3000))];
        for (uint256 i; i < 3; ++i) {
            _place(gateways[i], chains[i], remoteChains[i], home, false);
            gateways[i].proveOutbox(home.outbox(), "");
            vm.expectPartialRevert(IGateway.UnprovenRoot.selector);
            gateways[i].deliver(message, noPath);
        }
    }

    function test_OnlyTheTrueOutboxIsProven() public {
        _send(address(this), "hi");
        Outbox memory sent = home.outbox();
        bytes memory wrong =
            abi.encodeWithSelector(IGateway.WrongOutbox.selector, keccak256(abi.encode(sent)));
        ++sent.size;
        vm.expectRevert(wrong);
        away.proveOutbox(sent, "");
    }

    function test_InboxNeverShrinks() public {
        _send(address(this), "first");
        Outbox memory older = home.outbox();
        _sendAndProve(address(this), "second");

        BlockHeader memory header;
        vm.mockCall(checker, "", abi.encode(header, keccak256(abi.encode(older))));
        away.proveOutbox(older, "");
        vm.assertEq(away.inbox().size, 2);
    }

    function test_RootFoldsPeaksFromTheLowest() public {
        bytes32[] memory ids = new bytes32[](7);
        for (uint256 i; i < ids.length; ++i) {
            ids[i] = _id(_send(address(this), "hi"));
        }
        bytes32 four = _pair(_pair(ids[0], ids[1]), _pair(ids[2], ids[3]));
        vm.assertEq(home.outbox().root, _pair(four, _pair(_pair(ids[4], ids[5]), ids[6])));
    }

    function test_RefusesWhatCouldNotBeDelivered() public {
        bytes memory to = _on(10, SENDER);
        bytes[] memory none;
        vm.expectRevert(IGateway.SendingIsOff.selector);
        away.sendMessage(_on(1, SENDER), "", none);

        vm.expectRevert(abi.encodeWithSelector(IGateway.ValueNotCarried.selector, 1));
        home.sendMessage{value: 1}(to, "", none);

        home.sendMessage(to, new bytes(32_768), none);
        vm.expectRevert(abi.encodeWithSelector(IGateway.PayloadTooLong.selector, 32_769, 32_768));
        home.sendMessage(to, new bytes(32_769), none);

        bytes[] memory attributes = new bytes[](1);
        attributes[0] = hex"0102030405";
        vm.expectRevert(
            abi.encodeWithSelector(IERC7786GatewaySource.UnsupportedAttribute.selector, bytes4(0x01020304))
        );
        home.sendMessage(to, "", attributes);

        bytes[5] memory wrong =
            [_on(11, SENDER), _on(10, address(0)), bytes.concat(to, hex"00"), hex"00010000010a00", bytes("")];
        for (uint256 i; i < wrong.length; ++i) {
            vm.expectRevert(abi.encodeWithSelector(IGateway.WrongRecipient.selector, wrong[i]));
            home.sendMessage(wrong[i], "", none);
        }
    }

    /// @dev Runs the constructor at the chosen address, since each gateway must know the other's.
    function _place(IGateway gateway, uint256 chain, uint256 remoteChain, IGateway remote, bool sends)
        private
    {
        vm.chainId(chain);
        bytes memory arguments = abi.encode(checker, remoteChain, remote, sends);
        vm.etch(address(gateway), bytes.concat(vm.getCode("Gateway.sol:Gateway"), arguments));
        (bool success, bytes memory code) = address(gateway).call("");
        vm.assertTrue(success);
        vm.etch(address(gateway), code);
        vm.chainId(HOME);
    }

    function _send(address recipient, bytes memory payload) private returns (Message memory message) {
        message = Message(home.outbox().size, SENDER, recipient, payload);
        vm.prank(SENDER);
        vm.assertEq(home.sendMessage(_on(10, recipient), payload, new bytes[](0)), 0);
    }

    function _sendAndProve(address recipient, bytes memory payload) private returns (Message memory message) {
        message = _send(recipient, payload);
        away.proveOutbox(home.outbox(), "");
    }

    function _expectFailure(bytes memory reply) private {
        vm.expectRevert(abi.encodeWithSelector(IGateway.RecipientFailed.selector, reply));
    }

    function _expectUnproven(Message memory message) private {
        vm.expectRevert(abi.encodeWithSelector(IGateway.UnprovenRoot.selector, _id(message)));
        away.deliver(message, noPath);
    }

    function _id(Message memory message) private view returns (bytes32) {
        bytes32 route = keccak256(abi.encode(HOME, home, AWAY, away));
        return keccak256(
            abi.encode(route, message.index, message.sender, message.recipient, keccak256(message.payload))
        );
    }

    /// @dev ERC-7930, for a chain id of one byte.
    function _on(uint8 chain, address account) private pure returns (bytes memory) {
        return abi.encodePacked(hex"0001000001", chain, hex"14", account);
    }

    function _pair(bytes32 left, bytes32 right) private pure returns (bytes32) {
        return Hashes.commutativeKeccak256(left, right);
    }
}
