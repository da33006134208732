// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Header} from "../interfaces/IHeaders.sol";

/// @notice The rules of one bridge, fixed at deployment. Times are in seconds and amounts in wei.
struct Terms {
    uint64 genesisTime;
    uint32 secondsPerSlot;
    /// How long a claim can be challenged.
    uint32 window;
    /// Each side's time for a whole game.
    uint32 clock;
    /// How old a header may be when it is claimed; the largest value for no limit.
    uint64 maxAge;
    uint128 collateral;
    uint128 bond;
    /// What the reward pool pays for each source slot that an accepted header advances.
    uint128 rewardPerSlot;
    /// How many levels of the tree one round descends: the degree is 2 to this power.
    uint8 levels;
    bool instant;
}

/// @notice What a relayer sends to make a claim.
struct Proposal {
    /// The accepted tree's peaks, tallest first. Empty if there is no new leaf.
    bytes32[] peaks;
    /// The largest aligned subtrees that cover the new leaves but the last, left to right.
    bytes32[] pieces;
    uint32 size;
    bytes32 lastCommittee;
    Header header;
}

/// @notice A tree that extends an accepted one, its base, and a header finalized under its last committee.
/// @dev Storage holds only the claim's id, the hash of its ABI encoding.
struct Claim {
    uint32 baseSize;
    bytes32 baseCommittee;
    uint32 size;
    bytes32 root;
    bytes32 lastCommittee;
    Header header;
}

/// @notice The node that covers the 2^height leaves from `index * 2^height` on.
struct Position {
    uint8 height;
    uint32 index;
}

/// @notice A node's hash, and the siblings on its way up to some root.
struct Node {
    bytes32 hash;
    bytes32[] path;
}

/// @notice The committee in the leaf before a disputed one. The path is empty if that leaf is in the base.
struct Predecessor {
    bytes32 committee;
    bytes32[] path;
}

enum Status {
    Vacant,
    Pending,
    /// The claim is dead, and keeps its seat until its other games are settled.
    Defeated
}

/// @notice The place in storage that a claim holds for its lifetime. Seats count from 1 and are reused.
struct ClaimSeat {
    bytes32 id;
    address claimant;
    uint40 postedAt;
    uint24 openGames;
    Status status;
    uint24 nextVacant;
}

/// @notice The move that a game is waiting for.
enum Turn {
    Vacant,
    Open,
    Pick,
    ProveLeaf,
    ProveHeader
}

/// @notice One challenger's dispute with one claim. Games have seats too, numbered apart from the claims'.
struct Game {
    address challenger;
    uint24 claimSeat;
    /// The hash of the disputed node.
    bytes32 node;
    Turn turn;
    uint8 height;
    uint32 index;
    uint40 movedAt;
    /// The seconds that each side had left at `movedAt`.
    uint32 defenderClock;
    uint32 challengerClock;
    uint24 nextVacant;
}

/// @notice What a move answers. If a reorg puts something else in the game's seat, the move fails.
struct Target {
    uint24 game;
    bytes32 claimId;
    Position position;
}

/// @notice One call of `raiseAlarm`. Alarms count from 0, oldest first.
struct Alarm {
    address raiser;
    uint40 raisedAt;
    /// When a claim was first defeated after this alarm, in the order of transactions; 0 if none has been.
    uint40 defeatedAt;
    bool isReclaimed;
}

/// @notice When a claim's header and its only new leaf were first proven; 0 for never.
/// @dev Kept by the claim's id, so that a proof counts for copies of the claim.
struct Proven {
    uint40 headerAt;
    uint40 leafAt;
}

/// @notice What the bridge owes one player.
struct Account {
    uint248 credit;
    /// Never read. It keeps the slot in use after a withdrawal, so that the next reward needs no fresh one.
    bool isKept;
}

/// @notice The accepted state, and how many seats there are to read.
struct State {
    Header header;
    uint32 size;
    bytes32 root;
    bytes32 lastCommittee;
    /// When the claim that made this tree was posted: its event has the tree's peaks.
    uint40 treePostedAt;
    uint128 rewardPool;
    uint24 claimSeats;
    uint24 gameSeats;
}
