// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bridge} from "../../src/Bridge.sol";
import {Alarm, Claim, ClaimSeat, Game, Proven, State, Status, Turn} from "../../src/game/Types.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {Beacon, PERIOD} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    CHALLENGER,
    CLOCK,
    FIRST_PERIOD,
    GENESIS_TIME,
    LIAR,
    PURSE,
    RELAYER,
    WINDOW,
    World,
    lastSlotOf,
    timeOf
} from "../support/World.sol";

/// @notice How often each thing has happened.
struct Tally {
    uint256 posted;
    /// Lapsed claims too.
    uint256 accepted;
    uint256 instant;
    uint256 picks;
    uint256 proofs;
    uint256 forgeries;
    uint256 timeouts;
    uint256 refutations;
    uint256 claimProofs;
    uint256 claimForgeries;
    uint256 heldAndRefused;
    uint256 heldAndAccepted;
    uint256 liesStoppedByAlarmAlone;
    uint256 truthsLapsed;
    uint256 nextClaimsIgnored;
    uint256 stakesReclaimed;
    uint256 stakesBurned;
}

/// @notice Plays every entry point at random. The liar and its accomplice try anything, and often hold a true
/// committee's old keys. The relayer and the challenger do nothing but what is due, and only just before time
/// passes.
/// @dev An adversary's move may fail. An honest one that fails reverts, and so fails the run.
/// @dev Keeps its own account of alarms and proofs, with plain loops, and holds the bridge to it.
contract Players {
    struct Told {
        Story story;
        bool isTrue;
        /// The liar has the keys of the last true committee.
        bool forges;
        /// The claimant knows nothing of alarms, and proves only in games.
        bool ignoresAlarms;
        Answer answer;
        Proven proven;
    }

    /// @notice What the challenger has done about a lie.
    enum Answer {
        None,
        Game,
        Alarm
    }

    /// @notice What accepting a claim should do.
    enum Outcome {
        Refused,
        Held,
        Lapsed,
        Accepted
    }

    World private _world;
    Beacon private _beacon;
    Bridge private _bridge;
    mapping(uint24 seat => Told) private _told;
    Alarm[] private _alarms;
    uint256 private _entropy;
    /// @dev Half the runs begin one period behind and have no long waits, so that alarms can hold their claims.
    bool private _keepsUp;
    Tally private _tally;

    /// @notice The accepted state before the last action.
    uint64 public slotBefore;
    uint64 public sizeBefore;

    constructor(World world) {
        (_world, _beacon, _bridge) = (world, world.beacon(), world.bridge());
        vm.deal(address(this), PURSE);
    }

    function act(uint256 seed) external {
        (slotBefore,,) = _bridge.latest();
        (, sizeBefore,) = _bridge.tree();
        bool isFirst = _entropy == 0;
        _entropy = uint256(keccak256(abi.encode(_entropy, seed)));
        if (isFirst) _begin();

        uint256 action = _roll(40);
        if (action < 5) _post();
        else if (action < 7) _postInstant();
        else if (action < 12) _challenge();
        else if (action < 20) _move();
        else if (action < 26) _acceptAny();
        else if (action < 27) _refute();
        else if (action < 28) _bridge.fund{value: _roll(1e14)}();
        else if (action < 29) _withdraw(_anyPlayer());
        else if (action < 31) _raiseAlarm(_anyPlayer());
        else if (action < 33) _proveClaim();
        else if (action < 34) _reclaimAnyStake();
        else if (_keepsUp) _wait([600, CLOCK - 1, CLOCK, WINDOW, WINDOW + CLOCK][_roll(5)]);
        else _wait([12, 600, 600, CLOCK - 1, WINDOW, WINDOW, 2 days, 20 days][_roll(8)]);
    }

    /// @notice The adversaries go silent, and everyone collects what they can.
    function finish() external {
        _wait(WINDOW + CLOCK);
        Game[] memory games = _games();
        for (uint24 i; i < games.length; ++i) {
            if (games[i].turn != Turn.Vacant) vm.assertTrue(_settle(i + 1, games[i]));
        }
        for (uint24 seat = _bridge.state().claimSeats; seat != 0; --seat) {
            if (_isPending(seat)) _accept(seat, abi.encodeCall(Story.accept, ()), _told[seat].story);
            vm.assertFalse(_isPending(seat));
        }
        for (uint40 alarm; alarm < _alarms.length; ++alarm) {
            _reclaimStake(alarm);
        }
        for (uint256 i; i < 4; ++i) {
            _withdraw([RELAYER, CHALLENGER, LIAR, ACCOMPLICE][i]);
        }
    }

    function tally() external view returns (Tally memory) {
        return _tally;
    }

    function alarms() external view returns (Alarm[] memory) {
        return _alarms;
    }

    function proven(uint24 seat) external view returns (Proven memory) {
        return _told[seat].proven;
    }

    function _begin() private {
        _keepsUp = _roll(2) == 0;
        if (_keepsUp) {
            Story story = _world.truth(19);
            (_told[1].story, _told[1].isTrue) = (story, true);
            skip(WINDOW);
            story.accept();
        }
        vm.warp(timeOf(lastSlotOf(20)));
    }

    function _post() private {
        Told memory told = _tell(_roll(2) == 0, _bridge.state().size);
        _told[told.story.post(told.isTrue ? RELAYER : LIAR)] = told;
        ++_tally.posted;
    }

    function _postInstant() private {
        Told memory told = _tell(_roll(2) == 0, _bridge.state().size);
        Story story = told.story;
        // No forgery here: `instant` has no defence against a recent committee's keys.
        bytes memory handover = story.trueHandover(story.claim().size - 1, true);
        try story.postInstantWith(ACCOMPLICE, handover, story.finalityProof()) {
            ++_tally.instant;
        } catch {}
    }

    function _challenge() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        Story story = _told[seat].story;
        (bool onHeader, uint32 leaf) = _anyNewLeaf(story);
        if (onHeader) {
            try story.challengeHeader(ACCOMPLICE) {} catch {}
        } else if (_roll(2) == 0) {
            try story.challenge(ACCOMPLICE, 0, leaf) {} catch {}
        } else {
            try story.challengePiece(ACCOMPLICE, leaf) {} catch {}
        }
    }

    /// @dev Whatever the adversaries can do in some of the games.
    function _move() private {
        Game[] memory games = _games();
        for (uint24 game = 1; game <= games.length; ++game) {
            Game memory live = games[game - 1];
            if (live.turn == Turn.Vacant || _roll(3) == 0) continue;
            Told memory told = _told[live.claimSeat];
            if (_settle(game, live)) continue;

            if (live.turn == Turn.Open) {
                try told.story.open(game) {} catch {}
            } else if (live.turn != Turn.Pick) {
                _prove(told, game, live);
            } else if (live.challenger != CHALLENGER) {
                uint32 leaf = (live.index << live.height) + uint32(_roll(2 ** live.height));
                try told.story.pick(game, leaf) {
                    ++_tally.picks;
                } catch {}
            }
        }
    }

    function _settle(uint24 game, Game memory live) private returns (bool isSettled) {
        bool wasPending = _isPending(live.claimSeat);
        try _told[live.claimSeat].story.settle(game) {
            if (wasPending) ++_tally.timeouts;
            if (wasPending && live.turn != Turn.Pick) _noteDefeat();
            return true;
        } catch {}
    }

    function _prove(Told memory told, uint24 game, Game memory live) private {
        Story story = told.story;
        bool atTheLie = live.turn == Turn.ProveLeaf && live.index == story.lieFrom();
        if (atTheLie && !told.forges) {
            try story.proveWith(game, story.trueHandover(live.index, true)) {} catch {}
        } else {
            try story.prove(game) {
                if (atTheLie) ++_tally.forgeries;
                else ++_tally.proofs;
                _noteDefence(live);
            } catch {}
        }
    }

    function _proveClaim() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        Told storage told = _told[seat];
        uint32 last = told.story.claim().size - 1;
        bytes memory handover = told.forges ? told.story.handover(last) : told.story.trueHandover(last, false);
        try told.story.proveClaimWith(handover, told.story.finalityProof()) {
            vm.assertTrue(told.isTrue || told.forges);
            if (told.forges) ++_tally.claimForgeries;
            _noteProof(seat, true, true);
        } catch {}
    }

    /// @dev Tries one of the three ways to accept. Prefers a lapsed claim, since those are rare.
    function _acceptAny() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        for (uint24 other = _bridge.state().claimSeats; other != 0; --other) {
            if (_outcome(other) == Outcome.Lapsed && _roll(4) != 0) seat = other;
        }
        Story story = _told[seat].story;
        (address claimant, uint256 way) = (_told[seat].isTrue ? RELAYER : LIAR, _roll(3));
        if (way == 0) _accept(seat, abi.encodeCall(Story.accept, ()), story);
        else if (way == 1) _accept(seat, abi.encodeCall(Story.acceptAndWithdraw, (claimant, claimant)), story);
        else _acceptAndPost(seat, claimant);
    }

    /// @dev The next claim takes for granted that this one advances the tree.
    function _acceptAndPost(uint24 seat, address claimant) private {
        Story story = _told[seat].story;
        (uint32 accepted, uint32 claimed) = (_bridge.state().size, story.claim().size);
        Told memory next = _tell(claimant == RELAYER, accepted > claimed ? accepted : claimed);

        Outcome outcome = _accept(seat, abi.encodeCall(Story.postAfter, (story, claimant)), next.story);

        if (outcome == Outcome.Lapsed && claimed > accepted) {
            vm.assertFalse(_isPending(seat));
            ++_tally.nextClaimsIgnored;
        } else if (outcome == Outcome.Lapsed || outcome == Outcome.Accepted) {
            _told[seat] = next;
            ++_tally.posted;
        }
    }

    /// @dev Has `caller` make a move that accepts the claim in the seat, and checks what comes of it.
    function _accept(uint24 seat, bytes memory move, Story caller) private returns (Outcome outcome) {
        Told storage told = _told[seat];
        outcome = _outcome(seat);
        (bool isHeld, State memory before) = (_isHeld(seat), _bridge.state());

        (bool succeeded,) = address(caller).call(move);

        vm.assertTrue(succeeded == (outcome == Outcome.Lapsed || outcome == Outcome.Accepted));
        if (succeeded) ++_tally.accepted;
        if (outcome == Outcome.Held) {
            ++_tally.heldAndRefused;
        } else if (outcome == Outcome.Lapsed) {
            // G2: a true claim lapses only if its claimant ignores alarms.
            vm.assertTrue(!told.isTrue || told.ignoresAlarms);
            vm.assertEq(abi.encode(_bridge.state()), abi.encode(before));
            if (told.isTrue) ++_tally.truthsLapsed;
            if (told.answer == Answer.Alarm) ++_tally.liesStoppedByAlarmAlone;
        } else if (outcome == Outcome.Accepted) {
            // G9: not even a lie that would advance nothing gets this far.
            vm.assertTrue(told.isTrue);
            vm.assertGe(_bridge.state().header.slot, told.story.claim().header.slot);
            if (isHeld) ++_tally.heldAndAccepted;
        }
    }

    function _raiseAlarm(address raiser) private {
        _world.raiseAlarm(raiser);
        _alarms.push(Alarm({raiser: raiser, raisedAt: _now(), defeatedAt: 0, isReclaimed: false}));
    }

    function _reclaimAnyStake() private {
        if (_alarms.length != 0) _reclaimStake(uint40(_roll(_alarms.length)));
    }

    function _reclaimStake(uint40 index) private {
        Alarm storage alarm = _alarms[index];
        bool isLate = alarm.defeatedAt > alarm.raisedAt + WINDOW + 2 * CLOCK;
        bool isDue = alarm.defeatedAt != 0 && !isLate && !alarm.isReclaimed;
        try _bridge.reclaimStake(index) {
            vm.assertTrue(isDue);
            alarm.isReclaimed = true;
            ++_tally.stakesReclaimed;
        } catch {
            vm.assertFalse(isDue);
            if (isLate) ++_tally.stakesBurned;
        }
    }

    function _refute() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        (bool none, uint32 leaf) = _anyNewLeaf(_told[seat].story);
        if (none) return;
        try _told[seat].story.refute(ACCOMPLICE, leaf) {
            _noteDefeat();
        } catch {}
    }

    function _withdraw(address player) private {
        vm.prank(player);
        _bridge.withdraw(player);
    }

    function _wait(uint256 time) private {
        for (uint24 seat = _bridge.state().claimSeats; seat != 0; --seat) {
            Told storage told = _told[seat];
            if (!told.isTrue && told.answer == Answer.None && _isPending(seat)) _answer(seat);
        }
        Game[] memory games = _games();
        for (uint24 game = 1; game <= games.length; ++game) {
            Game memory live = games[game - 1];
            Told storage told = _told[live.claimSeat];
            if (live.turn == Turn.Vacant || !_isPending(live.claimSeat)) continue;
            if (!told.isTrue) {
                if (live.challenger == CHALLENGER) _pursue(told, game, live);
            } else if (live.turn == Turn.Open) {
                told.story.open(game);
            } else if (live.turn != Turn.Pick) {
                told.story.prove(game);
                ++_tally.proofs;
                _noteDefence(live);
            }
        }
        for (uint24 seat = _bridge.state().claimSeats; seat != 0; --seat) {
            Told storage told = _told[seat];
            if (!told.isTrue || told.ignoresAlarms || !_isPending(seat) || !_awaitsProof(seat)) continue;
            told.story.proveClaim();
            ++_tally.claimProofs;
            _noteProof(seat, true, true);
        }
        skip(time);
    }

    /// @dev The challenger's answer to a new lie. Where an alarm is enough, it often opens no game.
    function _answer(uint24 seat) private {
        Told storage told = _told[seat];
        if (_newLeaves(seat) <= 1 && !told.forges && _roll(3) != 0) {
            told.answer = Answer.Alarm;
            if (!_isHeld(seat)) _raiseAlarm(CHALLENGER);
        } else {
            told.answer = Answer.Game;
            uint32 lieFrom = told.story.lieFrom();
            if (lieFrom == TRUE) told.story.challengeHeader(CHALLENGER);
            else told.story.challengePiece(CHALLENGER, lieFrom);
        }
    }

    /// @dev The challenger's move in its own game. Against a forger it refutes as soon as it has seen the leaf.
    function _pursue(Told storage told, uint24 game, Game memory live) private {
        bool seen =
            live.turn == Turn.ProveLeaf || (live.turn == Turn.Pick && live.height <= _bridge.terms().levels);
        if (told.forges && seen) {
            told.story.refute(CHALLENGER, told.story.lieFrom());
            ++_tally.refutations;
            _noteDefeat();
        } else if (live.turn == Turn.Pick) {
            told.story.pick(game, told.story.lieFrom());
            ++_tally.picks;
        }
    }

    function _noteDefeat() private {
        for (uint256 i; i < _alarms.length; ++i) {
            if (_alarms[i].defeatedAt == 0) _alarms[i].defeatedAt = _now();
        }
    }

    function _noteDefence(Game memory won) private {
        _noteProof(won.claimSeat, won.turn == Turn.ProveHeader, won.turn == Turn.ProveLeaf);
    }

    function _noteProof(uint24 seat, bool ofHeader, bool ofLeaf) private {
        Proven storage times = _told[seat].proven;
        if (ofHeader && times.headerAt == 0) times.headerAt = _now();
        if (ofLeaf && times.leafAt == 0 && _newLeaves(seat) == 1) times.leafAt = _now();
    }

    function _outcome(uint24 seat) private view returns (Outcome) {
        ClaimSeat memory claim = _bridge.claims(seat, 1)[0];
        if (claim.status != Status.Pending || claim.openGames != 0 || _now() < claim.postedAt + WINDOW) {
            return Outcome.Refused;
        }
        if (!_awaitsProof(seat)) return Outcome.Accepted;
        return _now() < claim.postedAt + WINDOW + CLOCK ? Outcome.Held : Outcome.Lapsed;
    }

    /// @dev Whether the claim is held, and lacks a proof that came in time.
    function _awaitsProof(uint24 seat) private view returns (bool) {
        Proven memory times = _told[seat].proven;
        uint256 lapseAt = _bridge.claims(seat, 1)[0].postedAt + WINDOW + CLOCK;
        bool hasHeader = times.headerAt != 0 && times.headerAt < lapseAt;
        bool hasLeaf = _newLeaves(seat) == 0 || (times.leafAt != 0 && times.leafAt < lapseAt);
        return !(hasHeader && hasLeaf) && _isHeld(seat);
    }

    function _isHeld(uint24 seat) private view returns (bool) {
        if (_newLeaves(seat) > 1) return false;
        uint256 postedAt = _bridge.claims(seat, 1)[0].postedAt;
        for (uint256 i; i < _alarms.length; ++i) {
            if (postedAt <= _alarms[i].raisedAt && _alarms[i].raisedAt < postedAt + WINDOW) return true;
        }
        return false;
    }

    function _newLeaves(uint24 seat) private view returns (uint32) {
        Claim memory claim = _told[seat].story.claim();
        return claim.size - claim.baseSize;
    }

    /// @dev A story of the present slot, which is later than any told before.
    function _tell(bool isTrue, uint32 baseSize) private returns (Told memory told) {
        _wait(12);
        uint64 slot = uint64((vm.getBlockTimestamp() - GENESIS_TIME) / 12);
        // forge-lint: disable-next-line(unsafe-typecast)
        uint32 size = uint32(slot / PERIOD - FIRST_PERIOD + 1);
        bool inTree = !isTrue && size > baseSize && _roll(4) != 0;
        Story story = _world.tellAt(size, inTree ? baseSize + uint32(_roll(size - baseSize)) : TRUE, slot);
        story.rebase(baseSize);
        if (!isTrue && !inTree) {
            Header memory header = _beacon.header(slot);
            if (_roll(2) == 0) header.beaconRoot = "false";
            else header.executionBlockHash = "false";
            story.setHeader(header);
        }
        (told.story, told.isTrue, told.forges) = (story, isTrue, inTree && _roll(3) != 0);
        told.ignoresAlarms = _roll(2) == 0;
    }

    /// @dev Half the time, the leaf where a lie begins.
    function _anyNewLeaf(Story story) private returns (bool none, uint32 leaf) {
        Claim memory claim = story.claim();
        if (claim.size == claim.baseSize || _roll(4) == 0) return (true, 0);
        if (story.lieFrom() != TRUE && _roll(2) == 0) return (false, story.lieFrom());
        return (false, claim.baseSize + uint32(_roll(claim.size - claim.baseSize)));
    }

    /// @dev Mostly a pending one. A vacant one keeps the story that last sat there.
    function _anySeat() private returns (uint24 seat) {
        uint24 seats = _bridge.state().claimSeats;
        for (uint256 tries; tries < 3 && seats != 0 && !_isPending(seat); ++tries) {
            seat = 1 + uint24(_roll(seats));
        }
    }

    function _anyPlayer() private returns (address) {
        return [RELAYER, CHALLENGER, LIAR, ACCOMPLICE][_roll(4)];
    }

    function _now() private view returns (uint40) {
        return uint40(vm.getBlockTimestamp());
    }

    function _isPending(uint24 seat) private view returns (bool) {
        return _bridge.claims(seat, 1)[0].status == Status.Pending;
    }

    function _games() private view returns (Game[] memory) {
        return _bridge.games(1, _bridge.state().gameSeats);
    }

    function _roll(uint256 sides) private returns (uint256) {
        _entropy = uint256(keccak256(abi.encode(_entropy)));
        return _entropy % sides;
    }
}
