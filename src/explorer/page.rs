//! All that the page shows, as the JSON that `assets/state.js` describes.

use std::collections::{BTreeMap, HashMap};

use alloy::primitives::{Address, B256};
use popos_core::{
    game::{Game, Snapshot, Subject, Verdicts},
    source::Verdict,
    tree::Position,
    units::{Period, Seconds, Timestamp},
};
use serde::Serialize;

use super::chronicle::{Chronicle, Loser, Slashing};
use crate::status::Status;

/// What does not change while the explorer runs.
#[derive(Clone, Serialize)]
pub struct Setting {
    pub source_chain: &'static str,
    /// What that chain calls a header's two hashes.
    pub hash_names: [&'static str; 2],
    pub coin: &'static str,
    pub has_source: bool,
    pub has_messages: bool,
}

#[derive(Serialize)]
pub struct Page {
    pub setting: Setting,
    /// What keeps the page from being current or whole.
    pub problems: Vec<String>,
    /// `None` until the bridge has been read.
    pub bridge: Option<Shown>,
}

#[derive(Serialize)]
pub struct Shown {
    pub block: u64,
    pub status: Status,
    /// By claim seat.
    pub verdicts: BTreeMap<u32, &'static str>,
    /// By game seat.
    pub games: BTreeMap<u32, GameDetail>,
    /// The latest, newest first.
    pub slashings: Vec<SlashingRow>,
    pub slashing_count: usize,
    pub slashings_since: Option<Timestamp>,
}

#[derive(Serialize)]
pub struct GameDetail {
    /// The first and last period of each node that has been in dispute, from the top down. Empty for a header.
    path: Vec<(Period, Period)>,
    /// What each side had left when the last move was made.
    defender_clock: Seconds,
    challenger_clock: Seconds,
}

#[derive(Serialize)]
pub struct SlashingRow {
    time: Timestamp,
    transaction: B256,
    /// Of the claim or the game.
    name: String,
    /// `None` if the loser is the claimant.
    challenger: Option<Address>,
    winner: Address,
}

impl SlashingRow {
    pub fn new(Slashing { transaction, loser, winner, .. }: Slashing, time: Timestamp) -> Self {
        let (name, challenger) = match loser {
            Loser::Claimant(claim) => (claim, None),
            Loser::Challenger(game, challenger) => (game, Some(challenger)),
        };
        Self { time, transaction, name: name.to_string(), challenger, winner }
    }
}

pub fn verdict_names(verdicts: Verdicts) -> BTreeMap<u32, &'static str> {
    let name = |verdict| match verdict {
        Verdict::True => "true",
        Verdict::False => "false",
        Verdict::Unknown => "unknown",
    };
    verdicts.into_iter().map(|(seat, verdict)| (seat, name(verdict))).collect()
}

pub fn game_details(snapshot: &Snapshot, chronicle: &Chronicle) -> BTreeMap<u32, GameDetail> {
    let ids: HashMap<u32, B256> = snapshot.claims.iter().map(|claim| (claim.seat, claim.id)).collect();
    let periods = |at: Position| (snapshot.first_period + at.start(), snapshot.first_period + at.end() - 1);
    let detail = |game: &Game| {
        let start = ids.get(&game.claim_seat).and_then(|id| chronicle.start_of(game.seat, *id));
        let nodes = match game.subject() {
            Subject::Node(at) => path(start.unwrap_or(at), at, snapshot.terms.levels),
            Subject::Header => Vec::new(),
        };
        let Game { defender_clock, challenger_clock, .. } = *game;
        (
            game.seat,
            GameDetail { path: nodes.into_iter().map(periods).collect(), defender_clock, challenger_clock },
        )
    };
    snapshot.games.iter().map(detail).collect()
}

/// The nodes that a game passes through, when each round descends so many levels.
fn path(start: Position, current: Position, levels: u8) -> Vec<Position> {
    let top = if start.contains(current) { start.height } else { current.height };
    let rounds_above = (current.height..=top).rev().step_by(levels.max(1).into());
    let ancestor = |height: u8| Position {
        height,
        index: current.index.checked_shr((height - current.height).into()).unwrap_or(0),
    };
    rounds_above.filter(|height| *height > current.height).map(ancestor).chain([current]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_one_node_for_each_round_and_ends_where_the_game_is() {
        let at = |height, index| Position { height, index };
        assert_eq!(path(at(11, 1), at(0, 3000), 5), [at(11, 1), at(6, 46), at(1, 1500), at(0, 3000)]);
        assert_eq!(path(at(11, 1), at(11, 1), 5), [at(11, 1)]);
        // An event that does not fit the state is ignored.
        assert_eq!(path(at(11, 0), at(6, 46), 5), [at(6, 46)]);
    }
}
