// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {
    IERC7786GatewaySource,
    IERC7786Recipient
} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";
import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";

import {IGateway, Message, Outbox} from "../../src/apps/IGateway.sol";
import {BlockHeader} from "../../src/apps/IChecker.sol";
import {Gateways, Mood} from "../support/Gateways.sol";
import {vm} from "../support/Test.sol";

contract GatewayTest is Gateways, IERC7786Recipient {
    Mood private mood;
    bytes32[] private received;
    bytes32[] private noPath;

    function setUp() public {
        _placeBoth(vm.deployCode("Gateways.sol:SameChainChecker"));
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
            AWAY_GATEWAY.deliver(Message(0, SENDER, address(this), payload), noPath);
        }
        received.push(id);
        return mood == Mood.WrongReply ? bytes4(0) : IERC7786Recipient.receiveMessage.selector;
    }

    function testFuzz_DeliversExactlyOnce(bytes calldata payload) public {
        Message memory message = _sendAndProve(address(this), payload);
        AWAY_GATEWAY.deliver(message, noPath);
        vm.assertEq(received[0], _id(message));
        vm.assertEq(AWAY_GATEWAY.delivered(0), 1);

        vm.expectRevert(abi.encodeWithSelector(IGateway.AlreadyDelivered.selector, 0));
        AWAY_GATEWAY.deliver(message, noPath);
    }

    function test_EmitsTheStandardEvent() public {
        bytes memory recipient = _on(10, address(this));
        vm.expectEmit(address(HOME_GATEWAY));
        emit IERC7786GatewaySource.MessageSent(0, _on(1, SENDER), recipient, "hi", 0, new bytes[](0));
        _send(address(this), "hi");
    }

    function test_RecipientCannotReenter() public {
        mood = Mood.Reenter;
        AWAY_GATEWAY.deliver(_sendAndProve(address(this), "hi"), noPath);
        vm.assertEq(received.length, 1);
    }

    function test_FailingRecipientBlocksNothingAndIsRetried() public {
        Message memory first = _sendAndProve(address(this), "first");
        Message memory second = _sendAndProve(address(this), "second");
        for (uint8 i = uint8(Mood.Revert); i <= uint8(Mood.WrongReply); ++i) {
            mood = Mood(i);
            _expectFailure(mood == Mood.WrongReply ? abi.encode(0) : bytes(""));
            AWAY_GATEWAY.deliver{gas: 500_000}(first, noPath);
        }

        mood = Mood.Accept;
        bytes32[] memory path = new bytes32[](1);
        path[0] = _id(first);
        AWAY_GATEWAY.deliver(second, path);
        vm.assertEq(AWAY_GATEWAY.delivered(0), 2);
        // Against the older root, which the newer one has not displaced.
        AWAY_GATEWAY.deliver(first, noPath);
        vm.assertEq(AWAY_GATEWAY.delivered(0), 3);
    }

    function test_AccountWithoutCodeIsNoRecipient() public {
        Message memory message = _sendAndProve(address(0xB0B), "hi");
        _expectFailure("");
        AWAY_GATEWAY.deliver(message, noPath);
    }

    function test_EchoIsNoRecipient() public {
        Message memory message = _sendAndProve(address(4), "hi");
        _expectFailure(abi.encodeCall(IERC7786Recipient.receiveMessage, (_id(message), _on(1, SENDER), "hi")));
        AWAY_GATEWAY.deliver(message, noPath);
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
        IGateway[3] memory gateways = [AWAY_GATEWAY, AWAY_GATEWAY, IGateway(address(0x3000))];
        for (uint256 i; i < 3; ++i) {
            _place(gateways[i], chains[i], remoteChains[i], HOME_GATEWAY, false);
            gateways[i].proveOutbox(HOME_GATEWAY.outbox(), "");
            vm.expectPartialRevert(IGateway.UnprovenRoot.selector);
            gateways[i].deliver(message, noPath);
        }
    }

    function test_OnlyTheTrueOutboxIsProven() public {
        _send(address(this), "hi");
        Outbox memory outbox = HOME_GATEWAY.outbox();
        bytes memory wrong =
            abi.encodeWithSelector(IGateway.WrongOutbox.selector, keccak256(abi.encode(outbox)));
        ++outbox.size;
        vm.expectRevert(wrong);
        AWAY_GATEWAY.proveOutbox(outbox, "");
    }

    function test_InboxNeverShrinks() public {
        _send(address(this), "first");
        Outbox memory older = HOME_GATEWAY.outbox();
        _sendAndProve(address(this), "second");

        BlockHeader memory header;
        vm.mockCall(checker, "", abi.encode(header, keccak256(abi.encode(older))));
        AWAY_GATEWAY.proveOutbox(older, "");
        vm.assertEq(AWAY_GATEWAY.inbox().size, 2);
    }

    function test_RootFoldsPeaksFromTheLowest() public {
        bytes32[] memory ids = new bytes32[](7);
        for (uint256 i; i < ids.length; ++i) {
            ids[i] = _id(_send(address(this), "hi"));
        }
        bytes32 four = _pair(_pair(ids[0], ids[1]), _pair(ids[2], ids[3]));
        vm.assertEq(HOME_GATEWAY.outbox().root, _pair(four, _pair(_pair(ids[4], ids[5]), ids[6])));
    }

    function test_RefusesWhatCouldNotBeDelivered() public {
        bytes memory to = _on(10, SENDER);
        bytes[] memory none;
        vm.expectRevert(IGateway.SendingIsOff.selector);
        AWAY_GATEWAY.sendMessage(_on(1, SENDER), "", none);

        vm.expectRevert(abi.encodeWithSelector(IGateway.ValueNotCarried.selector, 1));
        HOME_GATEWAY.sendMessage{value: 1}(to, "", none);

        HOME_GATEWAY.sendMessage(to, new bytes(32_768), none);
        vm.expectRevert(abi.encodeWithSelector(IGateway.PayloadTooLong.selector, 32_769, 32_768));
        HOME_GATEWAY.sendMessage(to, new bytes(32_769), none);

        bytes[] memory attributes = new bytes[](1);
        attributes[0] = hex"0102030405";
        vm.expectRevert(
            abi.encodeWithSelector(IERC7786GatewaySource.UnsupportedAttribute.selector, bytes4(0x01020304))
        );
        HOME_GATEWAY.sendMessage(to, "", attributes);

        bytes[5] memory wrong =
            [_on(11, SENDER), _on(10, address(0)), bytes.concat(to, hex"00"), hex"00010000010a00", bytes("")];
        for (uint256 i; i < wrong.length; ++i) {
            vm.expectRevert(abi.encodeWithSelector(IGateway.WrongRecipient.selector, wrong[i]));
            HOME_GATEWAY.sendMessage(wrong[i], "", none);
        }
    }

    function _send(address recipient, bytes memory payload) private returns (Message memory) {
        return _sendFrom(SENDER, recipient, payload);
    }

    function _sendAndProve(address recipient, bytes memory payload) private returns (Message memory message) {
        message = _send(recipient, payload);
        AWAY_GATEWAY.proveOutbox(HOME_GATEWAY.outbox(), "");
    }

    function _expectFailure(bytes memory reply) private {
        vm.expectRevert(abi.encodeWithSelector(IGateway.RecipientFailed.selector, reply));
    }

    function _expectUnproven(Message memory message) private {
        vm.expectRevert(abi.encodeWithSelector(IGateway.UnprovenRoot.selector, _id(message)));
        AWAY_GATEWAY.deliver(message, noPath);
    }

    function _pair(bytes32 left, bytes32 right) private pure returns (bytes32) {
        return Hashes.commutativeKeccak256(left, right);
    }
}
