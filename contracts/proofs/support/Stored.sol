// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Status, Turn} from "../../src/game/Types.sol";
import {Fact, that, when} from "./Proof.sol";

// The bridge's storage, word by word. Its views would branch on every enum, so the proofs read the words.
// `check_layout` shows that the two agree.

uint256 constant HEAD = 0;
uint256 constant BEACON_ROOT = 1;
uint256 constant ROOT = 2;
uint256 constant LAST_COMMITTEE = 3;
uint256 constant RING = 4;
uint256 constant CLAIMS = 36;
uint256 constant GAMES = 37;
uint256 constant SEATS = 38;
uint256 constant ACCOUNTS = 39;
uint256 constant ALARM_RECORDS = 40;
uint256 constant DEFEATS = 41;
uint256 constant ALARMS = 42;
uint256 constant PROVEN = 43;

uint256 constant U8 = type(uint8).max;
uint256 constant U24 = type(uint24).max;
uint256 constant U32 = type(uint32).max;
uint256 constant U40 = type(uint40).max;
uint256 constant U48 = type(uint48).max;
uint256 constant U160 = type(uint160).max;

struct Accepted {
    uint256 slot;
    uint256 size;
    /// The latest header's place in the ring.
    uint256 newest;
    uint256 rewardPool;
    uint256 beaconRoot;
    uint256 executionBlockHash;
    uint256 root;
    uint256 lastCommittee;
}

/// @notice A list of vacant seats.
struct List {
    /// The first seat that was never taken.
    uint256 end;
    uint256 head;
}

/// @notice A seat of either kind, as its list sees it.
struct Link {
    uint256 seat;
    Fact isVacant;
    uint256 next;
}

using Lists for List global;

library Lists {
    function equals(List memory a, List memory b) internal pure returns (Fact) {
        return that(a.end == b.end) & that(a.head == b.head);
    }

    /// @notice The seat that is taken next.
    function nextSeat(List memory list) internal pure returns (uint256) {
        return list.head | when(that(list.head == 0), list.end);
    }

    /// @notice Whether a list and one of its seats change in one of the three ways that keep it sound.
    function leadsTo(List memory pre, List memory post, Link memory from, Link memory to)
        internal
        pure
        returns (Fact ways)
    {
        unchecked {
            Fact isFresh = that(pre.head == 0);
            Fact taken = that(from.seat == nextSeat(pre)) & that(post.end == pre.end + isFresh.count())
                & that(post.head == when(~isFresh, from.next));
            ways = from.isVacant & ~to.isVacant & taken;
        }
        Fact vacated = that(to.next == pre.head) & that(post.head == to.seat) & that(post.end == pre.end);
        ways = ways | ~from.isVacant & to.isVacant & vacated;
        ways = ways | ~from.isVacant & ~to.isVacant & equals(pre, post);
    }
}

/// @notice The second word of a `ClaimSeat`.
type ClaimWord is uint256;
/// @notice The third word of a `Game`.
type GameWord is uint256;
/// @notice An `AlarmRecord`.
type AlarmWord is uint256;

using Words for ClaimWord global;
using Words for GameWord global;
using Words for AlarmWord global;

library Words {
    function claimant(ClaimWord claim) internal pure returns (uint256) {
        return ClaimWord.unwrap(claim) & U160;
    }

    function postedAt(ClaimWord claim) internal pure returns (uint256) {
        return ClaimWord.unwrap(claim) >> 160 & U40;
    }

    function openGames(ClaimWord claim) internal pure returns (uint256) {
        return ClaimWord.unwrap(claim) >> 200 & U24;
    }

    function status(ClaimWord claim) internal pure returns (uint256) {
        return ClaimWord.unwrap(claim) >> 224 & U8;
    }

    function isPending(ClaimWord claim) internal pure returns (Fact) {
        return that(status(claim) == uint256(Status.Pending));
    }

    function link(ClaimWord claim, uint256 seat) internal pure returns (Link memory) {
        Fact isVacant = that(status(claim) == uint256(Status.Vacant));
        return Link({seat: seat, isVacant: isVacant, next: ClaimWord.unwrap(claim) >> 232});
    }

    function turn(GameWord game) internal pure returns (uint256) {
        return GameWord.unwrap(game) & U8;
    }

    function isLive(GameWord game) internal pure returns (Fact) {
        return that(turn(game) != uint256(Turn.Vacant));
    }

    function awaitsPick(GameWord game) internal pure returns (Fact) {
        return that(turn(game) == uint256(Turn.Pick));
    }

    function movedAt(GameWord game) internal pure returns (uint256) {
        return GameWord.unwrap(game) >> 48 & U40;
    }

    function defenderClock(GameWord game) internal pure returns (uint256) {
        return GameWord.unwrap(game) >> 88 & U32;
    }

    function challengerClock(GameWord game) internal pure returns (uint256) {
        return GameWord.unwrap(game) >> 120 & U32;
    }

    function link(GameWord game, uint256 seat) internal pure returns (Link memory) {
        return Link({seat: seat, isVacant: ~isLive(game), next: GameWord.unwrap(game) >> 152 & U24});
    }

    function raiser(AlarmWord alarm) internal pure returns (uint256) {
        return AlarmWord.unwrap(alarm) & U160;
    }

    function raisedAt(AlarmWord alarm) internal pure returns (uint256) {
        return AlarmWord.unwrap(alarm) >> 160 & U40;
    }

    function isReclaimed(AlarmWord alarm) internal pure returns (Fact) {
        return that(AlarmWord.unwrap(alarm) >> 240 & U8 != 0);
    }
}

