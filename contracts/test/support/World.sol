// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bridge} from "../../src/Bridge.sol";
import {Verifier} from "../../src/Verifier.sol";
import {Fork} from "../../src/beacon/ForkTable.sol";
import {Status, Terms} from "../../src/game/Types.sol";
import {Beacon, GENESIS_VALIDATORS_ROOT, PERIOD} from "./Beacon.sol";
import {Story, TRUE} from "./Story.sol";
import {vm} from "./Test.sol";

uint64 constant GENESIS_TIME = 1_600_000_000;
uint64 constant FIRST_PERIOD = 100;
uint64 constant CHECKPOINT = FIRST_PERIOD * PERIOD + 32;
uint32 constant WINDOW = 4 hours;
uint32 constant CLOCK = 3 hours;
uint32 constant MAX_AGE = 1 days;
uint32 constant TIMELOCK = 1 hours;
/// @dev Odd, so that the rounding of its half shows.
uint128 constant COLLATERAL = 1 ether + 1;
uint128 constant BOND = 0.05 ether;
uint128 constant REWARD = 1 gwei;
uint256 constant PURSE = 1000 ether;

address constant RELAYER = address(0xa1);
address constant CHALLENGER = address(0xa2);
address constant LIAR = address(0xb1);
address constant ACCOMPLICE = address(0xb2);
address constant STEWARD = address(0xc1);

function timeOf(uint256 slot) pure returns (uint256) {
    return GENESIS_TIME + slot * 12;
}

/// @dev A slot early in the period of a tree's last leaf.
function lastSlotOf(uint32 size) pure returns (uint64) {
    return (FIRST_PERIOD + size - 1) * PERIOD + 1000;
}

/// @notice A source chain, the real verifier, and a bridge at its checkpoint.
/// @dev A contract of its own rather than a base, so that it is compiled once and not into each test.
contract World {
    Beacon public beacon;
    Verifier public verifier;
    Bridge public bridge;

    constructor() {
        beacon = Beacon(vm.deployCode("Beacon.sol:Beacon"));
        deployVerifier(beacon.forks(), STEWARD);
        for (uint256 i; i < 4; ++i) {
            vm.deal([RELAYER, CHALLENGER, LIAR, ACCOMPLICE][i], PURSE);
        }
        vm.warp(timeOf(CHECKPOINT));
        deploy(terms());
    }

    function terms() public pure returns (Terms memory) {
        return Terms({
            genesisTime: GENESIS_TIME,
            secondsPerSlot: 12,
            window: WINDOW,
            clock: CLOCK,
            maxAge: MAX_AGE,
            collateral: COLLATERAL,
            bond: BOND,
            rewardPerSlot: REWARD,
            levels: 2,
            instant: true
        });
    }

    /// @notice Replaces the verifier that later bridges get.
    function deployVerifier(Fork[] memory forks, address steward) public returns (Verifier) {
        bytes memory arguments = abi.encode(GENESIS_VALIDATORS_ROOT, forks, steward, TIMELOCK);
        return verifier = Verifier(vm.deployCode("Verifier.sol:Verifier", arguments));
    }

    /// @notice Replaces the bridge with one on other terms.
    function deploy(Terms memory other) public returns (Bridge) {
        bytes32 committee = beacon.committee(beacon.secretOf(FIRST_PERIOD), 0);
        bytes memory arguments = abi.encode(verifier, other, beacon.header(CHECKPOINT), committee);
        return bridge = Bridge(vm.deployCode("Bridge.sol:Bridge", arguments));
    }

    /// @notice A story of `size` leaves with the true header of `slot`. Time stands still.
    function tellAt(uint32 size, uint32 lieFrom, uint64 slot) public returns (Story) {
        return Story(vm.deployCode("Story.sol:Story", abi.encode(beacon, bridge, size, lieFrom, slot)));
    }

    /// @notice A story whose header is at `lastSlotOf(size)`. Time moves on to that slot if it is still
    /// ahead.
    function tell(uint32 size, uint32 lieFrom) public returns (Story) {
        uint256 time = timeOf(lastSlotOf(size));
        if (time > vm.getBlockTimestamp()) vm.warp(time);
        return tellAt(size, lieFrom, lastSlotOf(size));
    }

    /// @notice A true claim, posted by the relayer.
    function truth(uint32 size) public returns (Story story) {
        story = tell(size, TRUE);
        story.post(RELAYER);
    }

    /// @notice A claim that is false from this leaf on, posted by the liar.
    function lie(uint32 size, uint32 lieFrom) external returns (Story story) {
        story = tell(size, lieFrom);
        story.post(LIAR);
    }

    /// @notice Has a true claim posted and accepted, and its collateral taken back.
    function grow(uint32 size) external {
        Story story = truth(size);
        vm.warp(vm.getBlockTimestamp() + WINDOW);
        story.acceptAndWithdraw(RELAYER, RELAYER);
    }

    function raiseAlarm(address raiser) external {
        vm.prank(raiser);
        bridge.raiseAlarm{value: BOND}();
    }

    function status(Story story) external view returns (Status) {
        return bridge.claims(story.seat(), 1)[0].status;
    }

    /// @notice Asserts that the bridge shows the story's tree and header.
    function assertShows(Story story) external view {
        (, uint64 size, bytes32 root) = bridge.tree();
        vm.assertEq(size, story.claim().size);
        vm.assertEq(root, story.root());
        vm.assertEq(bridge.state().lastCommittee, story.claim().lastCommittee);
        (uint64 slot, bytes32 beaconRoot, bytes32 executionBlockHash) = bridge.latest();
        vm.assertEq(abi.encode(slot, beaconRoot, executionBlockHash), abi.encode(story.claim().header));
    }
}

/// @notice The base of a test that plays in a `World`.
abstract contract InWorld {
    World internal world;
    Beacon internal beacon;
    Bridge internal bridge;

    function setUp() public virtual {
        world = World(vm.deployCode("World.sol:World"));
        (beacon, bridge) = (world.beacon(), world.bridge());
    }

    /// @dev Expects exactly this error of the next call. A `Position` counts as two arguments.
    function expect(bytes4 selector, uint256 argument) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, argument));
    }

    function expect(bytes4 selector, uint256 first, uint256 second) internal {
        vm.expectRevert(abi.encodeWithSelector(selector, first, second));
    }

    function time() internal view returns (uint256) {
        return vm.getBlockTimestamp();
    }
}
