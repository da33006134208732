// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Claim, Status, Terms, Turn} from "../src/game/Types.sol";
import {Header} from "../src/interfaces/IHeaders.sol";
import {AnyVerifier} from "./support/AnyVerifier.sol";
import {Fact, Proof, TRUE, any, svm, that, vm, when} from "./support/Proof.sol";
import {
    ACCOUNTS,
    ALARM_RECORDS,
    Accepted,
    AlarmWord,
    CLAIMS,
    ClaimWord,
    GAMES,
    GameWord,
    HEAD,
    List,
    PROVEN,
    Stored,
    U24,
    U48,
    U8
} from "./support/Stored.sol";

/// @dev A claim's seat, a game's, an alarm or an account that a call does not touch.
uint256 constant NONE = type(uint256).max;

/// @notice One call: what it may change, the state before it, and what is assumed and shown of it.
struct Step {
    /// The footprint. `Induction` shows that the call changes no other claim, game, alarm or account.
    uint256 seat;
    uint256 game;
    uint256 alarm;
    uint256 payee;
    /// Whether the call may change the accepted state, seat a claim, or record a proof.
    bool advances;
    bool posts;
    bool proves;
    /// The value that the call carries, as a stake or for the reward pool.
    uint256 staked;
    uint256 funded;
    /// The stakes that it gives to the payee, and those that it burns.
    uint256 released;
    uint256 burned;
    /// Whether it pays the payee's credit out.
    bool withdraws;
    Before pre;
    Fact assumed;
    Fact shown;
}

struct Before {
    uint256 balance;
    uint256 stakes;
    uint256 credit;
    Accepted accepted;
    List claimList;
    uint256 id;
    ClaimWord claim;
    List gameList;
    uint256 parties;
    GameWord game;
    uint256 alarmCount;
    uint256 lastRaisedAt;
    AlarmWord alarm;
    uint256[8] witnesses;
}

