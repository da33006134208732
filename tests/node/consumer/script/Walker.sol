// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Proofs} from "popos-contracts/src/apps/Proofs.sol";

/// @notice Uses the library, which needs the IR pipeline. Only the Foundry project builds this folder.
contract Walker {
    function startOf(bytes calldata proof) external pure returns (bytes32 start) {
        (start,,) = Proofs.walk(proof);
    }
}
