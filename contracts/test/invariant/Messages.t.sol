// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {vm} from "../support/Test.sol";
import {Met, Traffic} from "./Traffic.sol";

/// @notice What holds after any sequence of `Traffic`'s actions.
contract MessageInvariantsTest {
    struct FuzzSelector {
        address target;
        bytes4[] selectors;
    }

    uint256 private constant OUTCOMES = uint256(type(Met).max) + 1;

    Traffic private traffic;

    function setUp() public {
        traffic = Traffic(vm.deployCode("Traffic.sol:Traffic"));
        traffic.start();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(traffic);
    }

    function targetSelectors() external view returns (FuzzSelector[] memory targets) {
        targets = new FuzzSelector[](1);
        (targets[0].target, targets[0].selectors) = (address(traffic), new bytes4[](1));
        targets[0].selectors[0] = Traffic.act.selector;
    }

    function invariant_A1_A2_A3_A4() public view {
        traffic.check();
    }

    function afterInvariant() public {
        traffic.finish();
        traffic.check();
    }

    /// @dev `act` hashes its argument, so these are runs like the fuzzer's.
    function test_aFewRunsReachEveryOutcome() public {
        uint256 start = vm.snapshotState();
        uint256[] memory reached = new uint256[](OUTCOMES);
        for (uint256 run; run < 3; ++run) {
            for (uint256 step; step < 128; ++step) {
                traffic.act(run * 128 + step);
            }
            for (uint256 i; i < OUTCOMES; ++i) {
                reached[i] += traffic.met(Met(i));
            }
            vm.revertToState(start);
        }
        for (uint256 i; i < OUTCOMES; ++i) {
            vm.assertGe(reached[i], 1);
        }
    }
}
