// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Verifier} from "../../src/Verifier.sol";
import {Terms} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {PERIOD} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    BOND,
    CHECKPOINT,
    COLLATERAL,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    MAX_AGE,
    PURSE,
    RELAYER,
    REWARD,
    WINDOW,
    lastSlotOf,
    timeOf
} from "../support/World.sol";

/// @notice Claims that come with their proofs and skip the window.
contract InstantTest is InWorld {
    function test_aProvenClaimIsAcceptedAtOnceWithNoStake() public {
        bridge.fund{value: 1 ether}();
        for (uint32 size = 1; size <= 3; ++size) {
            Story story = world.tell(size, TRUE);
            story.postInstant(RELAYER);
            world.assertShows(story);
        }

        vm.assertEq(bridge.credit(RELAYER), (lastSlotOf(3) - CHECKPOINT) * REWARD);
        vm.assertEq(RELAYER.balance, PURSE);
    }

    function test_G8_instantIsOffUnlessChosen() public {
        Terms memory terms = world.terms();
        terms.instant = false;
        world.deploy(terms);

        _fails(world.tell(2, TRUE), abi.encodePacked(IBridge.InstantIsOff.selector));
    }

    function test_G1_atMostOneNewLeaf() public {
        // The true handover out of the base, which would leave the leaf in between unproven.
        Story story = world.tell(3, TRUE);
        (bytes memory handover, bytes memory proof) = (story.handover(1), story.finalityProof());

        expect(IBridge.TooManyLeaves.selector, 2);
        story.postInstantWith(LIAR, handover, proof);
    }

    function test_G1_theHandoverLeadsToTheLastCommittee() public {
        Story lie = world.tell(2, 1);
        (bytes memory handover, bytes memory proof) = (lie.trueHandover(1, true), lie.finalityProof());

        expect(IBridge.WrongCommittee.selector, uint256(world.tell(2, TRUE).committee(1)));
        lie.postInstantWith(LIAR, handover, proof);
    }

    function test_G1_theHandoverIsFinal() public {
        Story story = world.tell(2, TRUE);
        (bytes memory handover, bytes memory proof) = (story.trueHandover(1, false), story.finalityProof());

        vm.expectRevert(IBridge.HandoverNotFinal.selector);
        story.postInstantWith(RELAYER, handover, proof);
    }

    function test_G1_theHeaderIsProven() public {
        Story story = world.tell(1, TRUE);
        Header memory header = story.claim().header;
        story.setHeader(
            Header({slot: header.slot, beaconRoot: header.beaconRoot, executionBlockHash: "false"})
        );

        _fails(story, abi.encodeWithSelector(IBridge.WrongHeader.selector, header));
    }

    function test_G1_emptyProofsProveNothing() public {
        Story story = world.tell(2, TRUE);
        (bytes memory handover, bytes memory proof) = (story.handover(1), story.finalityProof());

        vm.expectRevert(Verifier.MalformedEvidence.selector);
        story.postInstantWith(LIAR, "", proof);
        vm.expectRevert(Verifier.MalformedEvidence.selector);
        story.postInstantWith(LIAR, handover, "");
    }

    function test_G8_theHandingCommitteeEndedWithinMaxAge() public {
        Story story = world.tell(2, TRUE);
        vm.warp(timeOf((FIRST_PERIOD + 1) * PERIOD) + MAX_AGE + 1);
        _fails(story, abi.encodeWithSelector(IBridge.CommitteeTooOld.selector, FIRST_PERIOD));

        vm.warp(time() - 1);
        story.postInstant(RELAYER);
        world.assertShows(story);
    }

    function test_theRulesOfEveryClaimHold() public {
        Story story = world.tell(1, TRUE);
        story.postInstant(RELAYER);
        _fails(story, abi.encodeWithSelector(IBridge.HeaderNotLater.selector, lastSlotOf(1), lastSlotOf(1)));

        skip(2 * MAX_AGE);
        _fails(
            world.tellAt(1, TRUE, lastSlotOf(1) + 1),
            abi.encodeWithSelector(IBridge.HeaderTooOld.selector, lastSlotOf(1) + 1)
        );
    }

    function test_G3_aPendingClaimThatIsOvertakenCanStillBeDefended() public {
        Story pending = world.truth(2);
        uint24 game = pending.challenge(LIAR, 0, 1);
        world.tell(2, TRUE).postInstant(ACCOMPLICE);

        pending.prove(game);
        skip(WINDOW);
        pending.accept();

        vm.assertEq(bridge.credit(RELAYER), COLLATERAL + BOND);
    }

    function _fails(Story story, bytes memory reason) private {
        vm.expectRevert(reason);
        story.postInstant(LIAR);
    }
}
