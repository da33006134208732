// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {CrosschainLinked} from "@openzeppelin/contracts/crosschain/CrosschainLinked.sol";
import {BridgeERC20} from "@openzeppelin/contracts/crosschain/bridges/BridgeERC20.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";

/// @notice Holds a token on its home chain while it is away as a `WrappedToken`.
contract TokenVault is BridgeERC20 {
    constructor(IERC20 token_, Link[] memory links) BridgeERC20(token_) CrosschainLinked(links) {}
}
