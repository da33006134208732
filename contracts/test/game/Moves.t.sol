// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Verifier} from "../../src/Verifier.sol";
import {SyncCommittee} from "../../src/beacon/SyncCommittee.sol";
import {Claim, Node, Position, Predecessor, Target, Turn} from "../../src/game/Types.sol";
import {IBridge} from "../../src/interfaces/IBridge.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {PERIOD} from "../support/Beacon.sol";
import {PlainTree} from "../support/PlainTree.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    BOND,
    CHALLENGER,
    CLOCK,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    RELAYER,
    WINDOW,
    lastSlotOf
} from "../support/World.sol";

/// @notice The rules of each move of a game.
/// @dev Both claims have 40 leaves on a base of 3. Their pieces are 3, 4-7, 8-15, 16-31, 32-35, 36-37 and 38.
contract MovesTest is InWorld {
    Story private truth;
    Story private lie;

    function setUp() public override {
        super.setUp();
        world.grow(3);
        (truth, lie) = (world.truth(40), world.lie(40, 21));
    }

    function test_G1_theWindowIsOpenToItsLastSecond() public {
        skip(WINDOW - 1);
        lie.challengeHeader(CHALLENGER);
        lie.challenge(CHALLENGER, 4, 1);
        vm.assertEq(bridge.claims(lie.seat(), 1)[0].openGames, 2);
    }

    function test_G2_noGameStartsAfterTheWindow() public {
        skip(WINDOW);
        expect(IBridge.WindowClosed.selector, time());
        truth.challengeHeader(LIAR);
        expect(IBridge.WindowClosed.selector, time());
        truth.challenge(LIAR, 4, 1);
    }

    function test_G7_theBondIsExact() public {
        bytes32 id = truth.id();
        for (uint256 value = BOND - 1; value <= BOND + 1; value += 2) {
            expect(IBridge.WrongStake.selector, value, BOND);
            bridge.challengeHeader{value: value}(1, id);
        }
    }

    function test_G3_onlyNewNodesCanBeDisputed() public {
        expect(IBridge.NotNew.selector, 0, 2);
        truth.challenge(LIAR, 0, 2);
        expect(IBridge.NotNew.selector, 1, 1);
        truth.challenge(LIAR, 1, 1);
    }

    function test_G3_aDisputedNodeIsTheClaimsOwn() public {
        (Claim memory claim, Node memory node) = (truth.claim(), lie.node(4, 1));
        expect(IBridge.NotInTree.selector, 4, 1);
        bridge.challengeTree{value: BOND}(1, claim, Position({height: 4, index: 1}), node);

        node = truth.node(0, 39);
        expect(IBridge.NotInTree.selector, 0, 40);
        bridge.challengeTree{value: BOND}(1, claim, Position({height: 0, index: 40}), node);
    }

    function test_G1_anOpeningHashesToTheNode() public {
        uint24 game = lie.challenge(CHALLENGER, 4, 1);
        (Target memory target, bytes32[] memory descendants) = (lie.target(game), truth.descendants(game));

        vm.expectRevert(IBridge.WrongDescendants.selector);
        bridge.open(target, descendants);
    }

    function test_G1_anOpeningGoesDownAWholeRound() public {
        uint24 game = lie.challenge(CHALLENGER, 4, 1);
        Target memory target = lie.target(game);
        bytes32[] memory nodes;
        vm.expectRevert(IBridge.WrongDescendants.selector);
        bridge.open(target, nodes);

        // The node itself and its two children hash to it too, but would give the challenger nothing to pick.
        nodes = PlainTree.append(nodes, lie.node(4, 1).hash);
        vm.expectRevert(IBridge.WrongDescendants.selector);
        bridge.open(target, nodes);
        nodes[0] = lie.node(3, 2).hash;
        nodes = PlainTree.append(nodes, lie.node(3, 3).hash);
        vm.expectRevert(IBridge.WrongDescendants.selector);
        bridge.open(target, nodes);
    }

    function test_G1_onlyTheChallengerPicks() public {
        uint24 game = lie.challenge(CHALLENGER, 4, 1);
        lie.open(game);
        Target memory target = lie.target(game);
        (uint8 offset, Node memory node) = lie.pickOf(game, 16);

        expect(IBridge.NotChallenger.selector, uint160(CHALLENGER));
        bridge.pick(target, offset, node);
    }

    function test_G3_aPickIsOneOfTheDescendants() public {
        uint24 game = truth.challenge(address(this), 4, 1);
        truth.open(game);
        Target memory target = truth.target(game);
        (, Node memory node) = truth.pickOf(game, 21);

        expect(IBridge.NotInTree.selector, 2, 6);
        bridge.pick(target, 2, node);
        expect(IBridge.NotInTree.selector, 2, 9);
        bridge.pick(target, 5, node);
        node.hash = "junk";
        expect(IBridge.NotInTree.selector, 2, 5);
        bridge.pick(target, 1, node);
    }

    function test_G1_eachMoveWaitsForItsTurn() public {
        uint24 game = lie.challenge(CHALLENGER, 2, 5);
        (Target memory target, Claim memory claim, bytes memory proof) =
            (lie.target(game), lie.claim(), lie.finalityProof());
        expect(IBridge.OutOfTurn.selector, uint8(Turn.Open));
        lie.pick(game, 21);
        expect(IBridge.OutOfTurn.selector, uint8(Turn.Open));
        lie.prove(game);
        // The liar's own last committee can sign anything.
        expect(IBridge.OutOfTurn.selector, uint8(Turn.Open));
        bridge.proveHeader(target, claim, proof);

        lie.open(game);
        expect(IBridge.OutOfTurn.selector, uint8(Turn.Pick));
        lie.open(game);

        lie.pick(game, 21);
        expect(IBridge.OutOfTurn.selector, uint8(Turn.ProveLeaf));
        lie.open(game);
    }

    function test_eachMoveIsAnnounced() public {
        bytes32 id = truth.id();
        vm.expectEmit(address(bridge));
        emit IBridge.Challenged(id, 1, LIAR, Turn.Open, Position({height: 1, index: 18}));
        truth.challenge(LIAR, 1, 18);

        bytes32[] memory descendants = truth.descendants(1);
        vm.expectEmit(address(bridge));
        emit IBridge.Opened(id, 1, descendants);
        truth.open(1);

        vm.expectEmit(address(bridge));
        emit IBridge.Picked(id, 1, Position({height: 0, index: 37}));
        truth.pick(1, 37);

        vm.expectEmit(address(bridge));
        emit IBridge.GameClosed(id, 1, RELAYER);
        truth.prove(1);
    }

    function test_G1_theTrueHandoverDoesNotProveAFalseLeaf() public {
        uint24 game = lie.challenge(CHALLENGER, 0, 21);
        bytes memory handover = truth.handover(21);

        expect(IBridge.WrongCommittee.selector, uint256(truth.committee(21)));
        lie.proveWith(game, handover);
    }

    function test_G1_thePredecessorIsTheClaimsOwnLeaf() public {
        for (uint32 index = 3; index < 5; ++index) {
            // Leaf 3 follows the base's last committee, and leaf 4 a leaf that takes a path.
            Story story = world.lie(40, index);
            uint24 game = story.challenge(CHALLENGER, 0, index);
            (Target memory target, Claim memory claim) = (story.target(game), story.claim());
            Predecessor memory before = story.predecessor(index);
            before.committee = story.committee(index);
            bytes memory handover = beacon.handover(FIRST_PERIOD + index - 1, 666, before.committee, true);

            expect(IBridge.NotInTree.selector, 0, index - 1);
            bridge.proveLeaf(target, claim, before, handover);
        }
    }

    function test_G1_aProofIsAboutTheGamesOwnClaim() public {
        uint24 game = lie.challenge(CHALLENGER, 0, 21);
        (Target memory target, Claim memory other) = (lie.target(game), lie.claim());
        (other.baseSize, other.baseCommittee) = (21, lie.committee(21));
        Predecessor memory before;
        before.committee = other.baseCommittee;
        bytes memory proof = beacon.handover(FIRST_PERIOD + 20, 666, before.committee, true);
        expect(IBridge.NoSuchClaim.selector, 2, uint256(keccak256(abi.encode(other))));
        bridge.proveLeaf(target, other, before, proof);

        (target, other, proof) =
        (lie.target(lie.challengeHeader(CHALLENGER)), truth.claim(), truth.finalityProof());
        expect(IBridge.NoSuchClaim.selector, 2, uint256(truth.id()));
        bridge.proveHeader(target, other, proof);
    }

    function test_G1_aHandoverCountsOnlyForItsOwnPeriod() public {
        // The committees of leaves 4 and 5 sit again at leaves 20 and 21.
        vm.assertEq(truth.committee(4), truth.committee(20));
        (uint24 game, bytes memory handover) = (truth.challenge(LIAR, 0, 21), truth.handover(5));

        expect(Verifier.AttestedInOtherPeriod.selector, (FIRST_PERIOD + 4) * PERIOD + 64);
        truth.proveWith(game, handover);
    }

    function test_G3_aNearFinalHandoverDefends() public {
        truth.proveWith(truth.challenge(LIAR, 0, 21), truth.trueHandover(21, false));

        vm.assertEq(bridge.credit(RELAYER), BOND);
    }

    function test_G1_eachPartOfTheHeaderIsProven() public {
        Header memory header = truth.claim().header;
        bytes memory proof = truth.finalityProof();
        for (uint256 i; i < 3; ++i) {
            Header memory wrong = truth.claim().header;
            if (i == 0) --wrong.slot;
            if (i == 1) wrong.beaconRoot = "false";
            if (i == 2) wrong.executionBlockHash = "false";
            Story story = world.tell(40, TRUE);
            story.setHeader(wrong);
            story.post(LIAR);
            uint24 game = story.challengeHeader(CHALLENGER);

            vm.expectRevert(abi.encodeWithSelector(IBridge.WrongHeader.selector, header));
            story.proveWith(game, proof);
        }
    }

    function test_G8_theHeaderIsSignedByTheLastCommitteeAndNoEarlierOne() public {
        uint24 game = truth.challengeHeader(LIAR);
        bytes memory proof =
            beacon.finalityProof(FIRST_PERIOD + 39, beacon.secretOf(FIRST_PERIOD + 2), lastSlotOf(40));

        vm.expectRevert(SyncCommittee.NotThisCommittee.selector);
        truth.proveWith(game, proof);
    }

    function test_G3_aMoveAfterAReorgDoesNotLandOnAnotherClaim() public {
        // Both claims have the same node here.
        uint256 beforeTheGame = vm.snapshotState();
        uint24 game = truth.challenge(LIAR, 2, 1);
        vm.revertToState(beforeTheGame);
        vm.assertEq(lie.challenge(CHALLENGER, 2, 1), game);

        expect(IBridge.NoSuchClaim.selector, 2, uint256(truth.id()));
        truth.open(game);
        lie.open(game);
        expect(IBridge.NoSuchClaim.selector, 2, uint256(truth.id()));
        truth.pick(game, 4);
        skip(CLOCK);
        expect(IBridge.NoSuchGame.selector, game);
        truth.settle(game);
    }

    function test_G3_aMoveAfterAReorgDoesNotLandOnAnotherPosition() public {
        uint24 game = truth.challenge(LIAR, 2, 2);
        (Target memory target, bytes32[] memory descendants) = (truth.target(game), truth.descendants(game));

        target.position = Position({height: 2, index: 3});
        expect(IBridge.WrongPosition.selector, 2, 2);
        bridge.open(target, descendants);
        target.position = Position({height: 3, index: 2});
        expect(IBridge.WrongPosition.selector, 2, 2);
        bridge.open(target, descendants);
    }

    function test_G3_aChallengeDoesNotLandOnTheNextClaimInASeat() public {
        lie.refute(CHALLENGER, 21);
        vm.assertEq(world.truth(40).seat(), lie.seat());

        expect(IBridge.NoSuchClaim.selector, 2, uint256(lie.id()));
        lie.challengeHeader(CHALLENGER);
        expect(IBridge.NoSuchClaim.selector, 2, uint256(lie.id()));
        lie.challenge(CHALLENGER, 4, 1);
    }

    function test_G7_aGameEndsOnce() public {
        uint24 game = truth.challenge(LIAR, 0, 3);
        truth.challengeHeader(LIAR);
        truth.prove(game);

        expect(IBridge.OutOfTurn.selector, uint8(Turn.Vacant));
        truth.prove(game);
        skip(CLOCK);
        expect(IBridge.NoSuchGame.selector, game);
        truth.settle(game);
        expect(IBridge.NoSuchGame.selector, 0);
        bridge.settle(0, 0);
    }

    function test_G2_vacantSeatsAreTakenAgainAndNoOthers() public {
        for (uint24 game = 1; game <= 3; ++game) {
            vm.assertEq(truth.challengeHeader(LIAR), game);
        }
        truth.prove(1);
        truth.prove(3);
        Story other = world.lie(40, 5);
        lie.refute(CHALLENGER, 21);
        other.refute(CHALLENGER, 5);

        uint24[3] memory games = [uint24(3), 1, 4];
        uint24[3] memory claims = [uint24(3), 2, 4];
        for (uint256 i; i < 3; ++i) {
            vm.assertEq(truth.challengeHeader(LIAR), games[i]);
            vm.assertEq(lie.post(LIAR), claims[i]);
        }
        vm.assertEq(bridge.state().gameSeats, 4);
        vm.assertEq(bridge.state().claimSeats, 4);
    }
}
