// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Verifier} from "../../src/Verifier.sol";
import {Fork} from "../../src/beacon/ForkTable.sol";
import {SyncCommittee} from "../../src/beacon/SyncCommittee.sol";
import {Alarms} from "../../src/game/Alarms.sol";
import {Alarm, Claim, Proven, Status} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {ELECTRA} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {Vm, bound, skip, vm} from "../support/Test.sol";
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
    STEWARD,
    TIMELOCK,
    WINDOW,
    lastSlotOf
} from "../support/World.sol";

/// @dev How long after its posting an unproven held claim lapses.
uint256 constant LAPSE = WINDOW + CLOCK;
/// @dev How long after an alarm a defeat still returns its stake.
uint256 constant REFUND = WINDOW + 2 * CLOCK;

/// @notice The base of the alarm's tests. On a new bridge, a claim of size 1 has no new leaf and one of size
/// 2 has one.
abstract contract WithAlarm is InWorld {
    /// @dev A claim of a true tree and a false header, posted by the liar.
    function falseHeader(uint32 size) internal returns (Story lie) {
        lie = world.tell(size, TRUE);
        Header memory header = lie.claim().header;
        header.executionBlockHash = "false";
        lie.setHeader(header);
        lie.post(LIAR);
    }

    function assertHeld(Story story) internal {
        expect(IBridge.ClaimHeld.selector, bridge.claims(story.seat(), 1)[0].postedAt + LAPSE);
        story.accept();
    }

    /// @dev Accepts the claim, which must change nothing but its seat and its claimant's credit.
    function assertLapses(Story story) internal {
        address claimant = bridge.claims(story.seat(), 1)[0].claimant;
        (bytes memory state, uint256 credit) = (abi.encode(bridge.state()), bridge.credit(claimant));
        vm.recordLogs();

        story.accept();

        assertOnlyEvent(IBridge.ClaimLapsed.selector, story);
        vm.assertEq(abi.encode(bridge.state()), state);
        vm.assertEq(bridge.credit(claimant), credit + COLLATERAL);
        vm.assertTrue(world.status(story) == Status.Vacant);
    }

    function assertAccepted(Story story) internal {
        story.accept();
        world.assertShows(story);
    }

    function assertOnlyEvent(bytes32 selector, Story story) internal {
        Vm.Log[] memory logs = vm.getRecordedLogs();
        vm.assertEq(logs.length, 1);
        vm.assertEq(logs[0].topics[0], selector);
        vm.assertEq(logs[0].topics[1], story.id());
        vm.assertEq(logs[0].data, abi.encode(story.seat()));
    }

    function assertProven(Story story, uint256 headerAt, uint256 leafAt) internal view {
        Proven memory proven = bridge.proofs(story.seat(), 1)[0];
        vm.assertEq(proven.headerAt, headerAt);
        vm.assertEq(proven.leafAt, leafAt);
    }
}

