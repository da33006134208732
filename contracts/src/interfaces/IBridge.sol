// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {
    Alarm,
    Claim,
    ClaimSeat,
    Game,
    Node,
    Position,
    Predecessor,
    Proposal,
    Proven,
    State,
    Target,
    Terms,
    Turn
} from "../game/Types.sol";
import {Header, IHeaders} from "./IHeaders.sol";
import {IVerifier} from "./IVerifier.sol";

/// @notice What relayers and challengers call.
/// @dev Safety needs honest committees and one challenger who moves in time.
/// @dev Liveness needs one relayer with the collateral, and a handover in every period.
interface IBridge is IHeaders {
    /// @dev The seat of an instant claim is 0.
    event ClaimPosted(bytes32 indexed id, uint24 seat, Claim claim, bytes32[] peaks, bytes32[] pieces);
    event ClaimAccepted(bytes32 indexed id, uint24 seat, uint256 reward);
    event ClaimDefeated(bytes32 indexed id, uint24 seat, address winner);
    /// @dev Comes once for an id, from the `proveClaim` that completes its proof. No game emits it.
    event ClaimProven(bytes32 indexed id, uint24 seat);
    /// @dev Takes the place of `ClaimAccepted`.
    event ClaimLapsed(bytes32 indexed id, uint24 seat);
    event AlarmRaised(address indexed raiser, uint40 alarm);
    event StakeReclaimed(address indexed raiser, uint40 alarm);
    event Challenged(bytes32 indexed claimId, uint24 game, address challenger, Turn turn, Position position);
    event Opened(bytes32 indexed claimId, uint24 game, bytes32[] descendants);
    event Picked(bytes32 indexed claimId, uint24 game, Position position);
    event GameClosed(bytes32 indexed claimId, uint24 game, address bondTo);
    event Funded(address indexed from, uint256 amount);
    event Withdrawn(address indexed owner, address to, uint256 amount);

    error InvalidTerms();
    error WrongStake(uint256 given, uint256 needed);
    error NotAnExtension(uint32 size, uint32 acceptedSize);
    error PeriodNotBegun(uint256 period);
    error HeaderInFuture(uint64 slot);
    error HeaderPastLastPeriod(uint64 slot, uint256 lastPeriod);
    error HeaderNotLater(uint64 slot, uint64 acceptedSlot);
    error HeaderTooOld(uint64 slot);
    error InstantIsOff();
    error TooManyLeaves(uint32 newLeaves);
    error CommitteeTooOld(uint256 period);
    error NoSuchClaim(uint24 seat, bytes32 id);
    error NotClaimant(address claimant);
    error WindowOpen(uint256 until);
    error WindowClosed(uint256 since);
    error GamesOpen(uint24 count);
    error NotNew(Position position);
    error NotInTree(Position position);
    error NoSuchGame(uint24 game);
    error OutOfTurn(Turn turn);
    error WrongPosition(Position position);
    error NotChallenger(address challenger);
    error OutOfTime(uint256 deadline);
    error ClockRunning(uint256 deadline);
    error WrongDescendants();
    error WrongCommittee(bytes32 proven);
    error WrongHeader(Header proven);
    error HandoverNotFinal();
    error LeafIsTrue(uint32 index);
    error ClaimHeld(uint256 lapseAt);
    error TooLateToProve(uint256 lapseAt);
    error NoSuchAlarm(uint40 alarm);
    error AlreadyReclaimed(uint40 alarm);
    error NoDefeatInTime(uint256 deadline);
    error NoReward();
    error InvalidRecipient();
    error TransferFailed(address to);

    /// @notice Makes a claim, with the collateral as value.
    /// @dev Keep its evidence first: a claim that cannot be defended is lost, even if it is true.
    function post(Proposal calldata proposal) external payable returns (uint24 seat);

    /// @notice Makes a claim with at most one new leaf, proves it, and has it accepted at once. Nothing is staked.
    /// @param handover A final handover to the new leaf; ignored if there is none.
    function postInstant(Proposal calldata proposal, bytes calldata handover, bytes calldata finalityProof)
        external;

    /// @notice Accepts a claim whose window has passed with no game open, and credits its claimant. Anyone may.
    /// @dev A claim that an alarm holds must be proven first. If it has lapsed instead, accepting it advances
    /// nothing, pays no reward, and returns the collateral. Both rules apply to all three ways to accept.
    function accept(uint24 seat, Claim calldata claim) external;

    /// @notice Accepts the caller's claim, and posts the next one in its seat with the same collateral.
    /// @dev If the claim has lapsed and the accepted tree is still shorter than the claim's, this ignores
    /// `next`, vacates the seat and credits the collateral. A relayer that knows nothing of alarms builds
    /// `next` on the lapsed leaf, so a revert would leave it repeating the call for ever.
    /// @param next Extends the tree as it stands after the acceptance.
    function acceptAndPost(uint24 seat, Claim calldata claim, Proposal calldata next) external;

