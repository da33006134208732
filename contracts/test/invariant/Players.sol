// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bridge} from "../../src/Bridge.sol";
import {Claim, Game, Status, Turn} from "../../src/game/Types.sol";
import {Header} from "../../src/interfaces/IHeaders.sol";
import {Beacon, PERIOD} from "../support/Beacon.sol";
import {Story, TRUE} from "../support/Story.sol";
import {skip, vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    CLOCK,
    FIRST_PERIOD,
    GENESIS_TIME,
    LIAR,
    PURSE,
    RELAYER,
    WATCHER,
    WINDOW,
    World,
    lastSlotOf,
    timeOf
} from "../support/World.sol";

/// @notice How often each thing has happened.
struct Tally {
    uint256 posted;
    uint256 accepted;
    uint256 instant;
    uint256 picks;
    uint256 proofs;
    uint256 forgeries;
    uint256 timeouts;
    uint256 refutations;
}

/// @notice Plays every entry point at random. The liar and its accomplice try anything, and often hold a true
/// committee's old keys. The relayer and the watcher do nothing but what is due, and only just before time
/// passes.
/// @dev An adversary's move may fail. An honest one that fails reverts, and so fails the run.
contract Players {
    struct Told {
        Story story;
        bool isTrue;
        /// The liar has the keys of the last true committee.
        bool forges;
        bool challenged;
    }

    World private _world;
    Beacon private _beacon;
    Bridge private _bridge;
    mapping(uint24 seat => Told) private _told;
    uint256 private _entropy;
    Tally private _tally;

    /// @notice The accepted state before the last action.
    uint64 public slotBefore;
    uint64 public sizeBefore;

    constructor(World world) {
        (_world, _beacon, _bridge) = (world, world.beacon(), world.bridge());
        vm.warp(timeOf(lastSlotOf(20)));
        vm.deal(address(this), PURSE);
    }

    function act(uint256 seed) external {
        (slotBefore,,) = _bridge.latest();
        (, sizeBefore,) = _bridge.tree();
        _entropy = uint256(keccak256(abi.encode(_entropy, seed)));

        uint256 action = _roll(32);
        if (action < 5) _post();
        else if (action < 7) _postInstant();
        else if (action < 12) _challenge();
        else if (action < 20) _move();
        else if (action < 24) _accept();
        else if (action < 25) _refute();
        else if (action < 26) _bridge.fund{value: _roll(1e14)}();
        else if (action < 27) _withdraw([RELAYER, WATCHER, LIAR, ACCOMPLICE][_roll(4)]);
        else _wait([12, 600, 600, CLOCK - 1, WINDOW, WINDOW, 2 days, 20 days][_roll(8)]);
    }

    /// @notice The adversaries go silent, and everyone collects what they can.
    function finish() external {
        _wait(WINDOW + CLOCK);
        Game[] memory games = _games();
        for (uint24 i; i < games.length; ++i) {
            if (games[i].turn != Turn.Vacant) _told[games[i].claimSeat].story.settle(i + 1);
        }
        for (uint24 seat = _bridge.state().claimSeats; seat != 0; --seat) {
            if (!_isPending(seat)) continue;
            _told[seat].story.accept();
            ++_tally.accepted;
        }
        for (uint256 i; i < 4; ++i) {
            _withdraw([RELAYER, WATCHER, LIAR, ACCOMPLICE][i]);
        }
    }

    function tally() external view returns (Tally memory) {
        return _tally;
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
            bool wasPending = _isPending(live.claimSeat);
            try told.story.settle(game) {
                if (wasPending) ++_tally.timeouts;
                continue;
            } catch {}

            if (live.turn == Turn.Open) {
                try told.story.open(game) {} catch {}
            } else if (live.turn != Turn.Pick) {
                _prove(told, game, live);
            } else if (live.challenger != WATCHER) {
                uint32 leaf = (live.index << live.height) + uint32(_roll(2 ** live.height));
                try told.story.pick(game, leaf) {
                    ++_tally.picks;
                } catch {}
            }
        }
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
            } catch {}
        }
    }

    function _accept() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        Story story = _told[seat].story;
        (address claimant, uint256 way) = (_told[seat].isTrue ? RELAYER : LIAR, _roll(3));
        if (way == 0) {
            try story.accept() {}
            catch {
                return;
            }
        } else if (way == 1) {
            try story.acceptAndWithdraw(claimant, claimant) {}
            catch {
                return;
            }
        } else {
            (uint32 accepted, uint32 claimed) = (_bridge.state().size, story.claim().size);
            Told memory next = _tell(claimant == RELAYER, accepted > claimed ? accepted : claimed);
            try next.story.postAfter(story, claimant) {}
            catch {
                return;
            }
            _told[seat] = next;
            ++_tally.posted;
        }
        ++_tally.accepted;
    }

    function _refute() private {
        uint24 seat = _anySeat();
        if (seat == 0) return;
        (bool none, uint32 leaf) = _anyNewLeaf(_told[seat].story);
        if (!none) try _told[seat].story.refute(ACCOMPLICE, leaf) {} catch {}
    }

    function _withdraw(address player) private {
        vm.prank(player);
        _bridge.withdraw(player);
    }

    function _wait(uint256 time) private {
        for (uint24 seat = _bridge.state().claimSeats; seat != 0; --seat) {
            Told storage told = _told[seat];
            if (told.isTrue || told.challenged || !_isPending(seat)) continue;
            told.challenged = true;
            uint32 lieFrom = told.story.lieFrom();
            if (lieFrom == TRUE) told.story.challengeHeader(WATCHER);
            else told.story.challengePiece(WATCHER, lieFrom);
        }
        Game[] memory games = _games();
        for (uint24 game = 1; game <= games.length; ++game) {
            Game memory live = games[game - 1];
            Told storage told = _told[live.claimSeat];
            if (live.turn == Turn.Vacant || !_isPending(live.claimSeat)) continue;
            if (!told.isTrue) {
                if (live.challenger == WATCHER) _watch(told, game, live);
            } else if (live.turn == Turn.Open) {
                told.story.open(game);
            } else if (live.turn != Turn.Pick) {
                told.story.prove(game);
                ++_tally.proofs;
            }
        }
        skip(time);
    }

    /// @dev The watcher's move in its own game. Against a forger it refutes as soon as it has seen the leaf.
    function _watch(Told storage told, uint24 game, Game memory live) private {
        bool seen =
            live.turn == Turn.ProveLeaf || (live.turn == Turn.Pick && live.height <= _bridge.terms().levels);
        if (told.forges && seen) {
            told.story.refute(WATCHER, told.story.lieFrom());
            ++_tally.refutations;
        } else if (live.turn == Turn.Pick) {
            told.story.pick(game, told.story.lieFrom());
            ++_tally.picks;
        }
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