/// @notice Which claims an alarm holds, and what becomes of them.
contract AlarmHoldTest is WithAlarm {
    function test_G9_oneAlarmStopsEveryShortLie() public {
        Story[] memory lies = new Story[](12);
        for (uint256 i; i < lies.length; ++i) {
            lies[i] = i % 2 == 0 ? world.lie(2, 1) : falseHeader(2);
            skip(60);
        }

        world.raiseAlarm(CHALLENGER);

        skip(WINDOW);
        for (uint256 i; i < lies.length; ++i) {
            assertHeld(lies[i]);
        }
        skip(CLOCK);
        for (uint256 i; i < lies.length; ++i) {
            assertLapses(lies[i]);
        }
        vm.assertEq(CHALLENGER.balance, PURSE - BOND);
    }

    function test_G9_anAlarmHoldsFromTheFirstSecondOfTheWindowToTheLast() public {
        Story story = world.tell(1, TRUE);
        (uint256 postedAt, uint256 start) = (time() + 1, vm.snapshotState());
        for (uint256 i; i < 4; ++i) {
            vm.revertToState(start);
            uint256 raisedAt = [postedAt - 1, postedAt, postedAt + WINDOW - 1, postedAt + WINDOW][i];
            if (raisedAt <= postedAt) _raiseAt(raisedAt);
            vm.warp(postedAt);
            story.post(RELAYER);
            if (raisedAt > postedAt) _raiseAt(raisedAt);
            vm.warp(postedAt + WINDOW);

            if (i == 1 || i == 2) assertHeld(story);
            else assertAccepted(story);
        }
    }

    function test_G9_aHeldClaimLapsesAClockAfterItsWindow() public {
        bridge.fund{value: 1 ether}();
        Story lie = falseHeader(1);
        world.raiseAlarm(CHALLENGER);

        skip(WINDOW - 1);
        expect(IBridge.WindowOpen.selector, time() + 1);
        lie.accept();
        skip(CLOCK);
        assertHeld(lie);
        skip(1);
        assertLapses(lie);
    }

    function test_G9_noWayOfAcceptingGetsPastAnAlarm() public {
        Story lie = world.lie(2, 1);
        Story next = world.tellAt(2, 1, lastSlotOf(2) + 1);
        next.rebase(2);
        world.raiseAlarm(CHALLENGER);
        skip(LAPSE - 1);

        assertHeld(lie);
        expect(IBridge.ClaimHeld.selector, time() + 1);
        lie.acceptAndWithdraw(LIAR, LIAR);
        expect(IBridge.ClaimHeld.selector, time() + 1);
        next.postAfter(lie, LIAR);
    }

    function test_G9_laterAlarmsUndoNothing() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        skip(WINDOW);
        world.raiseAlarm(LIAR);
        assertHeld(lie);

        skip(CLOCK);
        world.raiseAlarm(LIAR);
        assertLapses(lie);
    }

    function test_G9_aClaimParkedForYearsKeepsItsFate() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        skip(1);
        Story truth = world.truth(2);
        for (uint256 i; i < 100; ++i) {
            skip(10 days);
            world.raiseAlarm(LIAR);
        }

        assertLapses(lie);
        assertAccepted(truth);
    }

    function test_G9_aFalseCommitteeThatWinsTheHeaderGameStillLapses() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);

        lie.prove(lie.challengeHeader(ACCOMPLICE));

        assertProven(lie, time(), 0);
        skip(WINDOW);
        assertHeld(lie);
        skip(CLOCK);
        assertLapses(lie);
    }

    function test_G9_aTrueLeafDoesNotCarryAFalseHeader() public {
        Story lie = falseHeader(2);
        world.raiseAlarm(CHALLENGER);

        lie.prove(lie.challenge(ACCOMPLICE, 0, 1));

        assertProven(lie, 0, time());
        skip(LAPSE);
        assertLapses(lie);
    }

    function test_G2_aClaimsNewLeavesCountFromItsOwnBase() public {
        (Story shorter, Story longer) = (world.truth(2), world.truth(3));
        assertAccepted(shorter);

        // The accepted tree is now within one leaf of the longer claim.
        world.raiseAlarm(LIAR);

        skip(WINDOW);
        assertAccepted(longer);
    }

    function test_G2_anAlarmDoesNotHoldALongerClaim() public {
        Story truth = world.truth(3);
        world.raiseAlarm(LIAR);
        skip(WINDOW);

        assertAccepted(truth);
    }

    function test_G2_aProvenClaimIsAcceptedWhenItsWindowEnds() public {
        bridge.fund{value: 1 ether}();
        for (uint32 size = 1; size <= 2; ++size) {
            Story truth = world.truth(size);
            world.raiseAlarm(LIAR);
            truth.proveClaim();
            skip(WINDOW - 1);
            world.raiseAlarm(LIAR);

            expect(IBridge.WindowOpen.selector, time() + 1);
            truth.accept();
            skip(1);
            assertAccepted(truth);
        }
        vm.assertLe(bridge.state().rewardPool, 1 ether - 1);
        vm.assertEq(bridge.credit(RELAYER), 2 * COLLATERAL + 1 ether - bridge.state().rewardPool);
    }

    function test_G2_anAlarmDoesNotStopAnInstantClaim() public {
        Story truth = world.tell(2, TRUE);
        world.raiseAlarm(LIAR);

        truth.postInstant(RELAYER);

        world.assertShows(truth);
    }

    function test_G3_aLapsedClaimsCollateralCanBeWithdrawnAtOnce() public {
        bridge.fund{value: 1 ether}();
        Story truth = world.truth(2);
        world.raiseAlarm(LIAR);
        skip(LAPSE);

        truth.acceptAndWithdraw(RELAYER, RELAYER);

        vm.assertEq(RELAYER.balance, PURSE);
        vm.assertEq(bridge.state().size, 1);
    }

    function test_G3_acceptAndPostCarriesOnAfterALapsedHeader() public {
        (Story lapsed, Story next) = _lapsedAndNext(1);

        next.postAfter(lapsed, RELAYER);

        vm.assertEq(bridge.claims(1, 1)[0].id, next.id());
        vm.assertEq(bridge.credit(RELAYER), 0);
        skip(WINDOW);
        assertAccepted(next);
    }

    function test_G3_acceptAndPostAfterALapsedLeafPostsNothingAndReturnsTheCollateral() public {
        (Story lapsed, Story next) = _lapsedAndNext(2);
        expect(IBridge.NotClaimant.selector, uint160(RELAYER));
        next.postAfter(lapsed, LIAR);
        vm.recordLogs();

        next.postAfter(lapsed, RELAYER);

        assertOnlyEvent(IBridge.ClaimLapsed.selector, lapsed);
        vm.assertEq(bridge.credit(RELAYER), COLLATERAL);
        vm.assertEq(bridge.state().size, 1);
        vm.assertEq(world.truth(2).seat(), 1);
    }

    function test_G3_acceptAndPostCarriesOnIfAnotherClaimBroughtTheLapsedLeaf() public {
        (Story lapsed, Story next) = _lapsedAndNext(2);
        world.tell(2, TRUE).postInstant(ACCOMPLICE);

        next.postAfter(lapsed, RELAYER);

        vm.assertEq(bridge.claims(1, 1)[0].id, next.id());
        vm.assertEq(bridge.credit(RELAYER), 0);
    }

    function test_G4_aLapsedLieStillLosesItsOpenGame() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        uint24 game = lie.challenge(CHALLENGER, 0, 1);
        skip(LAPSE);

        expect(IBridge.GamesOpen.selector, 1);
        lie.accept();
        lie.settle(game);

        vm.assertEq(bridge.credit(CHALLENGER), BOND + COLLATERAL / 2);
    }

    function test_G8_aLieProvenWithOldKeysIsStillRefuted() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        lie.proveClaim();
        skip(WINDOW);

        lie.refute(CHALLENGER, 1);

        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.accept();
        bridge.reclaimStake(0);
        vm.assertEq(bridge.credit(CHALLENGER), BOND + COLLATERAL / 2);
    }

    function _raiseAt(uint256 raisedAt) private {
        vm.warp(raisedAt);
        world.raiseAlarm(LIAR);
    }

    /// @dev A true claim that has lapsed, and the one that a relayer unaware of that would post after it.
    function _lapsedAndNext(uint32 size) private returns (Story lapsed, Story next) {
        lapsed = world.truth(size);
        world.raiseAlarm(LIAR);
        skip(LAPSE);
        next = world.tellAt(size, TRUE, lastSlotOf(size) + 32);
        next.rebase(size);
    }
}

