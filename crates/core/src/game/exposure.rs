//! What a player has at stake, and by when it must move to keep it.

use super::{ClaimSeat, Game, Hold, Name, Snapshot, Stake, Turn};
use crate::{
    show::{show_amount, show_time},
    units::Timestamp,
};

/// When the player next loses a game unless it moves.
pub fn next_deadline(snapshot: &Snapshot) -> Option<Timestamp> {
    let games = snapshot.pending().flat_map(|claim| snapshot.games_of(claim).map(move |game| (claim, game)));
    let own = games.filter(|(claim, game)| {
        snapshot.me == if game.turn == Turn::Pick { game.challenger } else { claim.claimant }
    });
    own.map(|(_, game)| game.deadline()).min()
}

/// Each of the player's stakes, in words, with the time by which it must be back to keep it.
pub fn exposure(snapshot: &Snapshot) -> Vec<String> {
    let mut stakes = Vec::new();
    for claim in snapshot.pending() {
        if claim.claimant == snapshot.me {
            stakes.extend(collateral_at_stake(snapshot, claim));
            stakes.extend(header_at_stake(snapshot, claim));
        }
        stakes.extend(snapshot.my_games(claim).map(|game| bond_at_stake(snapshot, claim, game)));
    }
    for (alarm, stake) in snapshot.my_stakes() {
        if let Stake::Waiting { until } = stake {
            stakes.push(format!(
                "{} on alarm {}, which is burned unless a claim is defeated by {}",
                show_amount(snapshot.terms.bond),
                alarm.number,
                show_time(until)
            ));
        }
    }
    stakes
}

/// Collateral is at stake in each open game, and for as long as a new one can begin.
fn collateral_at_stake(snapshot: &Snapshot, claim: &ClaimSeat) -> Option<String> {
    let Snapshot { terms, now, .. } = *snapshot;
    // A side whose turn it is not could be given it at once.
    let earliest_loss =
        |game: &Game| if game.turn == Turn::Pick { now + game.defender_clock } else { game.deadline() };
    let mut risks: Vec<_> =
        snapshot.games_of(claim).map(|game| (earliest_loss(game), latest_end(game))).collect();
    if now < snapshot.window_end(claim) {
        risks.push((now + terms.clock, snapshot.window_end(claim)));
    }
    Some(format!(
        "{} of collateral on claim {}, until {}; be back before {}",
        show_amount(terms.collateral),
        claim.name(),
        show_time(risks.iter().map(|(_, end)| *end).max()?),
        show_time(risks.iter().map(|(loss, _)| *loss).min()?)
    ))
}

fn header_at_stake(snapshot: &Snapshot, claim: &ClaimSeat) -> Option<String> {
    let Hold::Held { until } = snapshot.hold(claim) else { return None };
    Some(format!(
        "the header of claim {}, which an alarm holds; be back before {}",
        claim.name(),
        show_time(until)
    ))
}

fn bond_at_stake(snapshot: &Snapshot, claim: &ClaimSeat, game: &Game) -> String {
    let earliest_loss =
        if game.turn == Turn::Pick { game.deadline() } else { snapshot.now + game.challenger_clock };
    format!(
        "a bond of {} in game {} on claim {}, until {}; be back before {}",
        show_amount(snapshot.terms.bond),
        Name::new(game.seat, claim.id),
        claim.name(),
        show_time(latest_end(game)),
        show_time(earliest_loss)
    )
}

fn latest_end(game: &Game) -> Timestamp {
    game.moved_at + game.defender_clock + game.challenger_clock
}
