// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ClaimSeat, Game, Status, Turn} from "./Types.sol";

/// @notice Every claim and game. A vacated seat keeps its storage and goes on a list to be taken again, so
/// that a claim or game rarely pays for a fresh slot, and a bot can find them all without trusting events.
struct Seats {
    mapping(uint24 => ClaimSeat) claims;
    mapping(uint24 => Game) games;
    /// The first seats that were never taken.
    uint24 newClaim;
    uint24 newGame;
    /// The heads of the two lists of vacant seats; 0 ends a list.
    uint24 vacantClaim;
    uint24 vacantGame;
}

using SeatsLib for Seats global;

library SeatsLib {
    /// @dev Seats count from 1. Saying so at deployment spares the first claim a fresh slot.
    function init(Seats storage seats) internal {
        (seats.newClaim, seats.newGame) = (1, 1);
    }

    function takeClaim(Seats storage seats) internal returns (uint24 seat) {
        seat = seats.vacantClaim;
        if (seat == 0) return seats.newClaim++;
        seats.vacantClaim = seats.claims[seat].nextVacant;
    }

    function vacateClaim(Seats storage seats, uint24 seat) internal {
        ClaimSeat storage claim = seats.claims[seat];
        (claim.status, claim.nextVacant) = (Status.Vacant, seats.vacantClaim);
        seats.vacantClaim = seat;
    }

    function takeGame(Seats storage seats) internal returns (uint24 seat) {
        seat = seats.vacantGame;
        if (seat == 0) return seats.newGame++;
        seats.vacantGame = seats.games[seat].nextVacant;
    }

    function vacateGame(Seats storage seats, uint24 seat) internal {
        Game storage game = seats.games[seat];
        (game.turn, game.nextVacant) = (Turn.Vacant, seats.vacantGame);
        seats.vacantGame = seat;
    }
}
