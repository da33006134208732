// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claim, Node, Predecessor, Status} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    BOND,
    CHALLENGER,
    CHECKPOINT,
    CLOCK,
    COLLATERAL,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    WINDOW
} from "../support/World.sol";

/// @notice Defeating a claim with a final handover. Here the liar holds the keys of every old committee.
contract RefutationTest is InWorld {
    function test_G8_aForgeryIsRefutedAtAnyLeafWithNoGame() public {
        world.grow(3);
        for (uint32 leaf = 3; leaf < 12; ++leaf) {
            Story lie = world.lie(12, leaf);

            lie.refute(CHALLENGER, leaf);

            vm.assertTrue(world.status(lie) == Status.Vacant);
            vm.assertEq(bridge.credit(CHALLENGER), (leaf - 2) * (COLLATERAL / 2));
        }
    }

    function test_G8_refutationBeatsAProofUpToAcceptance() public {
        Story lie = world.lie(40, 21);
        uint24 game = lie.challenge(ACCOMPLICE, 4, 1);
        lie.bisect(game, 21);
        lie.prove(game);
        lie.prove(lie.challengeHeader(ACCOMPLICE));
        skip(WINDOW + 2 * CLOCK);

        lie.refute(CHALLENGER, 21);

        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.accept();
    }

    function test_G8_aChallengerRefutesInsteadOfPickingAndKeepsItsBond() public {
        Story lie = world.lie(12, 5);
        uint24 game = lie.challenge(CHALLENGER, 2, 1);
        skip(CLOCK - 1);
        lie.open(game);

        lie.refute(CHALLENGER, 5);
        vm.assertTrue(world.status(lie) == Status.Defeated);
        lie.settle(game);

        vm.assertEq(bridge.credit(CHALLENGER), BOND + COLLATERAL / 2);
    }

    function test_G3_aRefutationCopiedFromTheMempoolTakesTheRewardButNotTheBond() public {
        Story lie = world.lie(12, 5);
        uint24 game = lie.challenge(CHALLENGER, 2, 1);
        lie.open(game);
        lie.refute(ACCOMPLICE, 5);

        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.refute(CHALLENGER, 5);
        skip(CLOCK);
        lie.settle(game);

        vm.assertEq(bridge.credit(CHALLENGER), BOND);
    }

    function test_G4_aLiarThatRefutesItselfDoesSoOnceForHalf() public {
        Story lie = world.lie(12, 5);
        lie.refute(LIAR, 5);

        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.refute(LIAR, 5);
        vm.assertLe(2 * bridge.credit(LIAR), COLLATERAL);
    }

    function test_G5_anAcceptedClaimCannotBeRefuted() public {
        Story lie = world.lie(12, 5);
        skip(WINDOW);
        lie.accept();

        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        lie.refute(CHALLENGER, 5);
    }

    function test_G3_aTrueLeafCannotBeRefuted() public {
        Story truth = world.truth(12);

        expect(IBridge.LeafIsTrue.selector, 5);
        truth.refute(LIAR, 5);
    }

    function test_G3_aNearFinalHandoverDoesNotRefute() public {
        Story lie = world.lie(12, 5);
        bytes memory handover = lie.trueHandover(5, false);

        vm.expectRevert(IBridge.HandoverNotFinal.selector);
        lie.refuteWith(CHALLENGER, 5, handover);
    }

    function test_G3_aRefutationIsOfTheClaimsOwnLeaves() public {
        Story truth = world.truth(12);
        (Claim memory claim, Node memory leaf) = (truth.claim(), truth.node(0, 5));
        (Predecessor memory before, bytes memory handover) = (truth.predecessor(5), truth.handover(5));
        leaf.hash = "junk";
        expect(IBridge.NotInTree.selector, 0, 5);
        bridge.refute(1, claim, 5, leaf, before, handover);

        (leaf, before.committee) = (truth.node(0, 5), beacon.committee(666, 0));
        handover = beacon.handover(FIRST_PERIOD + 4, 666, "junk", true);
        expect(IBridge.NotInTree.selector, 0, 4);
        bridge.refute(1, claim, 5, leaf, before, handover);

        Story lie = world.tell(12, 5);
        (claim, leaf, before, handover) = (lie.claim(), lie.node(0, 5), lie.predecessor(5), truth.handover(5));
        expect(IBridge.NoSuchClaim.selector, 1, uint256(lie.id()));
        bridge.refute(1, claim, 5, leaf, before, handover);
    }

    function test_G3_keysFromBeforeTheBaseCannotRefute() public {
        world.grow(4);
        Story truth = world.truth(12);
        bytes memory forged =
            beacon.handover(FIRST_PERIOD + 2, beacon.secretOf(FIRST_PERIOD + 2), "junk", true);

        expect(IBridge.NotNew.selector, 0, 3);
        truth.refuteWith(LIAR, 3, forged);
    }

    function test_G8_oldKeysCanDefeatACatchUpClaimButGetNothingAccepted() public {
        (Story checkpoint, Story truth, Story lie) =
            (world.tellAt(1, TRUE, CHECKPOINT), world.truth(12), world.lie(12, 1));

        truth.refuteWith(LIAR, 1, lie.handover(1));
        lie.refute(CHALLENGER, 1);

        vm.assertTrue(world.status(truth) == Status.Vacant && world.status(lie) == Status.Vacant);
        world.assertShows(checkpoint);
    }
}
