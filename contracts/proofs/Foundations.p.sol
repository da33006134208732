// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Alarm, ClaimSeat, Game, Proven, State} from "../src/game/Types.sol";
import {IBridge} from "../src/interfaces/IBridge.sol";
import {Induction} from "./Induction.sol";
import {Fact, Proof, TRUE, any, svm, that, vm} from "./support/Proof.sol";
import {
    ALARMS,
    Accepted,
    AlarmWord,
    ClaimWord,
    GameWord,
    Link,
    List,
    SEATS,
    Stored,
    U40
} from "./support/Stored.sol";

/// @notice The base of the induction.
contract ConstructorProofs is Induction {
    function setUp() public override {}

    /// @notice A new bridge has no claim, game or alarm, has empty lists, and owes nothing.
    function check_constructor() public {
        // forge-lint: disable-next-line(unsafe-typecast)
        (IBridge bridge, uint24 seat) = (IBridge(_construct(any(8, "levels"))), uint24(ANY_SEAT));
        State memory state = bridge.state();
        (ClaimSeat memory claim, Game memory game) = (bridge.claims(seat, 1)[0], bridge.games(seat, 1)[0]);

        Fact shown =
            that(uint256(claim.status) == 0) & that(claim.openGames == 0) & that(uint256(game.turn) == 0);
        shown = shown & that(vm.load(address(bridge), bytes32(SEATS)) == 1 | 1 << 24);
        shown = shown & that(vm.load(address(bridge), bytes32(ALARMS)) == 0);
        shown = shown & that(state.rewardPool == 0) & that(bridge.credit(SENDER) == 0);
        shown = shown & that(state.size == 1) & that(state.header.slot == CHECKPOINT_SLOT);
        _conclude(TRUE, _property(keccak256("invariant"), shown));
    }
}

/// @notice The proofs read from storage what users read from the views.
contract LayoutProofs is Induction {
    function check_layout(uint24 seat) public {
        // Halmos must know the length of a page of alarms.
        Stored.set(ALARMS, 0, U40, 3);
        Fact shown = _showsState() & _showsClaim(seat) & _showsGame(seat) & _showsAlarm(2);
        uint256 credit = abi.decode(_view(abi.encodeCall(IBridge.credit, (SENDER))), (uint256));
        _conclude(
            TRUE, _property(keccak256("layout"), shown & that(credit == Stored.credit(uint160(SENDER))))
        );
    }

    function _showsState() private returns (Fact same) {
        State memory state = abi.decode(_view(abi.encodeCall(IBridge.state, ())), (State));
        Accepted memory stored = Stored.accepted();
        same = that(state.header.slot == stored.slot)
            & that(uint256(state.header.beaconRoot) == stored.beaconRoot);
        same = same & that(uint256(state.header.executionBlockHash) == stored.executionBlockHash);
        same = same & that(state.size == stored.size) & that(uint256(state.root) == stored.root);
        same = same & that(uint256(state.lastCommittee) == stored.lastCommittee);
        same = same & that(state.rewardPool == stored.rewardPool);
        same = same & that(uint256(state.claimSeats) + 1 == Stored.claimList().end);
        same = same & that(uint256(state.gameSeats) + 1 == Stored.gameList().end);
    }

    function _showsClaim(uint24 seat) private returns (Fact same) {
        ClaimSeat memory claim =
            abi.decode(_view(abi.encodeCall(IBridge.claims, (seat, 1))), (ClaimSeat[]))[0];
        ClaimWord stored = Stored.claim(seat);
        same = that(uint256(claim.id) == Stored.id(seat)) & that(uint160(claim.claimant) == stored.claimant());
        same = same & that(claim.postedAt == stored.postedAt()) & that(claim.openGames == stored.openGames());
        same = same & that(uint256(claim.status) == stored.status());
        same = same & that(claim.nextVacant == stored.link(seat).next);

        Proven memory proven = abi.decode(_view(abi.encodeCall(IBridge.proofs, (seat, 1))), (Proven[]))[0];
        (uint256 headerAt, uint256 leafAt) = Stored.proof(Stored.id(seat));
        same = same & that(proven.headerAt == headerAt) & that(proven.leafAt == leafAt);
    }

    function _showsGame(uint24 seat) private returns (Fact same) {
        Game memory game = abi.decode(_view(abi.encodeCall(IBridge.games, (seat, 1))), (Game[]))[0];
        GameWord stored = Stored.game(seat);
        same = that(uint160(game.challenger) == Stored.challenger(seat));
        same = same & that(game.claimSeat == Stored.claimSeat(seat));
        same = same & that(uint256(game.turn) == stored.turn()) & that(game.movedAt == stored.movedAt());
        same = same & that(game.defenderClock == stored.defenderClock());
        same = same & that(game.challengerClock == stored.challengerClock());
        same = same & that(game.nextVacant == stored.link(seat).next);
    }

    function _showsAlarm(uint40 index) private returns (Fact same) {
        Alarm[] memory page = abi.decode(_view(abi.encodeCall(IBridge.alarms, (index, 1))), (Alarm[]));
        AlarmWord stored = Stored.alarm(index);
        same = that(index < Stored.alarmCount()) & that(uint160(page[0].raiser) == stored.raiser());
        same = same & that(page[0].raisedAt == stored.raisedAt());
        same = same & that(page[0].defeatedAt == Stored.defeatedAt(stored));
        same = same & that(that(page[0].isReclaimed).count() == stored.isReclaimed().count());
    }

    function _view(bytes memory data) private returns (bytes memory reply) {
        bool success;
        (success, reply) = CODE.delegatecall(data);
        vm.assume(success);
    }
}