/// @notice Proving a claim, in a game or outside one.
contract AlarmProofTest is WithAlarm {
    function test_G2_aClaimCanBeProvenUntilTheSecondBeforeItLapses() public {
        Story truth = world.truth(2);
        world.raiseAlarm(LIAR);
        skip(LAPSE - 1);
        vm.recordLogs();

        truth.proveClaim();

        assertOnlyEvent(IBridge.ClaimProven.selector, truth);
        assertProven(truth, time(), time());
        skip(365 days);
        assertAccepted(truth);
    }

    function test_G9_keysThatLeakAfterTheLapseAreNoUse() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        skip(LAPSE);

        expect(IBridge.TooLateToProve.selector, time());
        lie.proveClaim();
        assertLapses(lie);
    }

    function test_G9_aFalseLeafCannotBeProven() public {
        Story lie = world.lie(2, 1);
        (bytes memory handover, bytes memory proof) = (lie.trueHandover(1, true), lie.finalityProof());
        expect(IBridge.WrongCommittee.selector, uint256(world.tell(2, TRUE).committee(1)));
        lie.proveClaimWith(handover, proof);

        handover = beacon.handover(FIRST_PERIOD, 666, lie.committee(1), true);
        vm.expectRevert(SyncCommittee.NotThisCommittee.selector);
        lie.proveClaimWith(handover, proof);
    }

    function test_G9_aFalseHeaderCannotBeProven() public {
        for (uint32 size = 1; size <= 2; ++size) {
            Story lie = falseHeader(size);

            vm.expectRevert(
                abi.encodeWithSelector(IBridge.WrongHeader.selector, beacon.header(lastSlotOf(size)))
            );
            lie.proveClaim();
        }
    }

    function test_G9_aProofIsAboutTheClaimInTheSeat() public {
        (Story lie, Story truth) = (world.lie(2, 1), world.truth(2));
        (Claim memory claim, bytes memory handover, bytes memory proof) =
            (truth.claim(), truth.handover(1), truth.finalityProof());

        expect(IBridge.NoSuchClaim.selector, 1, uint256(truth.id()));
        bridge.proveClaim(1, claim, handover, proof);
        truth.proveClaim();
        assertProven(lie, 0, 0);

        lie.refute(CHALLENGER, 1);
        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.proveClaim();
    }

    function test_G9_aSeatsNextClaimInheritsNoProof() public {
        Story truth = world.truth(1);
        truth.proveClaim();
        skip(WINDOW);
        truth.accept();

        Story lie = world.lie(2, 1);

        vm.assertEq(lie.seat(), truth.seat());
        assertProven(lie, 0, 0);
    }

    function test_G9_aLongerClaimCannotBeProvenWhole() public {
        Story truth = world.truth(3);

        expect(IBridge.TooManyLeaves.selector, 2);
        truth.proveClaim();
        truth.prove(truth.challenge(LIAR, 0, 2));
        truth.prove(truth.challengeHeader(LIAR));

        assertProven(truth, time(), 0);
    }

    function test_G9_provingALaterCopyDoesNotReviveALapsedClaim() public {
        uint256 start = vm.snapshotState();
        // Each part in turn is the only one that comes late.
        for (uint256 i; i < 2; ++i) {
            vm.revertToState(start);
            Story first = world.truth(2);
            first.prove(i == 0 ? first.challengeHeader(LIAR) : first.challenge(LIAR, 0, 1));
            skip(1);
            Story copy = world.truth(2);
            world.raiseAlarm(LIAR);
            skip(LAPSE - 1);

            copy.proveClaim();

            assertLapses(first);
            assertAccepted(copy);
        }
    }

    function test_G2_aProofCountsForEarlierAndLaterCopies() public {
        (Story earlier, Story proven) = (world.truth(2), world.truth(2));
        proven.proveClaim();
        skip(60);
        Story later = world.truth(2);
        world.raiseAlarm(LIAR);
        skip(WINDOW);

        for (uint256 i; i < 2; ++i) {
            Story copy = [earlier, later][i];
            (bytes32 id, uint24 seat) = (copy.id(), copy.seat());
            vm.expectEmit(address(bridge));
            emit IBridge.ClaimAccepted(id, seat, 0);
            copy.accept();
        }
    }

    function test_G2_aLaterDefenceDoesNotMoveAProofPastTheLapse() public {
        Story truth = world.truth(2);
        uint256 provenAt = time();
        world.raiseAlarm(LIAR);
        truth.proveClaim();
        skip(LAPSE);

        Story copy = world.truth(2);
        copy.prove(copy.challengeHeader(LIAR));
        copy.prove(copy.challenge(LIAR, 0, 1));

        assertProven(truth, provenAt, provenAt);
        assertAccepted(truth);
    }

    function test_G2_aProofThatWasFrontRunSucceedsAndChangesNothing() public {
        Story truth = world.truth(2);
        truth.proveClaim();
        skip(1);
        vm.recordLogs();

        truth.proveClaim();
        truth.proveClaimWith("", "");

        vm.assertEq(vm.getRecordedLogs().length, 0);
        assertProven(truth, time() - 1, time() - 1);
    }

    function test_G2_onlyTheMissingPartNeedsEvidence() public {
        Story story = world.truth(1);
        story.proveClaimWith("junk", story.finalityProof());
        assertProven(story, time(), 0);

        story = world.truth(2);
        story.prove(story.challenge(LIAR, 0, 1));
        skip(1);
        story.proveClaimWith("junk", story.finalityProof());
        assertProven(story, time(), time() - 1);

        story = world.tellAt(2, TRUE, lastSlotOf(2) - 1);
        story.post(RELAYER);
        story.prove(story.challengeHeader(LIAR));
        skip(1);
        story.proveClaimWith(story.handover(1), "junk");
        assertProven(story, time() - 1, time());
    }

    function test_G2_defencesInGamesProveAHeldClaim() public {
        Story truth = world.truth(2);
        world.raiseAlarm(LIAR);
        skip(WINDOW - 1);
        (uint24 header, uint24 leaf) = (truth.challengeHeader(LIAR), truth.challenge(LIAR, 0, 1));
        skip(CLOCK - 1);

        truth.prove(header);
        truth.prove(leaf);

        assertAccepted(truth);
    }

    function test_G2_aNearFinalHandoverProvesAClaim() public {
        Story truth = world.truth(2);

        truth.proveClaimWith(truth.trueHandover(1, false), truth.finalityProof());

        assertProven(truth, time(), time());
    }

    function test_G3_provingAClaimLeavesItsGamesToBeDefended() public {
        Story truth = world.truth(2);
        uint24 game = truth.challengeHeader(LIAR);
        truth.proveClaim();
        skip(CLOCK - 1);

        vm.assertEq(bridge.claims(1, 1)[0].openGames, 1);
        truth.prove(game);

        vm.assertEq(bridge.credit(RELAYER), BOND);
    }

    function test_G3_aClaimIsProvenByTheForkTableAsItWas() public {
        // A table that ends in Electra, so that the steward can put a fork under the claims' feet.
        Fork[] memory forks = new Fork[](1);
        forks[0] = beacon.forkAt(ELECTRA);
        Verifier verifier = world.deployVerifier(forks, STEWARD);
        bridge = world.deploy(world.terms());
        Story early = world.tell(2, TRUE);
        vm.prank(STEWARD);
        verifier.proposeFork(
            Fork({
                firstSlot: ELECTRA + 1,
                version: 0x08000000,
                finalizedRootIndex: 300,
                nextCommitteeIndex: 70,
                executionHashIndex: 9
            })
        );
        skip(TIMELOCK - 1);
        early.post(RELAYER);
        skip(1);
        Story late = world.truth(2);

        vm.expectRevert(Verifier.BadCommitteeBranch.selector);
        late.proveClaim();
        early.proveClaim();

        assertProven(early, time(), time());
    }
}

