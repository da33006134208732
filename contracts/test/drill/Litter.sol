// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBridge} from "../../src/interfaces/IBridge.sol";

/// @notice What a drill throws at a bridge's bots, in the one transaction that deploys it: events that cost
/// nothing but gas, and gifts of dust.
contract Litter {
    /// @param events How many `Withdrawn` events of nothing the bridge emits.
    /// @param players Each gets one wei, out of the value that is sent.
    constructor(IBridge bridge, uint256 events, address[] memory players) payable {
        for (uint256 i; i < events; ++i) {
            bridge.withdraw(msg.sender);
        }
        for (uint256 i; i < players.length; ++i) {
            // A gift that is refused goes back.
            if (!payable(players[i]).send(1)) payable(msg.sender).transfer(1);
        }
    }
}
