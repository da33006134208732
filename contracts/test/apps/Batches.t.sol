// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Batch, IGateway, Message} from "../../src/apps/IGateway.sol";
import {Gateways, Mood, MoodyRecipient} from "../support/Gateways.sol";
import {bound, vm} from "../support/Test.sol";

contract BatchesTest is Gateways {
    MoodyRecipient private polite;
    MoodyRecipient private moody;

    /// @dev Of three proven messages, the middle one is for `moody`.
    function setUp() public {
        _placeBoth(vm.deployCode("Gateways.sol:SameChainChecker"));
        (polite, moody) = (_newRecipient(), _newRecipient());
        _sendFrom(SENDER, address(polite), "first");
        _sendFrom(SENDER, address(moody), "second");
        _sendFrom(SENDER, address(polite), "third");
        AWAY_GATEWAY.proveOutbox(HOME_GATEWAY.outbox(), "");
    }

    function testFuzz_AnyChoiceOfAnyOutboxIsDelivered(uint256 size, uint256 chosen) public {
        size = bound(size, 3, 19);
        chosen = bound(chosen, 1, 2 ** size - 1);
        while (sent.length < size) _sendFrom(SENDER, address(polite), "more");
        AWAY_GATEWAY.proveOutbox(HOME_GATEWAY.outbox(), "");

        AWAY_GATEWAY.deliverBatch(_batch(chosen, HOME_GATEWAY.outbox().size));
        vm.assertEq(AWAY_GATEWAY.delivered(0), chosen);
    }

    function test_AFailureIsUndoneAndTheRestGoOn() public {
        for (uint8 mood = uint8(Mood.Revert); mood <= uint8(Mood.LongReply); ++mood) {
            uint256 start = vm.snapshotState();
            moody.set(Mood(mood), "");
            Batch memory all = _batch(7, 3);
            uint256[] memory gasUsed = AWAY_GATEWAY.deliverBatch{gas: 3 * GAS_EACH + 50_000}(all);
            vm.assertTrue(gasUsed[0] != 0 && gasUsed[1] == 0 && gasUsed[2] != 0);
            vm.assertEq(AWAY_GATEWAY.delivered(0), 5);
            vm.assertEq(moody.total(), 0);

            moody.set(Mood.Accept, "");
            AWAY_GATEWAY.deliverBatch(all);
            vm.assertTrue(polite.total() == 2 && moody.total() == 1);
            vm.revertToState(start);
        }
    }

    /// @dev Filling an empty word of `delivered` takes 20,000 gas, which must not come out of any message's share.
    function test_AFailureTakesNoGasFromTheNextMessage() public {
        Batch memory batch = _batch(6, 3);
        uint256 start = vm.snapshotState();
        uint256 usual = AWAY_GATEWAY.deliverBatch(batch)[1];
        vm.revertToState(start);

        moody.set(Mood.Revert, "");
        vm.assertLe(AWAY_GATEWAY.deliverBatch(batch)[1], usual + 1000);
    }

    function test_NoRecipientSeesAFailedMessageAsDelivered() public {
        moody.set(Mood.Revert, "");
        AWAY_GATEWAY.deliverBatch(_batch(7, 3));
        vm.assertEq(polite.seenDelivered(), 5);
    }

    function test_AFailureIsAnnounced() public {
        moody.set(Mood.Revert, "");
        Batch memory batch = _batch(2, 3);
        vm.expectEmit(address(AWAY_GATEWAY));
        emit IGateway.DeliveryFailed(1, _id(sent[1]));
        AWAY_GATEWAY.deliverBatch(batch);
    }

    function test_AFrontRunnerTakesOnlyWhatItDelivers() public {
        AWAY_GATEWAY.deliverBatch(_batch(1, 3));
        Batch memory all = _batch(7, 3);
        vm.assertEq(AWAY_GATEWAY.deliverBatch(all)[0], 0);
        vm.assertTrue(polite.total() == 2 && moody.total() == 1);

        vm.expectRevert(abi.encodeWithSelector(IGateway.AlreadyDelivered.selector, 0));
        AWAY_GATEWAY.deliverBatch(all);
    }

    function test_ARecipientThatReentersWithTheSameBatchRepeatsNothing() public {
        Batch memory all = _batch(7, 3);
        moody.set(Mood.Reenter, abi.encodeCall(IGateway.deliverBatch, (all)));
        all.gasEach *= 5;
        vm.assertEq(AWAY_GATEWAY.deliverBatch(all)[2], 0);
        vm.assertTrue(polite.total() == 2 && moody.total() == 1);
    }

    /// @dev Otherwise an estimate would find a limit at which the batch succeeds and delivers less.
    function testFuzz_NoGasLimitDeliversPartOfABatch(uint256 limit) public {
        bytes memory call = abi.encodeCall(IGateway.deliverBatch, (_batch(7, 3)));
        (bool success,) = address(AWAY_GATEWAY).call{gas: bound(limit, 0, 3 * GAS_EACH)}(call);
        vm.assertEq(AWAY_GATEWAY.delivered(0), success ? 7 : 0);
    }

    function test_TooLittleGasNamesTheMessage() public {
        moody.set(Mood.Burn, "");
        Batch memory batch = _batch(6, 3);
        vm.expectRevert(abi.encodeWithSelector(IGateway.TooLittleGas.selector, 2));
        AWAY_GATEWAY.deliverBatch{gas: 2 * GAS_EACH}(batch);
    }

    function test_EveryMessageIsBound() public {
        for (uint256 i; i < 9; ++i) {
            Batch memory batch = _batch(7, 3);
            Message memory message = batch.messages[i / 3];
            if (i % 3 == 0) message.sender = address(this);
            if (i % 3 == 1) message.recipient = address(this);
            if (i % 3 == 2) message.payload = "forged";
            vm.expectPartialRevert(IGateway.UnprovenRoot.selector);
            AWAY_GATEWAY.deliverBatch(batch);
        }
    }

    /// @dev The forgery takes any index and any place in a true batch, under any size and number of siblings.
    function testFuzz_NoForgeryPassesWithAnyShapeOfProof(
        uint8 chosen,
        uint8 place,
        uint8 index,
        uint8 size,
        uint8 extra
    ) public {
        Batch memory batch = _batch(bound(chosen, 1, 7), 3);
        Message[] memory messages = new Message[](batch.messages.length + 1);
        uint256 forged = place % messages.length;
        for (uint256 i; i < batch.messages.length; ++i) {
            messages[i < forged ? i : i + 1] = batch.messages[i];
        }
        messages[forged] = Message(index % 8, SENDER, address(polite), "forged");
        bytes32[] memory siblings = new bytes32[](batch.siblings.length + extra % 3);
        for (uint256 i; i < batch.siblings.length; ++i) {
            siblings[i] = batch.siblings[i];
        }
        (batch.messages, batch.siblings, batch.size) = (messages, siblings, size % 9);

        (bool success,) = address(AWAY_GATEWAY).call(abi.encodeCall(IGateway.deliverBatch, (batch)));
        vm.assertFalse(success);
    }

    function test_AMessageCannotRideBesideAWholeProof() public {
        Batch memory batch = _batch(7, 3);
        batch.messages = new Message[](4);
        (batch.messages[0], batch.messages[1], batch.messages[2]) = (sent[0], sent[1], sent[2]);
        batch.messages[3] = Message(1000, SENDER, address(polite), "forged");
        batch.siblings = new bytes32[](2);
        _expectMalformed(batch);
    }

    function test_MalformedBatchesAreRefused() public {
        _expectMalformed(_batch(0, 3));
        Batch memory batch = _batch(1, 3);
        batch.sponsorships = new uint256[](2);
        _expectMalformed(batch);
        for (uint256 siblings = 1; siblings <= 3; siblings += 2) {
            batch = _batch(1, 3);
            batch.siblings = new bytes32[](siblings);
            _expectMalformed(batch);
        }
    }

    function test_OnlyTheGatewayHandsOver() public {
        bytes memory call = abi.encodeWithSignature(
            "handOver((uint64,address,address,bytes),bytes32)", sent[0], _id(sent[0])
        );
        (bool success, bytes memory reply) = address(AWAY_GATEWAY).call(call);
        vm.assertFalse(success);
        vm.assertEq(reply, abi.encodeWithSelector(IGateway.NotTheGateway.selector, address(this)));
    }

    function _expectMalformed(Batch memory batch) private {
        vm.expectRevert(IGateway.MalformedBatch.selector);
        AWAY_GATEWAY.deliverBatch(batch);
    }
}