    /// @notice Accepts the caller's claim, and withdraws all the caller's credit.
    function acceptAndWithdraw(uint24 seat, Claim calldata claim, address to) external;

    /// @notice Disputes a claim's header, with the bond as value.
    /// @dev This game trusts the claim's last committee. If that is false, dispute the tree.
    function challengeHeader(uint24 seat, bytes32 claimId) external payable returns (uint24 game);

    /// @notice Disputes a node that covers only new leaves, with the bond as value.
    /// @dev This game trusts the leaves before the node, so name the first piece that is false.
    function challengeTree(uint24 seat, Claim calldata claim, Position calldata position, Node calldata node)
        external
        payable
        returns (uint24 game);

    /// @notice Shows the disputed node's descendants one round down. Anyone may: the move cannot be wrong.
    function open(Target calldata target, bytes32[] calldata descendants) external;

    /// @notice Moves the dispute to one of the descendants. Only the game's challenger may.
    /// @param offset Which descendant, counted from the left.
    /// @param node Its hash, and its path to the disputed node.
    function pick(Target calldata target, uint8 offset, Node calldata node) external;

    /// @notice Wins a game for the claim with the handover that leads to the disputed leaf. Anyone may.
    function proveLeaf(
        Target calldata target,
        Claim calldata claim,
        Predecessor calldata predecessor,
        bytes calldata handover
    ) external;

    /// @notice Wins a game for the claim with its header's finality proof. Anyone may.
    function proveHeader(Target calldata target, Claim calldata claim, bytes calldata finalityProof) external;

    /// @notice Defeats a pending claim with a final handover that leads somewhere else than its leaf `index`.
    /// @dev Needs no game and no bond, and beats any proof. The caller is credited half the collateral.
    function refute(
        uint24 seat,
        Claim calldata claim,
        uint32 index,
        Node calldata leaf,
        Predecessor calldata predecessor,
        bytes calldata handover
    ) external;

    /// @notice Ends a game whose clock has run out, or returns the bond of one whose claim is dead. Anyone may.
    function settle(uint24 game, bytes32 claimId) external;

    /// @notice Holds every claim whose window is open and that has at most one new leaf, with one bond as
    /// value. A held claim cannot advance the bridge until its header, and its new leaf if any, are proven.
    /// If they are not proven before `postedAt + window + clock`, the claim lapses.
    /// @dev Only the value can make this fail. Only timestamps count, so the alarm also holds a claim that
    /// is posted after it in the same second.
    /// @dev A longer claim still needs a game, and a lie signed with old keys a refutation.
    function raiseAlarm() external payable;

    /// @notice Proves a pending claim with at most one new leaf, by the rules of a defence in a game. Anyone
    /// may, before `postedAt + window + clock`, whether or not the claim is held.
    /// @dev A part that is proven already, in a game or for a copy, is skipped and its evidence ignored.
    /// @param handover A final or near-final handover to the new leaf; ignored if there is none.
    function proveClaim(
        uint24 seat,
        Claim calldata claim,
        bytes calldata handover,
        bytes calldata finalityProof
    ) external;

    /// @notice Credits an alarm's stake to its raiser, if any claim was defeated after the alarm and no later
    /// than `raisedAt + window + 2 * clock`. Anyone may, once, at any time.
    /// @dev Without such a defeat the stake is burned: it stays here, and nobody is ever owed it.
    function reclaimStake(uint40 alarm) external;

    /// @notice Adds the value to the reward pool. It cannot be taken back.
    function fund() external payable;

    /// @notice Sends all the caller's credit to `to`.
    function withdraw(address to) external;

    function credit(address owner) external view returns (uint256);

    function verifier() external view returns (IVerifier);

    function terms() external view returns (Terms memory);

    function state() external view returns (State memory);

    /// @notice The claim seats from `first` on, vacant ones too.
    function claims(uint24 first, uint24 count) external view returns (ClaimSeat[] memory);

    /// @notice The game seats from `first` on, vacant ones too.
    function games(uint24 first, uint24 count) external view returns (Game[] memory);

    /// @notice When the claim in each seat from `first` on was proven, in the order of `claims`.
    /// @dev A time counts for a claim only if it is before that claim's own `postedAt + window + clock`.
    function proofs(uint24 first, uint24 count) external view returns (Proven[] memory);

    /// @notice The alarms from `first` on. The page ends at the last alarm, so it may be short or empty.
    function alarms(uint40 first, uint24 count) external view returns (Alarm[] memory);
}