/// @notice Part 1 of the invariant. Each step shows that a list changes only as `leadsTo` allows. This shows that
/// such a change keeps a list of any length sound. It is about no contract's code.
contract ListLemma is Proof {
    mapping(uint256 seat => uint256) private _isVacant;
    mapping(uint256 seat => uint256) private _next;

    function check_lemma_lists(uint24 seat, uint24 a, uint24 b) public {
        svm.enableSymbolicStorage(address(this));
        List memory pre = List({end: any(24, "end"), head: any(24, "head")});
        Fact assumed = _isSound(pre, a, b) & _isSound(pre, b, seat) & _isSound(pre, seat, a);
        assumed = assumed & _isSound(pre, pre.end, a);
        Fact shown = _link(pre.nextSeat()).isVacant;

        Link memory from = _link(seat);
        (_isVacant[seat], _next[seat]) = (any(1, "isVacant"), any(24, "next"));
        List memory post = List({end: any(24, "newEnd"), head: any(24, "newHead")});
        shown = shown & pre.leadsTo(post, from, _link(seat)).implies(_isSound(post, a, b));

        _conclude(assumed, shown);
    }

    /// @notice For all `a` and `b`: only a seat that was taken is in use, and the list leads only to vacant
    /// seats that were taken, and to none of them twice.
    function _isSound(List memory list, uint256 seatA, uint256 seatB) private view returns (Fact sound) {
        (Link memory a, Link memory b) = (_link(seatA), _link(seatB));
        sound = _isListed(list, _link(a.next)) & that(a.next != list.head);
        sound = sound & (~_isListed(list, b) | that(a.seat == b.seat) | that(a.next != b.next));
        sound = (_isListed(list, a) & that(a.next != 0)).implies(sound);
        sound = sound & (that(list.head == 0) | _isListed(list, _link(list.head)));
        sound = sound & that(list.end != 0) & (a.isVacant | _wasTaken(list, a.seat));
    }

    function _link(uint256 seat) private view returns (Link memory) {
        return Link({seat: seat, isVacant: that(_isVacant[seat] != 0), next: _next[seat]});
    }

    function _isListed(List memory list, Link memory link) private pure returns (Fact) {
        return link.isVacant & _wasTaken(list, link.seat);
    }

    function _wasTaken(List memory list, uint256 seat) private pure returns (Fact) {
        return that(seat != 0) & that(seat < list.end);
    }
}