/// @notice Reads and writes the calling contract's own storage as a bridge's.
library Stored {
    function word(uint256 slot) internal view returns (uint256 value) {
        assembly ("memory-safe") {
            value := sload(slot)
        }
    }

    /// @notice Sets the bits of `mask << offset` in a word.
    function set(uint256 slot, uint256 offset, uint256 mask, uint256 value) internal {
        uint256 updated = word(slot) & ~(mask << offset) | value << offset;
        assembly ("memory-safe") {
            sstore(slot, updated)
        }
    }

    /// @notice The slot of the first word that a mapping holds under this key.
    function slotOf(uint256 map, uint256 key) internal pure returns (uint256 slot) {
        assembly ("memory-safe") {
            mstore(0x00, key)
            mstore(0x20, map)
            slot := keccak256(0x00, 0x40)
        }
    }

    function entry(uint256 map, uint256 key, uint256 offset) internal view returns (uint256) {
        unchecked {
            return word(slotOf(map, key) + offset);
        }
    }

    function accepted() internal view returns (Accepted memory) {
        uint256 head = word(HEAD);
        uint256 newest = head >> 120 & U8;
        return Accepted({
            slot: head & U48,
            size: head >> 48 & U32,
            newest: newest,
            rewardPool: head >> 128,
            beaconRoot: word(BEACON_ROOT),
            executionBlockHash: word(RING + newest),
            root: word(ROOT),
            lastCommittee: word(LAST_COMMITTEE)
        });
    }

    function claimList() internal view returns (List memory) {
        return List({end: word(SEATS) & U24, head: word(SEATS) >> 48 & U24});
    }

    function gameList() internal view returns (List memory) {
        return List({end: word(SEATS) >> 24 & U24, head: word(SEATS) >> 72 & U24});
    }

    function id(uint256 seat) internal view returns (uint256) {
        return entry(CLAIMS, seat, 0);
    }

    function claim(uint256 seat) internal view returns (ClaimWord) {
        return ClaimWord.wrap(entry(CLAIMS, seat, 1));
    }

    function challenger(uint256 gameSeat) internal view returns (uint256) {
        return entry(GAMES, gameSeat, 0) & U160;
    }

    function claimSeat(uint256 gameSeat) internal view returns (uint256) {
        return entry(GAMES, gameSeat, 0) >> 160 & U24;
    }

    function game(uint256 gameSeat) internal view returns (GameWord) {
        return GameWord.wrap(entry(GAMES, gameSeat, 2));
    }

    function credit(uint256 owner) internal view returns (uint256) {
        return entry(ACCOUNTS, owner, 0) & type(uint248).max;
    }

    function alarmCount() internal view returns (uint256) {
        return word(ALARMS) & U40;
    }

    function defeatCount() internal view returns (uint256) {
        return word(ALARMS) >> 40 & U40;
    }

    function lastRaisedAt() internal view returns (uint256) {
        return word(ALARMS) >> 80 & U40;
    }

    function alarm(uint256 index) internal view returns (AlarmWord) {
        return AlarmWord.wrap(entry(ALARM_RECORDS, index, 0));
    }

    function defeatedAt(AlarmWord raised) internal view returns (uint256) {
        return entry(DEFEATS, AlarmWord.unwrap(raised) >> 200 & U40, 0) & U40;
    }

    function proof(uint256 claimId) internal view returns (uint256 headerAt, uint256 leafAt) {
        uint256 packed = entry(PROVEN, claimId, 0);
        return (packed & U40, packed >> 40 & U40);
    }
}
