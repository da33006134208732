// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Terms} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    BOND,
    CHALLENGER,
    CHECKPOINT,
    COLLATERAL,
    InWorld,
    LIAR,
    PURSE,
    RELAYER,
    REWARD,
    WINDOW,
    timeOf
} from "../support/World.sol";

/// @notice A player that is a contract: it refuses money, or makes one call to the bridge when it gets some.
contract Wallet {
    bool public refuses;
    bytes public reentry;
    bool public reentered;

    function set(bool refuses_, bytes calldata reentry_) external {
        (refuses, reentry) = (refuses_, reentry_);
    }

    receive() external payable {
        require(!refuses, "refused");
        bytes memory call = reentry;
        if (call.length == 0) return;
        delete reentry;
        (reentered,) = msg.sender.call(call);
    }
}

/// @notice Credit, withdrawals and the reward pool.
contract PayoutsTest is InWorld {
    Wallet private wallet;

    function setUp() public override {
        super.setUp();
        wallet = new Wallet();
        vm.deal(address(wallet), PURSE);
    }

    function test_G7_creditIsWithdrawnOnceToAnyAddress() public {
        world.lie(3, 1);
        Story story = world.truth(3);
        skip(WINDOW);
        story.accept();

        vm.expectEmit(address(bridge));
        emit IBridge.Withdrawn(RELAYER, CHALLENGER, COLLATERAL);
        _withdraw(RELAYER, CHALLENGER);
        _withdraw(RELAYER, CHALLENGER);

        vm.assertEq(CHALLENGER.balance, PURSE + COLLATERAL);
        vm.assertEq(address(bridge).balance, COLLATERAL);
    }

    function test_G3_nothingIsWithdrawnToTheZeroAddress() public {
        vm.expectRevert(IBridge.InvalidRecipient.selector);
        _withdraw(RELAYER, address(0));
    }

    function test_G7_aPlayerThatRefusesMoneyBlocksNoMoveAndLosesNone() public {
        wallet.set(true, "");
        Story story = world.tell(3, TRUE);
        story.post(address(wallet));
        story.prove(story.challengeHeader(LIAR));
        Story lie = world.lie(3, 1);
        uint24 game = lie.challenge(address(wallet), 0, 1);
        skip(WINDOW);
        lie.settle(game);
        story.accept();

        expect(IBridge.TransferFailed.selector, uint160(address(wallet)));
        _withdraw(address(wallet), address(wallet));
        _withdraw(address(wallet), CHALLENGER);

        vm.assertEq(CHALLENGER.balance, PURSE + COLLATERAL + COLLATERAL / 2 + 2 * BOND);
    }

    function test_G7_withdrawingAgainFromWithinAPayoutGetsNothing() public {
        world.truth(3);
        world.lie(3, 1).refute(address(wallet), 1);
        wallet.set(false, abi.encodeCall(bridge.withdraw, (address(wallet))));

        _withdraw(address(wallet), address(wallet));

        vm.assertTrue(wallet.reentered());
        vm.assertEq(address(wallet).balance, PURSE + COLLATERAL / 2);
    }

    function test_G7_acceptingAgainFromWithinAPayoutFails() public {
        world.truth(3);
        Story story = world.tell(3, TRUE);
        uint24 seat = story.post(address(wallet));
        skip(WINDOW);
        wallet.set(false, abi.encodeCall(bridge.acceptAndWithdraw, (seat, story.claim(), address(wallet))));

        story.acceptAndWithdraw(address(wallet), address(wallet));

        vm.assertFalse(wallet.reentered());
        vm.assertEq(address(wallet).balance, PURSE);
    }

    function test_G7_acceptAndWithdrawPaysCollateralRewardAndCredit() public {
        bridge.fund{value: 7}();
        Story story = world.truth(3);
        story.prove(story.challengeHeader(LIAR));
        skip(WINDOW);

        story.acceptAndWithdraw(RELAYER, RELAYER);

        vm.assertEq(RELAYER.balance, PURSE + BOND + 7);
        vm.assertEq(address(bridge).balance + bridge.credit(RELAYER), 0);
    }

    function test_G7_thePoolPaysNoMoreThanItHolds() public {
        vm.expectEmit(address(bridge));
        emit IBridge.Funded(address(this), 5);
        bridge.fund{value: 5}();
        bridge.fund{value: 6}();
        Story first = world.truth(2);
        Story next = world.tell(4, TRUE);
        next.rebase(2);

        next.postAfter(first, RELAYER);
        vm.assertEq(bridge.credit(RELAYER), 11);
        skip(WINDOW);
        next.accept();

        vm.assertEq(bridge.credit(RELAYER), COLLATERAL + 11);
        vm.assertEq(bridge.state().rewardPool, 0);
    }

    /// forge-config: default.fuzz.runs = 16
    function testFuzz_splittingRepeatingOrReorderingEarnsNothing(uint8[4] memory offsets) public {
        bridge.fund{value: 1 ether}();
        vm.warp(timeOf(CHECKPOINT + 256));
        Story[4] memory stories;
        uint256 furthest;
        for (uint256 i; i < 4; ++i) {
            stories[i] = world.tellAt(1, TRUE, CHECKPOINT + 1 + offsets[i]);
            stories[i].post(RELAYER);
            if (offsets[i] > furthest) furthest = offsets[i];
        }
        skip(WINDOW);

        for (uint256 i; i < 4; ++i) {
            stories[i].accept();
        }

        vm.assertEq(bridge.credit(RELAYER), 4 * COLLATERAL + (furthest + 1) * REWARD);
        vm.assertEq(bridge.state().rewardPool, 1 ether - (furthest + 1) * REWARD);
    }

    function test_G7_thePoolTakesOnlyWhatItCanCountAndPayOut() public {
        vm.deal(address(this), 2 ** 129);
        expect(IBridge.WrongStake.selector, 2 ** 128, 2 ** 128 - 1);
        bridge.fund{value: 2 ** 128}();

        Terms memory terms = world.terms();
        terms.rewardPerSlot = 0;
        bridge = world.deploy(terms);
        vm.expectRevert(IBridge.NoReward.selector);
        bridge.fund{value: 1}();
    }

    function _withdraw(address owner, address to) private {
        vm.prank(owner);
        bridge.withdraw(to);
    }
}
