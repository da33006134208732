//! What a bridge's events say that its state does not: who was slashed, and where each game began.

use std::collections::HashMap;

use alloy::primitives::{Address, B256};
use popos_core::{game::Name, tree::Position};
use popos_runtime::destination::abi::Bridge::BridgeEvents;

/// An event, and where it happened.
pub struct Logged {
    pub block: u64,
    pub transaction: B256,
    pub event: BridgeEvents,
}

/// A stake that its owner has lost.
#[derive(Clone, Copy)]
pub struct Slashing {
    pub block: u64,
    pub transaction: B256,
    pub loser: Loser,
    pub winner: Address,
}

#[derive(Clone, Copy)]
pub enum Loser {
    /// The claimant of this claim lost its collateral.
    Claimant(Name),
    /// The challenger in this game lost its bond.
    Challenger(Name, Address),
}

#[derive(Default)]
pub struct Chronicle {
    /// Oldest first.
    pub slashings: Vec<Slashing>,
    /// The games that have not closed, by seat and claim id: the challenger, and the node that it first disputed.
    open: HashMap<(u32, B256), (Address, Position)>,
}

impl Chronicle {
    /// Takes the events oldest first.
    pub fn of<'a>(events: impl Iterator<Item = &'a Logged>) -> Self {
        let mut chronicle = Self::default();
        for logged in events {
            if let Some((loser, winner)) = chronicle.take(&logged.event) {
                let Logged { block, transaction, .. } = *logged;
                chronicle.slashings.push(Slashing { block, transaction, loser, winner });
            }
        }
        chronicle
    }

    pub fn start_of(&self, game_seat: u32, claim_id: B256) -> Option<Position> {
        self.open.get(&(game_seat, claim_id)).map(|(_, position)| *position)
    }

    /// Returns the loser and the winner, if the event is a slashing.
    fn take(&mut self, event: &BridgeEvents) -> Option<(Loser, Address)> {
        match event {
            BridgeEvents::Challenged(event) => {
                let start = (event.challenger, event.position.clone().into());
                self.open.insert((event.game.to(), event.claimId), start);
                None
            }
            BridgeEvents::GameClosed(event) => {
                let (challenger, _) = self.open.remove(&(event.game.to(), event.claimId))?;
                let loser = Loser::Challenger(Name::new(event.game.to(), event.claimId), challenger);
                (event.bondTo != challenger).then_some((loser, event.bondTo))
            }
            BridgeEvents::ClaimDefeated(event) => {
                Some((Loser::Claimant(Name::new(event.seat.to(), event.id)), event.winner))
            }
            _ => None,
        }
    }
}
