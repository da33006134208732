// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IChecker} from "popos-contracts/src/apps/IChecker.sol";
import {IGateway} from "popos-contracts/src/apps/IGateway.sol";
import {ISponsorships} from "popos-contracts/src/apps/ISponsorships.sol";
import {IBridge} from "popos-contracts/src/interfaces/IBridge.sol";
import {ISuiChecker} from "popos-contracts/src/sui/ISuiChecker.sol";

/// @notice Uses every interface of the package, from a project that has nothing else of popos.
contract App {
    ISuiChecker public suiChecker;

    function isKnown(IBridge bridge, IChecker checker, bytes32 hash) external view returns (bool) {
        return bridge.isRecent(hash) || checker.isKnown(hash);
    }

    function earnings(IGateway gateway) external view returns (uint256) {
        return ISponsorships(address(gateway)).credit(msg.sender);
    }
}
