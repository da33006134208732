// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Batch} from "../../src/apps/IGateway.sol";
import {ISponsorships, Sponsorship} from "../../src/apps/ISponsorships.sol";
import {Gateways, Mood, MoodyRecipient} from "../support/Gateways.sol";
import {skip, vm} from "../support/Test.sol";

contract SponsorshipsTest is Gateways {
    address private constant DELIVERER = address(0xDE1);
    address private constant STRANGER = address(0x57A);
    uint256 private constant ALL = type(uint256).max;
    /// @dev Of "hello", at 100 a message and 10 a byte.
    uint256 private constant PRICE = 150;

    address private recipient;

    /// @dev The balance pays for two of the three messages.
    function setUp() public {
        _placeBoth(vm.deployCode("Gateways.sol:SameChainChecker"));
        recipient = address(_newRecipient());
        for (uint256 i; i < 3; ++i) {
            _sendFrom(SENDER, recipient, "hello");
        }
        AWAY_GATEWAY.proveOutbox(HOME_GATEWAY.outbox(), "");
        SPONSORSHIPS.fund{value: 3 * PRICE - 1}(SENDER, recipient, 100, 10);
    }

    function test_PaysTheWholePriceWhileItCan() public {
        _deliver(7, 1);
        vm.assertEq(AWAY_GATEWAY.delivered(0), 7);
        vm.assertEq(_first().balance, PRICE - 1);

        for (uint256 i; i < 2; ++i) {
            vm.prank(DELIVERER);
            SPONSORSHIPS.withdraw(STRANGER);
            vm.assertEq(STRANGER.balance, 2 * PRICE);
        }
    }

    function test_PaysNothingForAFailureOrASkippedMessage() public {
        _deliver(1, 0);
        MoodyRecipient(recipient).set(Mood.WrongReply, "");
        _deliver(7, 1);
        vm.assertEq(SPONSORSHIPS.credit(DELIVERER), 0);
    }

    function test_PaysNothingOnAnotherRoute() public {
        _deliver(1, SPONSORSHIPS.fund{value: 1000}(STRANGER, recipient, 1, 1));
        _deliver(2, SPONSORSHIPS.fund{value: 1000}(SENDER, STRANGER, 1, 1));
        _deliver(4, 99);
        vm.assertEq(AWAY_GATEWAY.delivered(0), 7);
        vm.assertEq(SPONSORSHIPS.credit(DELIVERER), 0);
    }

    function test_EachSponsorHasItsOwnBalance() public {
        vm.expectPartialRevert(ISponsorships.NoSponsorship.selector);
        vm.prank(STRANGER);
        SPONSORSHIPS.giveNotice(SENDER, recipient);

        vm.deal(STRANGER, 7);
        vm.prank(STRANGER);
        _deliver(1, SPONSORSHIPS.fund{value: 7}(SENDER, recipient, 7, 0));
        vm.assertEq(SPONSORSHIPS.credit(DELIVERER), 7);
        vm.assertEq(_first().balance, 3 * PRICE - 1);
        vm.assertEq(SPONSORSHIPS.sponsorships(2, ALL)[0].sponsor, STRANGER);
        vm.assertEq(SPONSORSHIPS.sponsorships(ALL, ALL).length, 0);
    }

    function test_TakingBackAndNewPricesWaitADay() public {
        _expectWait();
        SPONSORSHIPS.giveNotice(SENDER, recipient);
        skip(1 days - 1);
        _expectWait();
        _deliver(1, 1);

        skip(1);
        SPONSORSHIPS.takeBack(SENDER, recipient, PRICE, STRANGER);
        vm.assertEq(STRANGER.balance, PRICE);
        vm.assertEq(SPONSORSHIPS.credit(DELIVERER), PRICE);
        _expectWait();
    }

    function test_ANoticeServesOnce() public {
        SPONSORSHIPS.giveNotice(SENDER, recipient);
        skip(1 days);
        SPONSORSHIPS.fund(SENDER, recipient, 100, 9);
        vm.assertEq(_first().perByte, 9);
        vm.expectRevert(abi.encodeWithSelector(ISponsorships.NoticeNotOver.selector, 0));
        SPONSORSHIPS.takeBack(SENDER, recipient, 1, STRANGER);
    }

    function test_AnEmptyBalanceTakesAnyPriceAtOnce() public {
        SPONSORSHIPS.fund{value: 1}(SENDER, recipient, 100, 10);
        _deliver(7, 1);
        SPONSORSHIPS.fund(SENDER, recipient, 5, 0);
        vm.assertEq(_first().perMessage, 5);
    }

    function test_APaymentThatFailsLosesNothing() public {
        SPONSORSHIPS.giveNotice(SENDER, recipient);
        skip(1 days);
        vm.expectPartialRevert(ISponsorships.BalanceTooLow.selector);
        SPONSORSHIPS.takeBack(SENDER, recipient, 3 * PRICE, STRANGER);
        address[2] memory refusers = [address(0), recipient];
        for (uint256 i; i < refusers.length; ++i) {
            vm.expectRevert(abi.encodeWithSelector(ISponsorships.PaymentRefused.selector, refusers[i]));
            SPONSORSHIPS.takeBack(SENDER, recipient, 1, refusers[i]);
        }
    }

    function _expectWait() private {
        vm.expectPartialRevert(ISponsorships.NoticeNotOver.selector);
        SPONSORSHIPS.takeBack(SENDER, recipient, 0, STRANGER);
        vm.expectPartialRevert(ISponsorships.NoticeNotOver.selector);
        SPONSORSHIPS.fund(SENDER, recipient, 100, 9);
        // A rise would let the sponsor dodge a batch, or pay itself the whole balance for one message.
        vm.expectPartialRevert(ISponsorships.NoticeNotOver.selector);
        SPONSORSHIPS.fund(SENDER, recipient, 101, 10);
    }

    function _deliver(uint256 chosen, uint256 sponsorship) private {
        Batch memory batch = _batch(chosen, 3);
        batch.sponsorships = new uint256[](batch.messages.length);
        for (uint256 i; i < batch.messages.length; ++i) {
            batch.sponsorships[i] = sponsorship;
        }
        vm.prank(DELIVERER);
        AWAY_GATEWAY.deliverBatch(batch);
    }

    function _first() private view returns (Sponsorship memory) {
        return SPONSORSHIPS.sponsorships(1, 1)[0];
    }
}
