// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC7786GatewaySource} from "@openzeppelin/contracts/interfaces/draft-IERC7786.sol";

/// @notice Sends one message many times, to make a backlog.
contract Repeater {
    function send(
        IERC7786GatewaySource gateway,
        bytes calldata recipient,
        bytes calldata payload,
        uint256 times
    ) external {
        for (uint256 i; i < times; ++i) {
            gateway.sendMessage(recipient, payload, new bytes[](0));
        }
    }
}
