//! The claims and games that a bridge holds, each in a numbered seat.

use alloy_primitives::{Address, B256};

use super::{Claim, Name, Posted};
use crate::{
    tree::Position,
    units::{Seconds, Timestamp},
};

/// When each part of a claim was first proven, in its own seat or in a copy's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProvenAt {
    pub header: Option<Timestamp>,
    pub leaf: Option<Timestamp>,
}

/// An occupied claim seat.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClaimSeat {
    pub seat: u32,
    pub id: B256,
    pub claimant: Address,
    pub posted_at: Timestamp,
    pub open_games: u32,
    pub defeated: bool,
    /// The claim in this seat. `None` if no endpoint would serve its event.
    pub posted: Option<Posted>,
    /// The proofs on record. A bridge that has no alarm keeps none.
    pub proven_at: ProvenAt,
}

impl ClaimSeat {
    pub fn name(&self) -> Name {
        Name::new(self.seat, self.id)
    }

    pub fn claim(&self) -> Option<&Claim> {
        self.posted.as_ref().map(|posted| &posted.claim)
    }
}

/// The move that a game is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Open,
    Pick,
    ProveLeaf,
    ProveHeader,
}

/// What a game is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Header,
    Node(Position),
}

/// A dispute about one part of one claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Game {
    pub seat: u32,
    pub claim_seat: u32,
    pub challenger: Address,
    pub turn: Turn,
    pub position: Position,
    pub node: B256,
    pub moved_at: Timestamp,
    /// The time that each side had left at `moved_at`.
    pub defender_clock: Seconds,
    pub challenger_clock: Seconds,
}

impl Game {
    /// The first moment at which the side to move has lost.
    pub fn deadline(&self) -> Timestamp {
        self.moved_at + if self.turn == Turn::Pick { self.challenger_clock } else { self.defender_clock }
    }

    pub fn subject(&self) -> Subject {
        if self.turn == Turn::ProveHeader { Subject::Header } else { Subject::Node(self.position) }
    }
}

/// The open games, in the order of their claims' seats, so that finding one claim's games takes no scan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Games(Vec<Game>);

impl Games {
    pub(super) fn of(&self, claim_seat: u32) -> &[Game] {
        let start = self.0.partition_point(|game| game.claim_seat < claim_seat);
        let end = self.0.partition_point(|game| game.claim_seat <= claim_seat);
        &self.0[start..end]
    }
}

impl FromIterator<Game> for Games {
    fn from_iter<I: IntoIterator<Item = Game>>(games: I) -> Self {
        let mut games = Vec::from_iter(games);
        games.sort_by_key(|game| (game.claim_seat, game.seat));
        Self(games)
    }
}

impl std::ops::Deref for Games {
    type Target = [Game];

    fn deref(&self) -> &[Game] {
        &self.0
    }
}
