// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claim, Node, Position, Predecessor, Target} from "../src/game/Types.sol";
import {IBridge} from "../src/interfaces/IBridge.sol";
import {Induction, Step} from "./Induction.sol";
import {FALSE, Fact, any, each, that, vm} from "./support/Proof.sol";
import {AlarmWord, ClaimWord, GAMES, GameWord, Stored, U32, U40, U8} from "./support/Stored.sol";

/// @notice The steps for the calls of `Games`.
/// @custom:halmos --default-bytes-lengths 32
contract GamesProofs is Induction {
    function check_challengeHeader(uint24 seat, bytes32 claimId) public {
        Step memory step = _challenging(seat);

        _call(step, abi.encodeCall(IBridge.challengeHeader, (seat, claimId)));

        _end(step);
    }

    /// @notice The second leaf or the second pair of leaves, in a tree of 4.
    function check_challengeTree(uint24 seat, Claim memory claim, bytes32 hash) public {
        claim.size = 4;
        Position memory position = Position({height: uint8(each(0, 1)), index: 1});
        Node memory node = Node({hash: hash, path: _anyPath(2 - position.height)});
        Step memory step = _challenging(seat);

        _call(step, abi.encodeCall(IBridge.challengeTree, (seat, claim, position, node)));

        _end(step);
    }

    /// @custom:halmos --array-lengths descendants={2,4}
    function check_open(Target memory target, bytes32[] memory descendants) public {
        Step memory step = _playing(target.game);

        _call(step, abi.encodeCall(IBridge.open, (target, descendants)));

        _show(step, keccak256("clocks"), ~step.pre.game.awaitsPick() & Stored.game(step.game).awaitsPick());
        _end(step);
    }

    /// @notice On a bridge of degree 4, a round that ends at a leaf and one that does not.
    /// @custom:halmos --array-lengths node.path=2
    function check_pick(Target memory target, uint8 offset, Node memory node) public {
        vm.etch(CODE, _construct(2).code);
        Stored.set(Stored.slotOf(GAMES, target.game) + 2, 8, U8, each(2, 3));
        Step memory step = _playing(target.game);

        _call(step, abi.encodeCall(IBridge.pick, (target, offset, node)));

        _show(step, keccak256("clocks"), step.pre.game.awaitsPick() & ~Stored.game(step.game).awaitsPick());
        _end(step);
    }

    /// @notice The last leaf in a tree of 3.
    /// @custom:halmos --array-lengths predecessor.path=2
    function check_proveLeaf(
        Target memory target,
        Claim memory claim,
        Predecessor memory predecessor,
        bytes memory handover
    ) public {
        claim.size = 3;
        Stored.set(Stored.slotOf(GAMES, target.game) + 2, 16, U32, 2);
        Step memory step = _defending(target);
        // forge-lint: disable-next-line(unsafe-typecast)
        bytes32 leaf = keccak256(abi.encodePacked(uint64(_periodOf(2)), VERIFIER.NEXT_COMMITTEE()));
        Fact hasLeaf = that(Stored.entry(GAMES, step.game, 1) == uint256(leaf)) & that(claim.baseSize == 2);
        hasLeaf = hasLeaf & _provesHandover(1, claim.baseCommittee, VERIFIER.NEXT_COMMITTEE());

        _prove(
            step,
            claim,
            FALSE,
            hasLeaf,
            abi.encodeCall(IBridge.proveLeaf, (target, claim, predecessor, handover))
        );
    }

    function check_proveHeader(Target memory target, Claim memory claim, bytes memory finalityProof) public {
        Step memory step = _defending(target);

        _prove(
            step,
            claim,
            _provesHeaderOf(claim),
            FALSE,
            abi.encodeCall(IBridge.proveHeader, (target, claim, finalityProof))
        );
    }

    function check_proveClaim(uint24 seat, Claim memory claim, bytes memory evidence) public {
        Step memory step = _step();
        step.seat = seat;
        Fact hasLeaf;
        unchecked {
            _show(step, keccak256("clocks"), that(NOW < Stored.claim(seat).postedAt() + WINDOW + CLOCK));
            hasLeaf = that(claim.size == uint256(claim.baseSize) + 1)
                & _provesHandover(claim.baseSize - 1, claim.baseCommittee, claim.lastCommittee);
        }

        _prove(
            step,
            claim,
            _provesHeaderOf(claim),
            hasLeaf,
            abi.encodeCall(IBridge.proveClaim, (seat, claim, evidence, evidence))
        );
    }

    /// @notice The last leaf in a tree of 3.
    /// @custom:halmos --array-lengths predecessor.path=2
    function check_refute(
        uint24 seat,
        Claim memory claim,
        Predecessor memory predecessor,
        bytes memory handover
    ) public {
        claim.size = 3;
        Node memory leaf = Node({hash: bytes32(any(256, "leaf")), path: _anyPath(1)});
        Step memory step = _step();
        (step.seat, step.payee) = (seat, uint160(SENDER));
        (step.released, step.burned) = (COLLATERAL / 2, COLLATERAL - COLLATERAL / 2);

        _call(step, abi.encodeCall(IBridge.refute, (seat, claim, 2, leaf, predecessor, handover)));

        _end(step);
    }

    /// @notice A game of a pending claim can be settled just from its deadline on, and the side to move loses.
    function check_settle(uint24 gameSeat, bytes32 claimId) public {
        Step memory step = _playing(gameSeat);
        (ClaimWord claim, GameWord game) = (Stored.claim(step.seat), Stored.game(gameSeat));
        (step.payee, step.released) = (Stored.challenger(gameSeat), BOND);
        if ((claim.isPending() & game.awaitsPick()).holds()) {
            step.payee = claim.claimant();
        } else if (claim.isPending().holds()) {
            (step.released, step.burned) = (COLLATERAL / 2 + BOND, COLLATERAL - COLLATERAL / 2);
        }
        Fact isDue = game.isLive() & that(Stored.id(step.seat) == uint256(claimId))
            & claim.isPending().implies(that(NOW >= _deadline(game)));
        // The counter of defeats has 40 bits.
        _assume(step, that(Stored.defeatCount() != U40));

        if (!_try(step, abi.encodeCall(IBridge.settle, (gameSeat, claimId)))) {
            return _refused(step, keccak256("clocks"), ~isDue);
        }

        _show(step, keccak256("clocks"), isDue & ~Stored.game(gameSeat).isLive());
        _end(step);
    }

    /// @notice Only a wrong stake makes an alarm fail, until there have been 2^40 - 1.
    function check_raiseAlarm() public {
        Step memory step = _step();
        (step.alarm, step.staked) = (Stored.alarmCount(), any(128, "value"));
        // The balance that results fits 128 bits, as Halmos needs.
        vm.assume(address(this).balance + step.staked <= type(uint128).max);

        if (!_try(step, abi.encodeCall(IBridge.raiseAlarm, ()))) {
            return _refused(step, keccak256("G9"), that(step.staked != BOND) | that(step.alarm == U40));
        }

        _show(step, keccak256("G9"), that(Stored.alarmCount() > step.alarm));
        _end(step);
    }

    function check_reclaimStake(uint40 index) public {
        Step memory step = _step();
        AlarmWord alarm = Stored.alarm(index);
        (step.alarm, step.payee, step.released) = (index, alarm.raiser(), BOND);
        uint256 defeatedAt = Stored.defeatedAt(alarm);
        unchecked {
            Fact isInTime = that(defeatedAt != 0) & that(defeatedAt <= alarm.raisedAt() + WINDOW + 2 * CLOCK);
            _show(step, keccak256("clocks"), isInTime);
        }

        _call(step, abi.encodeCall(IBridge.reclaimStake, (index)));

        _end(step);
    }

    function _challenging(uint24 seat) private view returns (Step memory step) {
        step = _step();
        (step.seat, step.game, step.staked) = (seat, Stored.gameList().nextSeat(), any(128, "value"));
        // Part 1 of the invariant.
        _assume(step, ~Stored.game(step.game).isLive());
    }

    function _playing(uint24 game) private view returns (Step memory step) {
        step = _step();
        (step.seat, step.game) = (Stored.claimSeat(game), game);
    }

    /// @notice A defence comes before the deadline, and wins the bond for the claimant.
    function _defending(Target memory target) private view returns (Step memory step) {
        step = _playing(target.game);
        (step.payee, step.released) = (Stored.claim(step.seat).claimant(), BOND);
        GameWord game = Stored.game(step.game);
        _show(step, keccak256("clocks"), ~game.awaitsPick() & that(NOW < _deadline(game)));
    }

    /// @notice G9. A part of a claim is marked as proven once, at the present time, on the verifier's word.
    function _prove(Step memory step, Claim memory claim, Fact hasHeader, Fact hasLeaf, bytes memory data)
        private
    {
        step.proves = true;
        uint256 id = Stored.id(step.seat);
        _show(step, keccak256("G9"), that(id == _idOf(claim)));
        (uint256 headerAt, uint256 leafAt) = Stored.proof(id);

        _call(step, data);

        (uint256 newHeaderAt, uint256 newLeafAt) = Stored.proof(id);
        _show(step, keccak256("G9"), _isMarkedRightly(headerAt, newHeaderAt, hasHeader));
        _show(step, keccak256("G9"), _isMarkedRightly(leafAt, newLeafAt, hasLeaf));
        _end(step);
    }

    function _isMarkedRightly(uint256 from, uint256 to, Fact isProven) private view returns (Fact) {
        return that(to == from) | that(from == 0) & that(to == NOW) & isProven;
    }

    function _provesHeaderOf(Claim memory claim) private view returns (Fact) {
        unchecked {
            return _provesHeader(claim.size - 1, claim.lastCommittee, claim.header);
        }
    }

    function _anyPath(uint256 length) private pure returns (bytes32[] memory path) {
        path = new bytes32[](length);
        for (uint256 i; i < length; ++i) {
            path[i] = bytes32(any(256, "sibling"));
        }
    }
}
