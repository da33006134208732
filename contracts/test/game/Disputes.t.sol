// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SyncCommittee} from "../../src/beacon/SyncCommittee.sol";
import {Status, Terms} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Story} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    BOND,
    CHALLENGER,
    CLOCK,
    COLLATERAL,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    PURSE,
    RELAYER,
    WINDOW,
    lastSlotOf,
    timeOf
} from "../support/World.sol";

/// @notice Whole games: their clocks, who wins them, and who is paid.
contract DisputesTest is InWorld {
    function test_G1_aLieAtAnyLeafIsBisectedDownToItAndSlashed() public {
        world.grow(3);
        for (uint32 leaf = 3; leaf < 20; ++leaf) {
            vm.warp(timeOf(lastSlotOf(20)));
            Story lie = world.lie(20, leaf);
            uint24 game = lie.challengePiece(CHALLENGER, leaf);
            lie.bisect(game, leaf);
            vm.assertEq(lie.gameAt(game).index, leaf);
            bytes memory handover = lie.trueHandover(leaf, true);
            expect(
                IBridge.WrongCommittee.selector,
                uint256(beacon.committee(beacon.secretOf(FIRST_PERIOD + leaf), 0))
            );
            lie.proveWith(game, handover);
            skip(CLOCK);

            lie.settle(game);

            vm.assertEq(bridge.credit(CHALLENGER), (leaf - 2) * (BOND + COLLATERAL / 2));
        }
    }

    function test_G3_aTrueClaimIsDefendedAtAnyLeaf() public {
        world.grow(3);
        Story truth = world.truth(20);
        for (uint32 leaf = 3; leaf < 20; ++leaf) {
            uint24 game = truth.challengePiece(LIAR, leaf);
            truth.bisect(game, leaf);
            truth.prove(game);
        }
        skip(WINDOW);
        truth.accept();

        vm.assertEq(bridge.credit(RELAYER), COLLATERAL + 17 * BOND);
    }

    function test_G6_aDisputeTakesLogarithmicRoundsAndOneSignatureCheck() public {
        uint8[4] memory levels = [1, 2, 6, 8];
        uint8[4] memory rounds = [8, 4, 2, 1];
        vm.expectCall(address(world.verifier()), "", 4);
        for (uint256 i; i < levels.length; ++i) {
            Terms memory terms = world.terms();
            terms.levels = levels[i];
            world.deploy(terms);
            Story truth = world.truth(513);
            uint24 game = truth.challenge(LIAR, 8, 1);

            vm.assertEq(truth.bisect(game, 511), rounds[i]);
            truth.prove(game);
        }
    }

    function test_G2_theDefendersClockRunsOnItsTurnsOnlyAndToTheSecond() public {
        Story truth = world.truth(40);
        uint24 game = truth.challenge(LIAR, 4, 1);
        _round(truth, game, 100, 1000);
        _round(truth, game, 20, 2000);
        skip(CLOCK - 121);
        expect(IBridge.ClockRunning.selector, time() + 1);
        truth.settle(game);
        uint256 lastSecond = vm.snapshotState();
        truth.prove(game);

        vm.revertToState(lastSecond);
        skip(1);
        expect(IBridge.OutOfTime.selector, time());
        truth.prove(game);
        truth.settle(game);

        vm.assertEq(bridge.credit(LIAR), BOND + COLLATERAL / 2);
    }

    function test_G2_theChallengersClockRunsOnItsTurnsOnlyAndToTheSecond() public {
        Story truth = world.truth(40);
        uint24 game = truth.challenge(LIAR, 4, 1);
        _round(truth, game, 1000, 100);
        skip(2000);
        truth.open(game);
        skip(CLOCK - 101);
        expect(IBridge.ClockRunning.selector, time() + 1);
        truth.settle(game);
        uint256 lastSecond = vm.snapshotState();
        truth.pick(game, 21);

        vm.revertToState(lastSecond);
        skip(1);
        expect(IBridge.OutOfTime.selector, time());
        truth.pick(game, 21);
        truth.settle(game);

        vm.assertEq(bridge.credit(RELAYER), BOND);
        vm.assertTrue(world.status(truth) == Status.Pending);
    }

    function test_G2_aHundredSlowChallengesAndAHundredLiesDelayNoLongerThanTwoClocks() public {
        Story lie = world.tell(12, 5);
        Story truth = world.truth(12);
        uint256 postedAt = time();
        skip(WINDOW - 1);
        for (uint256 i; i < 100; ++i) {
            lie.post(LIAR);
            truth.challenge(ACCOMPLICE, 2, 1);
        }
        skip(CLOCK - 1);
        for (uint24 game = 1; game <= 100; ++game) {
            truth.open(game);
        }
        skip(CLOCK - 1);
        for (uint24 game = 1; game <= 50; ++game) {
            truth.pick(game, 4 + game % 4);
            truth.prove(game);
        }
        skip(1);
        for (uint24 game = 51; game <= 100; ++game) {
            truth.settle(game);
        }

        truth.acceptAndWithdraw(RELAYER, RELAYER);

        world.assertShows(truth);
        vm.assertLe(time(), postedAt + WINDOW + 2 * CLOCK);
        vm.assertEq(RELAYER.balance, PURSE + 100 * BOND);
    }

    function test_G1_aSilentLiarLosesAtAnyTurnAndIsNeverAccepted() public {
        for (uint256 i; i < 3; ++i) {
            Story lie = world.lie(12, 5);
            uint24 game = i == 0 ? lie.challengeHeader(CHALLENGER) : lie.challenge(CHALLENGER, 2, 1);
            if (i == 2) lie.bisect(game, 5);
            skip(WINDOW);
            expect(IBridge.GamesOpen.selector, 1);
            lie.accept();

            bytes32 id = lie.id();
            vm.expectEmit(address(bridge));
            emit IBridge.ClaimDefeated(id, 1, CHALLENGER);
            lie.settle(game);

            expect(IBridge.NoSuchClaim.selector, 1, uint256(id));
            lie.accept();
        }
    }

    function test_G1_aDecoyGameLostAfterTheWindowSettlesOnlyItself() public {
        Story lie = world.lie(12, 5);
        skip(WINDOW - 1);
        (uint24 proven, uint24 abandoned) = (lie.challenge(ACCOMPLICE, 0, 1), lie.challenge(ACCOMPLICE, 2, 1));
        uint24 game = lie.challenge(CHALLENGER, 2, 1);
        lie.open(abandoned);
        skip(CLOCK - 1);
        lie.prove(proven);
        lie.open(game);
        skip(1);
        lie.settle(abandoned);

        expect(IBridge.GamesOpen.selector, 1);
        lie.accept();
        lie.pick(game, 5);
        skip(1);
        lie.settle(game);

        vm.assertEq(bridge.credit(CHALLENGER), BOND + COLLATERAL / 2);
    }

    function test_G1_aLastCommitteeOfTheLiarsOwnProvesTheHeaderButNotItself() public {
        Story lie = world.lie(12, 11);
        lie.prove(lie.challengeHeader(ACCOMPLICE));
        uint24 game = lie.challengePiece(CHALLENGER, 11);
        bytes memory handover = beacon.handover(FIRST_PERIOD + 10, 666, lie.committee(11), true);

        vm.expectRevert(SyncCommittee.NotThisCommittee.selector);
        lie.proveWith(game, handover);
    }

    function test_G4_aLiarThatDefeatsItselfLosesHalfItsCollateral() public {
        Story lie = world.lie(12, 5);
        (uint24 first, uint24 second) = (lie.challengeHeader(LIAR), lie.challengeHeader(LIAR));
        skip(CLOCK);
        lie.settle(first);
        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.refute(LIAR, 5);
        lie.settle(second);

        vm.prank(LIAR);
        bridge.withdraw(LIAR);

        vm.assertEq(PURSE - LIAR.balance, COLLATERAL - COLLATERAL / 2);
        vm.assertEq(address(bridge).balance, COLLATERAL - COLLATERAL / 2);
    }

    function test_G3_aDeadClaimsOtherGamesGetTheirBondsBackWhateverTheirClocks() public {
        Story lie = world.lie(12, 5);
        (uint24 winning, uint24 late) = (lie.challengeHeader(ACCOMPLICE), lie.challenge(CHALLENGER, 2, 1));
        lie.open(late);
        skip(CLOCK);
        uint24 running = lie.challenge(CHALLENGER, 0, 1);
        lie.settle(winning);

        // Nothing more can happen to the claim, and its seat is not given away while a game points at it.
        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.prove(running);
        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.challengeHeader(CHALLENGER);
        lie.settle(late);
        vm.assertEq(world.truth(12).seat(), 2);
        lie.settle(running);

        vm.assertEq(bridge.credit(CHALLENGER), 2 * BOND);
        vm.assertEq(bridge.credit(LIAR), 0);
        vm.assertEq(world.truth(12).seat(), 1);
    }

    function test_G3_aCopiedDefenceStillPaysTheClaimant() public {
        Story truth = world.truth(12);
        // A story sends these moves from its own address, as a stranger would.
        truth.prove(truth.challengeHeader(LIAR));
        truth.prove(truth.challenge(LIAR, 0, 1));

        vm.assertEq(bridge.credit(RELAYER), 2 * BOND);
        vm.assertEq(bridge.credit(address(truth)), 0);
    }

    function _round(Story story, uint24 game, uint256 defenderTakes, uint256 challengerTakes) private {
        skip(defenderTakes);
        story.open(game);
        skip(challengerTakes);
        story.pick(game, 21);
    }
}
