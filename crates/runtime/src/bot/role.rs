//! What a role is given, and what it asks for.

use alloy::primitives::U256;
use anyhow::{Error, Result};
use popos_core::{
    game::{Action, Snapshot},
    source::History,
    units::Seconds,
};

use crate::destination::{Landed, Tx, View};

/// What a role decides on.
pub struct Situation<'a> {
    pub snapshot: &'a Snapshot,
    pub view: &'a View,
    /// What every endpoint shows, this one too.
    pub all_snapshots: &'a [&'a Snapshot],
    pub history: &'a dyn History,
    /// Whether the sources and the index have said all that they can about this snapshot.
    pub is_informed: bool,
    /// For how long this has been the latest block.
    pub idle: Seconds,
    /// Whether the account has no transaction that may still land, or has only just landed.
    pub is_at_rest: bool,
    pub nonce: u64,
    pub balance: U256,
    pub gas_price: u128,
}

/// What a role asks for in one round.
#[derive(Default)]
pub struct Orders {
    pub actions: Vec<Action>,
    /// What is due and cannot be done.
    pub problems: Vec<Error>,
    /// What the account must hold for the role to do its job.
    pub need: U256,
    /// What the role could use beyond that. While it holds less, it collects whatever it is owed at once.
    pub could_use: U256,
    /// Whether the role has nothing left to do, ever.
    pub is_finished: bool,
    /// Transactions that are no moves on the bridge.
    pub extra_txs: Vec<Tx>,
    /// Whether the role is still working something out.
    pub is_busy: bool,
}

/// A player's part on a bridge. It gives its strategy's moves, and keeps what must outlive a round.
pub trait Role {
    /// All that is due, by the lead endpoint's report.
    fn decide(&mut self, situation: &Situation<'_>) -> impl Future<Output = Result<Orders>>;

    /// The answer to the threats that another endpoint shows. Only the moves with a deadline are sent.
    fn answer(&self, _situation: &Situation<'_>) -> Orders {
        Orders::default()
    }

    /// Hears of each transaction that is included.
    fn note(&mut self, _landed: &Landed) {}
}
