//! The moves that bring a player's money back.

use super::{Action, ClaimSeat, Game, Move, Snapshot, Stake, Turn};

/// What any player is owed: games that it has won on time, bonds on defeated claims, the stakes of its alarms,
/// and then its credit.
pub fn payouts(snapshot: &Snapshot) -> Vec<Action> {
    let mut actions = Vec::new();
    for claim in &snapshot.claims {
        for game in snapshot.games_of(claim).filter(|game| is_won(snapshot, claim, game)) {
            actions.push(Move::Settle { game: game.seat, claim_id: claim.id }.whenever());
        }
    }
    for (alarm, _) in snapshot.my_stakes().filter(|(_, stake)| *stake == Stake::Reclaimable) {
        actions.push(Move::ReclaimStake { alarm: alarm.number }.whenever());
    }
    // One withdrawal after the last settlement costs less than one after each.
    if actions.is_empty() && !snapshot.credit.is_zero() {
        actions.push(Move::Withdraw.whenever());
    }
    actions
}

/// Whether settling this game now would pay the player.
fn is_won(snapshot: &Snapshot, claim: &ClaimSeat, game: &Game) -> bool {
    let is_over = claim.defeated || snapshot.now >= game.deadline();
    let challenger_wins = claim.defeated || game.turn != Turn::Pick;
    let winner = if challenger_wins { game.challenger } else { claim.claimant };
    is_over && winner == snapshot.me
}
