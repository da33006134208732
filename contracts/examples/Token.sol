// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @notice An ordinary token, which knows nothing of bridges.
contract Token is ERC20 {
    constructor(uint256 supply) ERC20("Example", "EXM") {
        _mint(msg.sender, supply);
    }
}
