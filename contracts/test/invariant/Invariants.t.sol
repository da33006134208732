// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Alarm, ClaimSeat, Game, State, Status, Turn} from "../../src/game/Types.sol";
import {PlainTree} from "../support/PlainTree.sol";
import {vm} from "../support/Test.sol";
import {
    ACCOMPLICE,
    BOND,
    CHALLENGER,
    COLLATERAL,
    FIRST_PERIOD,
    InWorld,
    LIAR,
    PURSE,
    RELAYER
} from "../support/World.sol";
import {Players, Tally} from "./Players.sol";

/// @notice What holds after any sequence of the `Players`' actions.
contract InvariantsTest is InWorld {
    struct FuzzSelector {
        address target;
        bytes4[] selectors;
    }

    /// @dev The number of fields in a `Tally`.
    uint256 private constant OUTCOMES = 17;

    Players private players;

    function setUp() public override {
        super.setUp();
        players = Players(vm.deployCode("Players.sol:Players", abi.encode(world)));
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(players);
    }

    function targetSelectors() external view returns (FuzzSelector[] memory targets) {
        targets = new FuzzSelector[](1);
        (targets[0].target, targets[0].selectors) = (address(players), new bytes4[](1));
        targets[0].selectors[0] = Players.act.selector;
    }

    /// @dev One function, because the fuzzer would play all its runs again for each.
    function invariant_G1_G5_G7_G9() public {
        _assertSolvent();
        _assertMonotone();
        _assertTrue();
        _assertAlarmsAndProofs();
    }

    /// @notice Every stake comes out in the end, and the honest have lost only the stakes of alarms that no
    /// defeat followed in time.
    function afterInvariant() public {
        players.finish();

        invariant_G1_G5_G7_G9();
        vm.assertEq(address(bridge).balance, bridge.state().rewardPool + _burned(0) + _alarmStakes());
        vm.assertGe(RELAYER.balance + _alarmStakes(RELAYER), PURSE);
        vm.assertGe(CHALLENGER.balance + _alarmStakes(CHALLENGER), PURSE);
    }

    /// @dev `act` hashes its argument, so these are runs like the fuzzer's.
    function test_aFewRunsReachEveryOutcome() public {
        uint256 start = vm.snapshotState();
        uint256[OUTCOMES] memory reached;
        for (uint256 run; run < 24; ++run) {
            vm.revertToState(start);
            for (uint256 i; i < 128; ++i) {
                players.act(run);
            }
            bytes memory tally = abi.encode(players.tally());
            vm.assertEq(tally.length, 32 * OUTCOMES);
            uint256[OUTCOMES] memory counts = abi.decode(tally, (uint256[17]));
            for (uint256 i; i < OUTCOMES; ++i) {
                reached[i] += counts[i];
            }
        }
        for (uint256 i; i < OUTCOMES; ++i) {
            vm.assertGe(reached[i], 1);
        }
    }

    /// @dev To the wei: the balance is the stakes, the credits, the pool and what was burned.
    function _assertSolvent() private view {
        State memory state = bridge.state();
        (ClaimSeat[] memory claims, Game[] memory games) =
            (bridge.claims(1, state.claimSeats), bridge.games(1, state.gameSeats));
        uint256 pending;
        uint256 owed = state.rewardPool + _alarmStakes();
        for (uint256 i; i < games.length; ++i) {
            if (games[i].turn == Turn.Vacant) continue;
            owed += BOND;
            --claims[games[i].claimSeat - 1].openGames;
        }
        for (uint256 i; i < claims.length; ++i) {
            if (claims[i].status == Status.Pending) ++pending;
            vm.assertEq(claims[i].openGames, 0);
        }
        for (uint256 i; i < 4; ++i) {
            owed += bridge.credit([RELAYER, CHALLENGER, LIAR, ACCOMPLICE][i]);
        }
        vm.assertEq(address(bridge).balance, owed + pending * COLLATERAL + _burned(pending));
    }

    function _assertMonotone() private view {
        State memory state = bridge.state();
        vm.assertGe(state.header.slot, players.slotBefore());
        vm.assertGe(state.size, players.sizeBefore());
    }

    function _assertTrue() private {
        State memory state = bridge.state();
        vm.assertEq(abi.encode(state.header), abi.encode(beacon.header(state.header.slot)));

        bytes32[] memory leaves = new bytes32[](state.size);
        bytes32 committee;
        for (uint64 i; i < state.size; ++i) {
            committee = beacon.committee(beacon.secretOf(FIRST_PERIOD + i), 0);
            leaves[i] = PlainTree.leaf(FIRST_PERIOD + i, committee);
        }
        vm.assertEq(state.root, PlainTree.root(leaves, 0, state.size));
        vm.assertEq(state.lastCommittee, committee);
    }

    function _assertAlarmsAndProofs() private view {
        vm.assertEq(abi.encode(bridge.alarms(0, type(uint24).max)), abi.encode(players.alarms()));
        for (uint24 seat = bridge.state().claimSeats; seat != 0; --seat) {
            vm.assertEq(abi.encode(bridge.proofs(seat, 1)[0]), abi.encode(players.proven(seat)));
        }
    }

    /// @dev The stakes that have not been reclaimed, whether they still can be or are burned.
    function _alarmStakes() private view returns (uint256 total) {
        for (uint256 i; i < 4; ++i) {
            total += _alarmStakes([RELAYER, CHALLENGER, LIAR, ACCOMPLICE][i]);
        }
    }

    function _alarmStakes(address raiser) private view returns (uint256 total) {
        Alarm[] memory alarms = players.alarms();
        for (uint256 i; i < alarms.length; ++i) {
            if (alarms[i].raiser == raiser && !alarms[i].isReclaimed) total += BOND;
        }
    }

    function _burned(uint256 pending) private view returns (uint256) {
        Tally memory tally = players.tally();
        return (tally.posted - tally.accepted - pending) * (COLLATERAL - COLLATERAL / 2);
    }
}