/// @notice One step of an induction over the bridge's life: from any storage that satisfies the invariant, a
/// call that succeeds satisfies it again, and keeps G5, G7, G9 and the rules of the clocks.
///
/// The invariant:
/// 1. The two lists of vacant seats are sound, so the next seat to be taken is vacant (`ListLemma`).
/// 2. A claim's `openGames` is the number of live games against its seat, and a vacant seat has none.
/// 3. No live game's last move is in the future, and every status and turn is one that exists.
/// 4. The alarms are in order of time, none is after `lastRaisedAt`, and that is not in the future. Only
///    `raiseAlarm` changes any of these.
/// 5. A pending claim's id is the hash only of a claim whose slot fits 48 bits.
///
/// A call is shown to change nothing outside its footprint. So a sum over all seats or accounts changes as its
/// terms in the footprint do, and there is no bound on their number.
/// @dev The bridge's code runs by `delegatecall` on this contract's storage and balance, which Halmos reads
/// several times faster than another contract's. So the proofs keep nothing of their own in storage.
abstract contract Induction is Proof {
    uint256 internal immutable NOW = any(40, "now");
    address internal immutable SENDER = svm.createAddress("sender");

    uint256 internal immutable WINDOW = any(32, "window");
    uint256 internal immutable CLOCK = any(32, "clock");
    uint256 internal immutable COLLATERAL = any(128, "collateral");
    uint256 internal immutable BOND = any(128, "bond");
    bool internal immutable INSTANT = any(1, "instant") == 1;
    uint256 internal immutable CHECKPOINT_SLOT = _seeksExample() ? 0 : any(64, "checkpointSlot");

    /// @dev The witnesses. The solver chooses them, so what holds for these holds for all.
    uint256 internal immutable ANY_SEAT = any(24, "anySeat");
    uint256 internal immutable ANY_ALARM = any(40, "anyAlarm");
    uint256 internal immutable ANY_ACCOUNT = any(160, "anyAccount");
    uint256 internal immutable ANY_ID = any(256, "anyId");

    AnyVerifier internal immutable VERIFIER = new AnyVerifier();
    address internal constant CODE = address(0xC0DE);

    function setUp() public virtual {
        vm.etch(CODE, _construct(any(8, "levels")).code);
        svm.enableSymbolicStorage(address(this));
        vm.deal(address(this), any(128, "balance"));
        // Halmos cannot index the ring of recent headers by a symbol. At 31, the next header wraps around.
        Stored.set(HEAD, 120, U8, 31);
        if (_seeksExample()) Stored.set(HEAD, 0, U48, 1);
    }

    /// @notice Runs the bridge's code with this call's sender and value.
    function run(bytes calldata data) external payable {
        (bool success,) = CODE.delegatecall(data);
        require(success);
    }

    /// @notice Deploys a bridge with any terms and checkpoint that its constructor takes.
    function _construct(uint256 levels) internal returns (address) {
        vm.assume(NOW != 0);
        vm.assume(SENDER != address(this));
        vm.warp(NOW);
        // forge-lint: disable-start(unsafe-typecast)
        Terms memory terms = Terms({
            genesisTime: uint64(any(64, "genesisTime")),
            secondsPerSlot: 12,
            window: uint32(WINDOW),
            clock: uint32(CLOCK),
            maxAge: uint64(any(64, "maxAge")),
            collateral: uint128(COLLATERAL),
            bond: uint128(BOND),
            rewardPerSlot: _seeksExample() ? 1 : uint128(any(128, "rewardPerSlot")),
            levels: uint8(levels),
            instant: INSTANT
        });
        Header memory checkpoint = Header({
            slot: uint64(CHECKPOINT_SLOT),
            beaconRoot: bytes32(any(256, "checkpointRoot")),
            executionBlockHash: bytes32(any(256, "checkpointHash"))
        });
        // forge-lint: disable-end(unsafe-typecast)
        return _deploy("Bridge", abi.encode(VERIFIER, terms, checkpoint, any(256, "committee")));
    }

    /// @notice A step that may change nothing but the balance and the reward pool.
    function _step() internal pure returns (Step memory step) {
        (step.seat, step.game, step.alarm, step.payee) = (NONE, NONE, NONE, NONE);
        (step.assumed, step.shown) = (TRUE, TRUE);
    }

    function _assume(Step memory step, Fact fact) internal pure {
        step.assumed = step.assumed & fact;
    }

    function _show(Step memory step, bytes32 property, Fact fact) internal view {
        step.shown = step.shown & _property(property, fact);
    }

    /// @notice Makes the call, and goes on where it succeeds. One that reverts changes nothing.
    function _call(Step memory step, bytes memory data) internal {
        vm.assume(_try(step, data));
    }

    /// @notice Notes the state, assumes the invariant of it, and makes the call from anyone.
    function _try(Step memory step, bytes memory data) internal returns (bool success) {
        Before memory pre = step.pre;
        (pre.balance, pre.stakes, pre.accepted) = (address(this).balance, _stakes(step), Stored.accepted());
        (pre.claimList, pre.gameList) = (Stored.claimList(), Stored.gameList());
        (pre.alarmCount, pre.lastRaisedAt) = (Stored.alarmCount(), Stored.lastRaisedAt());
        pre.witnesses = _witnesses();
        if (step.seat != NONE) {
            (pre.id, pre.claim) = (Stored.id(step.seat), Stored.claim(step.seat));
            _assume(step, _isOrderly(pre.claim));
        }
        if (step.game != NONE) {
            (pre.parties, pre.game) = (Stored.entry(GAMES, step.game, 0), Stored.game(step.game));
            Fact isCounted =
                that(Stored.claimSeat(step.game) == step.seat).implies(that(pre.claim.openGames() != 0));
            _assume(step, pre.game.isLive().implies(isCounted & that(pre.game.movedAt() <= NOW)));
            _assume(step, that(pre.game.turn() <= uint256(Turn.ProveHeader)));
        }
        if (step.alarm != NONE) pre.alarm = Stored.alarm(step.alarm);
        if (step.payee != NONE) {
            pre.credit = Stored.credit(step.payee);
            // By G7 itself.
            _assume(step, that(pre.credit <= pre.balance));
        }

        uint256 value = step.staked | step.funded;
        vm.deal(SENDER, value);
        vm.prank(SENDER);
        (success,) = address(this).call{value: value}(abi.encodeCall(this.run, (data)));
    }

    /// @notice Adds what every call must keep, and concludes.
    function _end(Step memory step) internal view {
        Accepted memory accepted = Stored.accepted();
        _show(step, keccak256("G5"), _neverGoesBack(step.pre.accepted, accepted));
        if (!step.advances) _show(step, keccak256("G9"), _isSame(step.pre.accepted, accepted));
        _show(step, keccak256("G7"), _staysSolvent(step, accepted.rewardPool));
        _show(step, keccak256("footprint"), _keepsToFootprint(step));
        _showClaim(step);
        _showGame(step);
        _showAlarm(step);
        _conclude(step.assumed, step.shown);
    }

    /// @notice Concludes for a call that reverts, where it must have a reason to.
    function _refused(Step memory step, bytes32 property, Fact hasReason) internal view {
        assert(step.assumed.implies(_property(property, hasReason)).holds());
    }

    /// @notice Whether the verifier proves this header, when asked about the committee of this leaf.
    function _provesHeader(uint256 leaf, bytes32 committee, Header memory header)
        internal
        view
        returns (Fact)
    {
        return that(VERIFIER.FINALITY_PERIOD() == _periodOf(leaf))
            & that(VERIFIER.FINALITY_COMMITTEE() == committee) & that(VERIFIER.SLOT() == header.slot)
            & that(VERIFIER.BEACON_ROOT() == header.beaconRoot)
            & that(VERIFIER.EXECUTION_BLOCK_HASH() == header.executionBlockHash);
    }

    /// @notice Whether the verifier proves that the committee of this leaf hands over to `next`.
    function _provesHandover(uint256 leaf, bytes32 committee, bytes32 next) internal view returns (Fact) {
        return that(VERIFIER.HANDOVER_PERIOD() == _periodOf(leaf))
            & that(VERIFIER.HANDOVER_COMMITTEE() == committee) & that(VERIFIER.NEXT_COMMITTEE() == next);
    }

    function _periodOf(uint256 leaf) internal view returns (uint256) {
        unchecked {
            return CHECKPOINT_SLOT / 8192 + leaf;
        }
    }

    function _idOf(Claim memory claim) internal pure returns (uint256) {
        return uint256(keccak256(abi.encode(claim)));
    }

    function _isSame(Accepted memory a, Accepted memory b) internal pure returns (Fact) {
        return _hasSameTree(a, b) & _hasSameHeader(a, b);
    }

    /// @notice The first moment at which the side to move has lost.
    function _deadline(GameWord game) internal pure returns (uint256) {
        unchecked {
            return game.movedAt() + when(game.awaitsPick(), game.challengerClock())
                + when(~game.awaitsPick(), game.defenderClock());
        }
    }

    /// @notice G5. The tree changes only to a longer one, and the header only to a later one.
    function _neverGoesBack(Accepted memory pre, Accepted memory post) private pure returns (Fact) {
        return (that(post.size > pre.size) | _hasSameTree(pre, post))
            & (that(post.slot > pre.slot) | _hasSameHeader(pre, post));
    }

    /// @notice G7, as four equations. Their sum says that the balance changes by just as much as the stakes,
    /// the pool and the credit together, plus what is burned.
    /// @dev A solver needs minutes for that sum, and no time for its terms. The masks let it see that the
    /// bridge adds the same numbers. They cut nothing off: no term has more than 129 bits.
    function _staysSolvent(Step memory step, uint256 pool) private view returns (Fact kept) {
        Before memory pre = step.pre;
        unchecked {
            uint256 reward = step.advances ? pre.accepted.rewardPool - pool & type(uint128).max : 0;
            uint256 credit = pre.credit + step.released + reward;
            uint256 paid = step.withdraws ? credit : 0;

            kept = that(_stakes(step) + step.released + step.burned == pre.stakes + step.staked);
            kept = kept
                & that(
                    step.advances
                        ? reward <= pre.accepted.rewardPool
                        : pool == pre.accepted.rewardPool + step.funded
                );
            kept = kept
                & that(
                    (step.payee == NONE ? 0 : Stored.credit(step.payee)) == credit - paid & type(uint248).max
                );
            kept = kept & that(address(this).balance == pre.balance + step.staked + step.funded - paid);
        }
    }

    /// @dev An alarm's stake counts until it is reclaimed, even when it no longer can be.
    function _stakes(Step memory step) private view returns (uint256 stakes) {
        unchecked {
            if (step.seat != NONE) stakes += when(Stored.claim(step.seat).isPending(), COLLATERAL);
            if (step.game != NONE) stakes += when(Stored.game(step.game).isLive(), BOND);
            if (step.alarm != NONE) {
                Fact exists = that(step.alarm < Stored.alarmCount());
                stakes += when(exists & ~Stored.alarm(step.alarm).isReclaimed(), BOND);
            }
        }
    }

    function _witnesses() private view returns (uint256[8] memory) {
        return [
            Stored.entry(CLAIMS, ANY_SEAT, 0),
            Stored.entry(CLAIMS, ANY_SEAT, 1),
            Stored.entry(GAMES, ANY_SEAT, 0),
            Stored.entry(GAMES, ANY_SEAT, 1),
            Stored.entry(GAMES, ANY_SEAT, 2),
            Stored.entry(ALARM_RECORDS, ANY_ALARM, 0),
            Stored.entry(ACCOUNTS, ANY_ACCOUNT, 0),
            Stored.entry(PROVEN, ANY_ID, 0)
        ];
    }

    function _keepsToFootprint(Step memory step) private view returns (Fact kept) {
        (uint256[8] memory pre, uint256[8] memory post) = (step.pre.witnesses, _witnesses());
        Fact sameClaim = that(pre[0] == post[0]) & that(pre[1] == post[1]);
        Fact sameGame = that(pre[2] == post[2]) & that(pre[3] == post[3]) & that(pre[4] == post[4]);
        kept = (that(ANY_SEAT == step.seat) | sameClaim) & (that(ANY_SEAT == step.game) | sameGame);
        kept = kept & (that(ANY_ALARM == step.alarm) | that(pre[5] == post[5]));
        kept = kept & (that(ANY_ACCOUNT == step.payee) | that(pre[6] == post[6]));
        kept = kept & (that(step.proves) & that(ANY_ID == step.pre.id) | that(pre[7] == post[7]));
    }

    function _showClaim(Step memory step) private view {
        (Before memory pre, List memory list) = (step.pre, Stored.claimList());
        if (step.seat == NONE) return _show(step, keccak256("invariant"), pre.claimList.equals(list));

        ClaimWord claim = Stored.claim(step.seat);
        Fact isListed = pre.claimList.leadsTo(list, pre.claim.link(step.seat), claim.link(step.seat));
        _show(step, keccak256("invariant"), isListed & _isOrderly(claim));

        // A claim's window begins when it is seated, and a claim that has left or lost does not come back.
        Fact isPendingRightly = step.posts
            ? that(claim.postedAt() == NOW) & that(claim.claimant() == uint160(SENDER))
            : pre.claim.isPending() & that(Stored.id(step.seat) == pre.id)
                & that(claim.postedAt() == pre.claim.postedAt())
                & that(claim.claimant() == pre.claim.claimant());
        _show(step, keccak256("G9"), claim.isPending().implies(isPendingRightly));
        if (step.game == NONE) {
            _show(step, keccak256("invariant"), that(claim.openGames() == pre.claim.openGames()));
        }
    }

    function _showGame(Step memory step) private view {
        (Before memory pre, List memory list) = (step.pre, Stored.gameList());
        if (step.game == NONE) return _show(step, keccak256("invariant"), pre.gameList.equals(list));

        GameWord game = Stored.game(step.game);
        Fact kept = pre.gameList.leadsTo(list, pre.game.link(step.game), game.link(step.game));
        kept = kept & that(game.turn() <= uint256(Turn.ProveHeader));
        kept = kept & pre.game.isLive().implies(that(pre.parties >> 160 & U24 == step.seat));
        kept = kept & game.isLive().implies(that(Stored.claimSeat(step.game) == step.seat));
        kept = kept
            & (pre.game.isLive() & game.isLive())
            .implies(that(Stored.entry(GAMES, step.game, 0) == pre.parties));
        unchecked {
            uint256 openGames = pre.claim.openGames() + game.isLive().count() - pre.game.isLive().count();
            kept = kept & that(Stored.claim(step.seat).openGames() == openGames);
        }
        _show(step, keccak256("invariant"), kept);
        _show(step, keccak256("clocks"), game.isLive().implies(_keepsClocks(pre, game)));
    }

    /// @notice A game begins within the window, with two full clocks. A move comes before the deadline, and
    /// costs its side just the time that it took. So `movedAt` plus both clocks never changes, and every
    /// deadline is before `postedAt + window + 2 * clock` (G2).
    function _keepsClocks(Before memory pre, GameWord game) private view returns (Fact) {
        GameWord last = pre.game;
        unchecked {
            Fact begins = pre.claim.isPending() & that(NOW < pre.claim.postedAt() + WINDOW)
                & that(game.defenderClock() == CLOCK) & that(game.challengerClock() == CLOCK);
            uint256 taken = NOW - last.movedAt();
            Fact moves = that(NOW < _deadline(last))
                & that(game.defenderClock() + when(~last.awaitsPick(), taken) == last.defenderClock())
                & that(game.challengerClock() + when(last.awaitsPick(), taken) == last.challengerClock());
            return that(game.movedAt() == NOW) & (last.isLive() & moves | ~last.isLive() & begins);
        }
    }

    /// @notice An alarm is only ever added at the end, at the present time, and then keeps its time.
    function _showAlarm(Step memory step) private view {
        Before memory pre = step.pre;
        (uint256 count, uint256 lastRaisedAt) = (Stored.alarmCount(), Stored.lastRaisedAt());
        Fact noneIsNew = that(count == pre.alarmCount) & that(lastRaisedAt == pre.lastRaisedAt);
        if (step.alarm == NONE) return _show(step, keccak256("G9"), noneIsNew);

        AlarmWord alarm = Stored.alarm(step.alarm);
        Fact isKept =
            that(alarm.raisedAt() == pre.alarm.raisedAt()) & that(alarm.raiser() == pre.alarm.raiser());
        unchecked {
            Fact isNew = that(step.alarm == pre.alarmCount) & that(count == pre.alarmCount + 1)
                & that(alarm.raisedAt() == NOW) & that(lastRaisedAt == NOW);
            _show(step, keccak256("G9"), noneIsNew & isKept | isNew & that(alarm.raiser() == uint160(SENDER)));
        }
    }

    function _isOrderly(ClaimWord claim) private pure returns (Fact) {
        return that(claim.status() <= uint256(Status.Defeated))
            & that(claim.status() == uint256(Status.Vacant)).implies(that(claim.openGames() == 0));
    }

    function _hasSameTree(Accepted memory a, Accepted memory b) internal pure returns (Fact) {
        return that(a.size == b.size) & that(a.root == b.root) & that(a.lastCommittee == b.lastCommittee);
    }

    function _hasSameHeader(Accepted memory a, Accepted memory b) internal pure returns (Fact) {
        return that(a.slot == b.slot) & that(a.beaconRoot == b.beaconRoot) & that(a.newest == b.newest)
            & that(a.executionBlockHash == b.executionBlockHash);
    }
}
