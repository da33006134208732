// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Verifier} from "../../src/Verifier.sol";
import {Fork, ForkTable} from "../../src/beacon/ForkTable.sol";
import {ELECTRA, GLOAS, PERIOD} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {CHALLENGER, FIRST_PERIOD, InWorld, LIAR, RELAYER, STEWARD, TIMELOCK} from "../support/World.sol";

/// @notice The fork table, and what its steward can and cannot do.
contract StewardTest is InWorld {
    uint48 private constant NEXT = GLOAS + 2 * PERIOD;

    Verifier private verifier;
    Fork private fork = Fork({
        firstSlot: NEXT,
        version: 0x08000000,
        finalizedRootIndex: 300,
        nextCommitteeIndex: 70,
        executionHashIndex: 9
    });

    function setUp() public override {
        super.setUp();
        verifier = world.verifier();
    }

    function test_G5_onlyTheStewardChangesTheTable() public {
        vm.expectRevert(ForkTable.NotSteward.selector);
        verifier.proposeFork(fork);

        _propose();
        vm.expectRevert(ForkTable.NotSteward.selector);
        verifier.cancelFork();
    }

    function test_G5_aForkCountsOnlyAfterTheTimelock() public {
        beacon.schedule(NEXT, 0x08000000, 300, 70, 9);
        (uint64 period, bytes32 committee) = (NEXT / PERIOD + 1, beacon.committee(1, 0));
        bytes memory handover = beacon.handover(period, 1, keccak256("next"), true);
        uint64 effectiveAt = uint64(time()) + TIMELOCK;
        vm.expectEmit(address(verifier));
        emit ForkTable.ForkProposed(fork, effectiveAt);
        _propose();

        vm.expectRevert(Verifier.BadCommitteeBranch.selector);
        verifier.verifyHandover(period, committee, effectiveAt - 1, handover);
        (bytes32 next,) = verifier.verifyHandover(period, committee, effectiveAt, handover);
        vm.assertEq(next, keccak256("next"));
    }

    function test_G5_aProposalCanBeCancelledUntilItCounts() public {
        _propose();
        skip(TIMELOCK - 1);
        _cancel();
        vm.assertEq(verifier.forks().length, 5);
        vm.expectRevert(ForkTable.NoProposal.selector);
        _cancel();

        _propose();
        skip(TIMELOCK);
        vm.expectRevert(ForkTable.NoProposal.selector);
        _cancel();
    }

    function test_oneProposalAtATime() public {
        _propose();
        ++fork.firstSlot;
        skip(TIMELOCK - 1);
        expect(ForkTable.ProposalPending.selector, time() + 1);
        _propose();

        skip(1);
        _propose();
        vm.assertEq(verifier.forks().length, 7);
    }

    function test_G5_aForkComesLastAndHasRealIndices() public {
        Fork memory valid = fork;
        for (uint256 i; i < 4; ++i) {
            fork = valid;
            if (i == 0) fork.firstSlot = GLOAS;
            if (i == 1) fork.finalizedRootIndex = 1;
            if (i == 2) fork.nextCommitteeIndex = 1;
            if (i == 3) fork.executionHashIndex = 1;
            vm.expectRevert(abi.encodeWithSelector(ForkTable.InvalidFork.selector, fork));
            _propose();
        }
    }

    function test_aTableNeedsAForkAndAStewardATimelock() public {
        vm.expectRevert(ForkTable.InvalidTable.selector);
        this.deploy(0, TIMELOCK);
        vm.expectRevert(ForkTable.InvalidTable.selector);
        this.deploy(1, 0);
    }

    function test_G3_aClaimIsJudgedByTheTableAsItWas() public {
        // A table that ends in Electra, so that the steward can put a fork under the claims' feet.
        Fork[] memory forks = new Fork[](1);
        forks[0] = beacon.forkAt(ELECTRA);
        verifier = world.deployVerifier(forks, STEWARD);
        bridge = world.deploy(world.terms());
        Story early = world.tell(3, TRUE);
        fork.firstSlot = ELECTRA + 1;
        _propose();
        skip(TIMELOCK - 1);
        early.post(RELAYER);
        Story lie = world.lie(3, 2);
        skip(1);
        Story late = world.truth(3);

        early.prove(early.challenge(LIAR, 0, 1));
        early.prove(early.challengeHeader(LIAR));
        lie.refute(CHALLENGER, 2);
        uint24 game = late.challenge(LIAR, 0, 1);
        vm.expectRevert(Verifier.BadCommitteeBranch.selector);
        late.prove(game);

        // Nor does evidence that only the new entry would pass count against the earlier claim.
        beacon.schedule(ELECTRA + 1, 0x08000000, 300, 70, 9);
        bytes memory forged = beacon.handover(FIRST_PERIOD, beacon.secretOf(FIRST_PERIOD), "other", true);
        vm.expectRevert(Verifier.BadCommitteeBranch.selector);
        early.refuteWith(LIAR, 1, forged);
        late.prove(game);
    }

    function deploy(uint256 count, uint32 timelock) external {
        Fork[] memory forks = new Fork[](count);
        if (count != 0) forks[0] = fork;
        vm.deployCode("Verifier.sol:Verifier", abi.encode(0, forks, STEWARD, timelock));
    }

    function _propose() private {
        vm.prank(STEWARD);
        verifier.proposeFork(fork);
    }

    function _cancel() private {
        vm.prank(STEWARD);
        verifier.cancelFork();
    }
}
