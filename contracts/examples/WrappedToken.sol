// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {CrosschainLinked} from "@openzeppelin/contracts/crosschain/CrosschainLinked.sol";
import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {ERC20Crosschain} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Crosschain.sol";

/// @notice Minted for what a `TokenVault` takes in, and burned to release it.
contract WrappedToken is ERC20Crosschain {
    constructor(Link[] memory links) ERC20("Wrapped Example", "wEXM") CrosschainLinked(links) {}
}
