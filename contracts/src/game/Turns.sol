// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Game, Position, Turn} from "./Types.sol";

/// @notice Turns and chess clocks. A side's clock runs only on its turn, and no move adds time.
library Turns {
    /// @notice The first moment at which the side to move has lost.
    function deadline(Game storage game) internal view returns (uint256) {
        return uint256(game.movedAt) + (game.turn == Turn.Pick ? game.challengerClock : game.defenderClock);
    }

    /// @notice How many levels below the disputed node its next opening lies.
    function step(Game storage game, uint8 levels) internal view returns (uint8) {
        return game.height < levels ? game.height : levels;
    }

    /// @notice Charges the side that moved for its time, and passes the turn.
    /// @dev Needs the deadline to be ahead, so that what is left is less than the clock was.
    function pass(Game storage game, Turn next) internal {
        uint32 left = uint32(deadline(game) - block.timestamp);
        if (game.turn == Turn.Pick) game.challengerClock = left;
        else game.defenderClock = left;
        game.movedAt = uint40(block.timestamp);
        game.turn = next;
    }

    /// @notice What the defender must do about a node at this position.
    function defence(Position memory position) internal pure returns (Turn) {
        return position.height == 0 ? Turn.ProveLeaf : Turn.Open;
    }
}