/// @notice Raising an alarm, and what becomes of its stake.
contract AlarmStakeTest is WithAlarm {
    function test_G7_anAlarmStakesExactlyOneBond() public {
        expect(IBridge.WrongStake.selector, BOND - 1, BOND);
        bridge.raiseAlarm{value: BOND - 1}();
        expect(IBridge.WrongStake.selector, BOND + 1, BOND);
        bridge.raiseAlarm{value: BOND + 1}();
    }

    function test_G9_nobodyCanMakeAnAlarmFailOrCostMoreByMovingFirst() public {
        world.raiseAlarm(LIAR);
        uint256 undisturbed = _gasOfAlarm();
        for (uint40 alarm = 2; alarm < 20; ++alarm) {
            world.lie(2, 1);
            world.lie(2, 1).refute(LIAR, 1);
            vm.expectEmit(address(bridge));
            emit IBridge.AlarmRaised(LIAR, alarm);
            world.raiseAlarm(LIAR);
        }

        vm.assertLe(_gasOfAlarm(), undisturbed + 100);
    }

    function test_G3_aGameAgainstAHeldLieReturnsTheStake() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        skip(WINDOW - 1);
        uint24 game = lie.challenge(CHALLENGER, 0, 1);
        skip(CLOCK);
        lie.settle(game);
        skip(3650 days);

        vm.expectEmit(address(bridge));
        emit IBridge.StakeReclaimed(CHALLENGER, 0);
        vm.prank(LIAR);
        bridge.reclaimStake(0);

        vm.assertEq(bridge.credit(CHALLENGER), 2 * BOND + COLLATERAL / 2);
        vm.assertEq(bridge.credit(LIAR), 0);
    }

    function test_G3_aDefeatReturnsAStakeUpToItsLastSecond() public {
        Story lie = world.lie(12, 5);
        world.raiseAlarm(ACCOMPLICE);
        skip(1);
        world.raiseAlarm(CHALLENGER);
        skip(REFUND);

        lie.refute(RELAYER, 5);

        expect(IBridge.NoDefeatInTime.selector, time() - 1);
        bridge.reclaimStake(0);
        bridge.reclaimStake(1);
        vm.assertEq(bridge.credit(CHALLENGER), BOND);
    }

    function test_G3_aLaterDefeatDoesNotReplaceTheFirst() public {
        (Story first, Story second) = (world.lie(2, 1), world.lie(2, 1));
        uint256 start = time();
        world.raiseAlarm(CHALLENGER);
        world.raiseAlarm(CHALLENGER);
        first.refute(RELAYER, 1);
        skip(REFUND + 1);
        world.raiseAlarm(CHALLENGER);
        second.refute(RELAYER, 1);

        for (uint40 i; i < 3; ++i) {
            vm.assertEq(bridge.alarms(i, 1)[0].defeatedAt, i < 2 ? start : time());
            bridge.reclaimStake(i);
        }
        vm.assertEq(bridge.credit(CHALLENGER), 3 * BOND);
    }

    function test_G7_aDefeatBeforeTheAlarmReturnsNothingEvenInTheSameSecond() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        lie.refute(CHALLENGER, 1);
        world.raiseAlarm(LIAR);

        bridge.reclaimStake(0);
        expect(IBridge.NoDefeatInTime.selector, time() + REFUND);
        bridge.reclaimStake(1);
    }

    function test_G7_aStakeIsReclaimedOnce() public {
        Story lie = world.lie(2, 1);
        world.raiseAlarm(CHALLENGER);
        lie.refute(RELAYER, 1);
        bridge.reclaimStake(0);

        expect(IBridge.AlreadyReclaimed.selector, 0);
        bridge.reclaimStake(0);
        expect(IBridge.NoSuchAlarm.selector, 1);
        bridge.reclaimStake(1);
        vm.assertTrue(bridge.alarms(0, 1)[0].isReclaimed);
    }

    function test_G7_aStakeWithNoDefeatIsBurned() public {
        Story truth = world.truth(2);
        uint256 deadline = time() + REFUND;
        world.raiseAlarm(LIAR);
        // Neither a game that the claimant wins nor a lapse is a defeat.
        truth.prove(truth.challengeHeader(LIAR));
        skip(LAPSE);
        truth.acceptAndWithdraw(RELAYER, RELAYER);

        expect(IBridge.NoDefeatInTime.selector, deadline);
        bridge.reclaimStake(0);
        vm.assertEq(address(bridge).balance, BOND);
        vm.assertEq(bridge.credit(LIAR) + bridge.state().rewardPool, 0);
    }

    function test_aPageOfAlarmsEndsAtTheLastOne() public {
        vm.assertEq(bridge.alarms(0, 10).length, 0);
        for (uint256 i; i < 3; ++i) {
            skip(1);
            world.raiseAlarm([RELAYER, CHALLENGER, LIAR][i]);
        }

        Alarm[] memory page = bridge.alarms(1, type(uint24).max);
        vm.assertEq(page.length, 2);
        vm.assertEq(abi.encode(page[0]), abi.encode(CHALLENGER, time() - 1, 0, false));
        vm.assertEq(abi.encode(page[1]), abi.encode(LIAR, time(), 0, false));
        vm.assertEq(bridge.alarms(0, 2).length, 2);
        vm.assertEq(bridge.alarms(0, 0).length, 0);
        vm.assertEq(bridge.alarms(3, 1).length, 0);
        vm.assertEq(bridge.alarms(type(uint40).max, type(uint24).max).length, 0);
    }

    function _gasOfAlarm() private returns (uint256) {
        uint256 before = gasleft();
        world.raiseAlarm(CHALLENGER);
        return before - gasleft();
    }
}

/// @notice The search of the alarms, against a plain loop.
contract AlarmSearchTest {
    Alarms private alarms;

    /// @dev The gaps are a few seconds at most, so that alarms often share a second or lie on a boundary.
    function testFuzz_G9_theSearchFindsWhatALoopFinds(bytes32 gaps, uint256 count, uint256 window) public {
        (count, window) = (bound(count, 0, 32), bound(window, 1, 4));
        uint256[] memory times = new uint256[](count);
        vm.warp(10);
        for (uint256 i; i < count; ++i) {
            skip(uint8(gaps[i]) % 6);
            times[i] = vm.getBlockTimestamp();
            this.raise();
        }

        for (uint256 from = 1; from <= vm.getBlockTimestamp() + 1; ++from) {
            bool found;
            for (uint256 i; i < count; ++i) {
                if (from <= times[i] && times[i] < from + window) found = true;
            }
            vm.assertTrue(alarms.anyBetween(from, from + window) == found);
        }
    }

    /// @dev A call of its own, so that it reads the block's time afresh.
    function raise() external {
        alarms.raise(CHALLENGER);
    }
}
