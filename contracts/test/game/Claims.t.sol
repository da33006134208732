// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {HandoverTree} from "../../src/game/HandoverTree.sol";
import {Claim, Proposal, Terms} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {PERIOD} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    CHECKPOINT,
    COLLATERAL,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    MAX_AGE,
    RELAYER,
    WINDOW,
    lastSlotOf,
    timeOf
} from "../support/World.sol";

/// @notice Posting and accepting claims that nobody disputes.
contract ClaimsTest is InWorld {
    function test_startsAtTheCheckpoint() public {
        world.assertShows(world.tellAt(1, TRUE, CHECKPOINT));
        (uint64 firstPeriod,,) = bridge.tree();
        vm.assertEq(firstPeriod, FIRST_PERIOD);
        vm.assertEq(abi.encode(bridge.terms()), abi.encode(world.terms()));
        vm.assertEq(address(bridge.verifier()), address(world.verifier()));
    }

    function test_refusesTermsThatCannotWork() public {
        for (uint256 i; i < 8; ++i) {
            Terms memory terms = world.terms();
            if (i == 0) terms.secondsPerSlot = 0;
            if (i == 1) terms.window = 0;
            if (i == 2) terms.clock = 0;
            if (i == 3) terms.maxAge = 0;
            if (i == 4) terms.collateral = 0;
            if (i == 5) terms.bond = 0;
            if (i == 6) terms.levels = 0;
            if (i == 7) terms.levels = 9;
            vm.expectRevert(IBridge.InvalidTerms.selector);
            world.deploy(terms);
        }
    }

    function test_refusesAFutureCheckpointAndAVerifierWithNoCode() public {
        Terms memory terms = world.terms();
        vm.warp(timeOf(CHECKPOINT) - 1);
        expect(IBridge.HeaderInFuture.selector, CHECKPOINT);
        world.deploy(terms);

        vm.etch(address(world.verifier()), "");
        vm.expectRevert(IBridge.InvalidTerms.selector);
        world.deploy(terms);
    }

    function test_G1_aClaimShowsOnlyOnceItsWindowHasPassed() public {
        Story checkpoint = world.tellAt(1, TRUE, CHECKPOINT);
        Story story = world.truth(40);
        uint256 postedAt = time();
        skip(WINDOW - 1);
        expect(IBridge.WindowOpen.selector, postedAt + WINDOW);
        story.accept();
        world.assertShows(checkpoint);

        skip(1);
        bytes32 id = story.id();
        vm.expectEmit(address(bridge));
        emit IBridge.ClaimAccepted(id, 1, 0);
        story.accept();

        world.assertShows(story);
        vm.assertEq(bridge.state().treePostedAt, postedAt);
        vm.assertEq(bridge.credit(RELAYER), COLLATERAL);
    }

    function test_G1_aClaimIsAnnouncedWithAllThatDisputesIt() public {
        world.grow(3);
        Story story = world.tell(12, TRUE);
        (bytes32 id, Claim memory claim, Proposal memory proposal) =
            (story.id(), story.claim(), story.proposal());

        vm.expectEmit(address(bridge));
        emit IBridge.ClaimPosted(id, 1, claim, proposal.peaks, proposal.pieces);
        story.post(RELAYER);
    }

    function test_G1_onlyWhatWasPostedCanBeAccepted() public {
        Story lie = world.tell(5, 2);
        // An unset seat has a zero timestamp, whose window is long past.
        expect(IBridge.NoSuchClaim.selector, 0, uint256(lie.id()));
        lie.accept();

        uint24 seat = world.truth(5).seat();
        skip(WINDOW);
        Claim memory claim = lie.claim();
        expect(IBridge.NoSuchClaim.selector, seat, uint256(lie.id()));
        bridge.accept(seat, claim);
    }

    function test_G7_aClaimIsAcceptedOnce() public {
        for (uint32 size = 2; size < 4; ++size) {
            Story story = world.truth(size);
            skip(WINDOW);
            if (size == 2) story.accept();
            else story.acceptAndWithdraw(RELAYER, RELAYER);

            expect(IBridge.NoSuchClaim.selector, 1, uint256(story.id()));
            story.accept();
        }
    }

    function test_G7_theCollateralIsExact() public {
        Proposal memory proposal = world.tell(2, TRUE).proposal();
        for (uint256 value = COLLATERAL - 1; value <= COLLATERAL + 1; value += 2) {
            expect(IBridge.WrongStake.selector, value, COLLATERAL);
            bridge.post{value: value}(proposal);
        }
    }

    function test_G5_aClaimCannotShrinkTheTree() public {
        world.grow(3);
        Proposal memory proposal = world.tell(4, TRUE).proposal();
        for (proposal.size = 0; proposal.size < 3; ++proposal.size) {
            expect(IBridge.NotAnExtension.selector, proposal.size, 3);
            _post(proposal);
        }
    }

    function test_G1_withNoNewLeafTheLastCommitteeIsTheAcceptedOne() public {
        Story story = world.tell(1, TRUE);
        for (uint256 i; i < 3; ++i) {
            Proposal memory proposal = story.proposal();
            if (i == 0) proposal.lastCommittee = beacon.committee(666, 0);
            if (i == 1) proposal.peaks = new bytes32[](1);
            if (i == 2) proposal.pieces = new bytes32[](1);
            expect(IBridge.NotAnExtension.selector, 1, 1);
            _post(proposal);
        }
    }

    function test_G1_aClaimCannotRewriteAcceptedHistory() public {
        world.grow(3);
        Story lie = world.tell(5, 2);

        vm.expectRevert(HandoverTree.WrongPeaks.selector);
        lie.post(LIAR);
    }

    function test_G2_theLastPeriodHasBegun() public {
        uint64 start = (FIRST_PERIOD + 1) * PERIOD;
        Story story = world.tellAt(2, TRUE, start - 64);
        vm.warp(timeOf(start) - 1);
        expect(IBridge.PeriodNotBegun.selector, FIRST_PERIOD + 1);
        story.post(RELAYER);

        skip(1);
        Proposal memory absurd = story.proposal();
        absurd.size = type(uint32).max;
        expect(IBridge.PeriodNotBegun.selector, FIRST_PERIOD + absurd.size - 1);
        _post(absurd);
        story.post(RELAYER);
    }

    function test_G2_theHeadersSlotHasBegun() public {
        Story story = world.tellAt(1, TRUE, CHECKPOINT + 32);
        vm.warp(timeOf(CHECKPOINT + 32) - 1);
        expect(IBridge.HeaderInFuture.selector, CHECKPOINT + 32);
        story.post(RELAYER);

        skip(1);
        story.post(RELAYER);
    }

    function test_G8_theHeaderIsNoLaterThanTheLastPeriod() public {
        uint64 end = (FIRST_PERIOD + 1) * PERIOD;
        vm.warp(timeOf(end));
        world.tellAt(1, TRUE, end - 1).post(RELAYER);

        uint64[2] memory slots = [end, type(uint64).max];
        for (uint256 i; i < slots.length; ++i) {
            Story story = world.tellAt(1, TRUE, slots[i]);
            expect(IBridge.HeaderPastLastPeriod.selector, slots[i], FIRST_PERIOD);
            story.post(LIAR);
        }
    }

    function test_G5_theHeaderIsLaterThanTheAcceptedOne() public {
        Story story = world.tellAt(1, TRUE, CHECKPOINT);
        expect(IBridge.HeaderNotLater.selector, CHECKPOINT, CHECKPOINT);
        story.post(RELAYER);
    }

    function test_G8_theHeaderIsNoOlderThanMaxAge() public {
        Story story = world.tell(2, TRUE);
        skip(MAX_AGE);
        story.post(RELAYER);

        skip(1);
        expect(IBridge.HeaderTooOld.selector, lastSlotOf(2));
        story.post(RELAYER);
    }

    function test_theLargestMaxAgeIsNoLimit() public {
        Terms memory terms = world.terms();
        terms.maxAge = type(uint64).max;
        world.deploy(terms);
        Story story = world.tell(2, TRUE);
        skip(36_500 days);

        story.post(RELAYER);
        skip(WINDOW);
        story.accept();

        world.assertShows(story);
    }

    function test_G5_anOvertakenClaimChangesNothingAndGetsItsCollateralBack() public {
        Story behind = world.truth(3);
        Story ahead = world.truth(5);
        skip(WINDOW);
        ahead.accept();

        behind.accept();

        world.assertShows(ahead);
        vm.assertEq(bridge.credit(RELAYER), 2 * COLLATERAL);
    }

    function test_G5_whatIsAcceptedIsNotReplacedByItsEqual() public {
        Story first = world.truth(3);
        Story second = world.tell(3, 1);
        second.setHeader(Header({slot: lastSlotOf(3), beaconRoot: "other", executionBlockHash: "other"}));
        second.post(LIAR);
        skip(WINDOW);
        first.accept();

        second.accept();

        world.assertShows(first);
    }

    function test_theTreeAndTheHeaderAdvanceApart() public {
        uint64 start = (FIRST_PERIOD + 1) * PERIOD;
        vm.warp(timeOf(start + 10));
        (Story longer, Story later) = (world.tellAt(2, TRUE, start - 64), world.tellAt(1, TRUE, start - 32));
        longer.post(RELAYER);
        later.post(RELAYER);
        skip(WINDOW);
        Story both = world.tellAt(2, TRUE, start - 32);

        uint256 snapshot = vm.snapshotState();
        longer.accept();
        later.accept();
        world.assertShows(both);

        vm.revertToState(snapshot);
        later.accept();
        longer.accept();
        world.assertShows(both);
    }

    function test_G2_aCopyMadeEarlyDoesNotUseUpAClaimsName() public {
        Story copy = world.tell(5, TRUE);
        copy.post(LIAR);
        Story story = world.truth(5);
        vm.assertEq(copy.id(), story.id());
        uint24 game = copy.challengeHeader(ACCOMPLICE);
        skip(WINDOW);
        copy.settle(game);

        story.accept();

        world.assertShows(story);
        vm.assertEq(bridge.credit(RELAYER), COLLATERAL);
    }

    function test_G6_anUndisputedClaimNeedsNoSignatureAndFewHashes() public {
        Story story = world.tell(3651, TRUE);
        (Proposal memory proposal, Claim memory claim) = (story.proposal(), story.claim());
        vm.mockCallRevert(address(world.verifier()), "", "");

        bridge.post{value: COLLATERAL, gas: 120_000}(proposal);
        skip(WINDOW);
        bridge.accept{gas: 80_000}(1, claim);

        vm.assertLe(proposal.pieces.length, 2 * 12);
        world.assertShows(story);
    }

    function test_G1_oneCallAcceptsAndPostsWithANewWindow() public {
        Story first = world.truth(2);
        Story next = world.tell(4, TRUE);
        next.rebase(2);

        next.postAfter(first, RELAYER);

        world.assertShows(first);
        vm.assertEq(address(bridge).balance, COLLATERAL);
        vm.assertEq(bridge.credit(RELAYER), 0);
        expect(IBridge.WindowOpen.selector, time() + WINDOW);
        next.accept();
        skip(WINDOW);
        next.accept();
        world.assertShows(next);
    }

    function test_G3_onlyTheClaimantRestakesOrTakesItsCollateral() public {
        Story first = world.truth(2);
        Story next = world.tell(4, 3);
        next.rebase(2);

        expect(IBridge.NotClaimant.selector, uint160(RELAYER));
        next.postAfter(first, LIAR);
        expect(IBridge.NotClaimant.selector, uint160(RELAYER));
        first.acceptAndWithdraw(LIAR, LIAR);
    }

    function test_theLast32HeadersAreRecent() public {
        vm.assertTrue(_isRecent(0));
        for (uint64 newest = 1; newest <= 66; ++newest) {
            Story story = world.tellAt(1, TRUE, CHECKPOINT + newest);
            skip(12);
            vm.assertFalse(_isRecent(newest));
            story.postInstant(RELAYER);

            vm.assertTrue(_isRecent(newest) && _isRecent(newest < 32 ? 0 : newest - 31));
            if (newest >= 32) vm.assertFalse(_isRecent(newest - 32));
            world.assertShows(story);
        }
    }

    function test_theZeroHashOfAHeaderBeforeCapellaIsNotRecent() public {
        Story story = world.tell(1, TRUE);
        story.setHeader(Header({slot: lastSlotOf(1), beaconRoot: "root", executionBlockHash: 0}));
        story.post(RELAYER);
        skip(WINDOW);
        story.accept();

        vm.assertFalse(bridge.isRecent(0));
    }

    function _post(Proposal memory proposal) private {
        bridge.post{value: COLLATERAL}(proposal);
    }

    function _isRecent(uint64 slotsAfterCheckpoint) private view returns (bool) {
        return bridge.isRecent(beacon.header(CHECKPOINT + slotsAfterCheckpoint).executionBlockHash);
    }
}
