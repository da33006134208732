//! The fire drill: one lie for each data directory, or groundless challenges.

use std::path::PathBuf;

use alloy::primitives::Address;
use anyhow::{Context, Result};
use popos_core::game::Move;
use popos_relayer::Defences;
use popos_runtime::{
    bot::{Orders, Role, Situation},
    files,
    store::{self, DataDir},
};
use serde::{Deserialize, Serialize};

use crate::drill::{
    Forger,
    strategy::{self, Lie},
};

#[derive(Clone, Copy, Debug)]
pub enum Exercise {
    /// A liar `in_earnest` has its lie accepted if nobody defeats it.
    Lie { lie: Lie, in_earnest: bool },
    /// Only `once` leaves the games that it loses unreplaced: against a quick relayer it would never be done.
    Harass { count: usize, once: bool },
}

pub struct Drill {
    exercise: Exercise,
    forger: &'static dyn Forger,
    defences: Defences,
    marker: PathBuf,
    /// The nonce after those of what was due at the start.
    nonces_end: Option<u64>,
}

/// The transaction that carries the lie. Once its nonce is used the lie is told, whatever became of it.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Marker {
    pub account: Address,
    pub nonce: u64,
}

impl Drill {
    pub fn new(exercise: Exercise, forger: &'static dyn Forger, defences: Defences, data: &DataDir) -> Self {
        Self { exercise, forger, defences, marker: data.path("lie.json"), nonces_end: None }
    }

    fn is_told(&self, next: &Marker) -> Result<bool> {
        if !self.marker.exists() {
            return Ok(false);
        }
        let marker = serde_json::from_slice::<Marker>(&store::read(&self.marker)?);
        Ok(marker.with_context(|| format!("{} is damaged", self.marker.display()))? != *next)
    }
}

impl Role for Drill {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        let Situation { snapshot, history, nonce, .. } = situation;
        let next = Marker { account: snapshot.me, nonce: *nonce };
        let (lie, in_earnest) = match self.exercise {
            Exercise::Lie { lie, in_earnest } => (lie, in_earnest),
            Exercise::Harass { count, once } => {
                let mut actions = strategy::harass(snapshot, count);
                if once {
                    let last = *self.nonces_end.get_or_insert(next.nonce + actions.len() as u64);
                    let mut budget = next.nonce..last;
                    actions.retain(|action| !action.step.is_challenge() || budget.next().is_some());
                }
                return Ok(Orders { actions, ..Orders::default() });
            }
        };

        if !self.is_told(&next)? {
            if !situation.is_informed {
                return Ok(Orders::default());
            }
            let defence = match strategy::invent(snapshot, *history, self.forger, lie) {
                Ok(defence) => defence,
                Err(why) => {
                    return Ok(Orders { problems: vec![why], is_finished: true, ..Orders::default() });
                }
            };
            let actions = vec![Move::Post(defence.posted.clone()).whenever()];
            self.defences.save(defence, snapshot.now)?;
            files::write_atomically(&self.marker, &serde_json::to_vec(&next)?)?;
            return Ok(Orders { actions, ..Orders::default() });
        }

        let lies = self.defences.all();
        let seated = snapshot.claims.iter().filter(|claim| claim.claimant == snapshot.me);
        let told = seated.filter_map(|claim| lies.get(&claim.id)).next();
        // With no claim of its own seated, any of them serves to collect what is owed.
        let defence = told.or(lies.values().next());
        let actions = defence
            .map(|defence| strategy::lie(snapshot, self.forger, defence, in_earnest))
            .unwrap_or_default();
        let is_finished = told.is_none() && actions.is_empty();
        Ok(Orders { actions, is_finished, ..Orders::default() })
    }
}
