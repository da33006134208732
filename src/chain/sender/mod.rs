//! The one owner of an account's transactions.
//!
//! Each round the caller says what it wants on chain, given one block. The sender takes the account's nonce from
//! that same block, and makes what is in flight match: it sends what is new, offers more for what is slow, and
//! replaces what is no longer wanted. Drops, reorgs and restarts need no cases of their own.

mod fees;
mod journal;
mod offer;
mod receipt;

use std::{
    collections::HashMap,
    path::PathBuf,
    time::{Duration, Instant},
};

use alloy::{
    primitives::{Address, Bytes, U64, U256},
    signers::local::PrivateKeySigner,
};
use anyhow::{Error, Result, anyhow, ensure};
pub use fees::FeeLimits;
use journal::{Entry, Journal};
pub use receipt::Landed;
use tracing::debug;

use super::View;
use crate::net::Rpc;

/// As many as a node's pool promises to hold for one account.
const MAX_IN_FLIGHT: u64 = 16;
/// How many of those may have no deadline, so that a move that has one always finds a nonce.
const MAX_UNHURRIED: u64 = 8;
const POLL: Duration = Duration::from_millis(200);
/// How long [`Sender::land`] waits for a transaction.
const LANDING_TIMEOUT: Duration = Duration::from_secs(600);

/// A transaction that the caller wants.
#[derive(Clone, Debug, Default)]
pub struct Tx {
    /// Names what it is for. While one for a purpose may still land, no second is sent beside it.
    pub purpose: String,
    pub description: String,
    /// `None` creates a contract.
    pub to: Option<Address>,
    pub value: U256,
    pub data: Bytes,
    /// By the chain's clock. One with a deadline goes first, and ignores the gas-price ceiling.
    pub deadline: Option<u64>,
    /// For a call to a stranger's code, which may burn all that it is given. Such a transaction also keeps its
    /// fee far enough below the cap for any other to take its place.
    pub gas_limit: Option<u64>,
}

impl Tx {
    pub fn new(description: impl Into<String>, to: Option<Address>, data: impl Into<Bytes>) -> Self {
        let description = description.into();
        Self { purpose: description.clone(), description, to, data: data.into(), ..Self::default() }
    }
}

/// What came of one call of [`Sender::submit`].
#[derive(Debug, Default)]
pub struct Round {
    /// Those found included since the last round.
    pub landed: Vec<Landed>,
    pub in_flight: usize,
    /// How many wait for the gas price to fall below the ceiling.
    pub deferred: usize,
    /// Why each of the others could not be sent.
    pub failures: Vec<Error>,
}

pub struct Sender {
    rpc: Rpc,
    signer: PrivateKeySigner,
    chain_id: u64,
    limits: FeeLimits,
    journal: Journal,
    broadcast_at: HashMap<u64, Instant>,
}

impl Sender {
    pub fn new(rpc: Rpc, signer: PrivateKeySigner, chain_id: u64, limits: FeeLimits) -> Self {
        Self { rpc, signer, chain_id, limits, journal: Journal::default(), broadcast_at: HashMap::new() }
    }

    /// Keeps what is in flight in this file, and takes up what is there.
    pub fn with_journal(self, path: PathBuf) -> Result<Self> {
        Ok(Self { journal: Journal::open(path)?, ..self })
    }

    pub fn address(&self) -> Address {
        self.signer.address()
    }

    /// Whether all that it has signed was found included in an earlier round.
    pub fn is_at_rest(&self) -> bool {
        self.journal.entries.values().all(|entry| entry.included)
    }

    /// Sends one transaction, behind any that the account has pending, and waits until it has succeeded.
    pub async fn land(&mut self, tx: Tx) -> Result<Landed> {
        let started = Instant::now();
        let nonce = self.rpc.call::<U64>("eth_getTransactionCount", (self.address(), "pending")).await?.to();
        loop {
            let view = View::best(&self.rpc, self.chain_id).await?;
            let entry = self.journal.entries.get(&nonce);
            if view.nonce(self.address()).await? > nonce {
                let landed = self.receipt(entry.unwrap_or(&Entry::default())).await;
                let landed = landed.ok_or_else(|| {
                    anyhow!("another transaction took the place of \"{}\"; try again", tx.description)
                })?;
                ensure!(landed.succeeded, "transaction {} to {} reverted", landed.hash, tx.description);
                return Ok(landed);
            }
            ensure!(
                started.elapsed() < LANDING_TIMEOUT,
                "\"{}\" is not included yet, but still may be",
                tx.description
            );
            if entry.is_some() {
                tokio::time::sleep(POLL).await;
            }
            let first = entry.is_none();
            match self.serve(nonce, Some(&tx), None, &mut self.market(&view).await?).await {
                Err(error) if first => return Err(error),
                Err(error) => debug!("{error:#}"),
                Ok(()) => {}
            }
        }
    }

    /// Makes the transactions in flight match those `wanted`, which the caller decided on at this view.
    pub async fn submit(&mut self, view: &View, mut wanted: Vec<Tx>) -> Result<Round> {
        let next = view.nonce(self.address()).await?;
        let mut round = Round::default();
        let included = self.journal.advance(next);
        for entry in &included {
            round.landed.extend(self.receipt(entry).await);
        }
        if !included.is_empty() {
            self.journal.save()?;
        }
        // A node that answers from a later block than it was asked for would have these sent a second time.
        let count = wanted.len();
        wanted.retain(|tx| included.iter().all(|entry| !entry.purposes.contains(&tx.purpose)));
        round.in_flight = count - wanted.len();
        self.broadcast_at.retain(|nonce, _| *nonce >= next);
        let end = self.journal.entries.keys().next_back().map_or(next, |last| next.max(last + 1));
        if wanted.is_empty() && end == next {
            return Ok(round);
        }

        let mut market = self.market(view).await?;
        let price = view.head.base_fee.saturating_add(market.tip);
        let is_in_flight =
            |tx: &Tx| self.journal.entries.range(next..).any(|(_, e)| e.purposes.contains(&tx.purpose));
        let count = wanted.len();
        wanted.retain(|tx| {
            tx.deadline.is_some()
                || self.limits.ceiling.is_none_or(|ceiling| price <= ceiling)
                || is_in_flight(tx)
        });
        round.deferred = count - wanted.len();
        wanted.sort_by_key(|tx| tx.deadline.unwrap_or(u64::MAX));

        // Each nonce in flight keeps a purpose that it has had; the rest go, most urgent first, to the others.
        let mut kept = HashMap::new();
        for (&nonce, entry) in self.journal.entries.range(next..) {
            let current = wanted.iter().position(|tx| entry.purpose.as_ref() == Some(&tx.purpose));
            let place = current.or_else(|| wanted.iter().position(|tx| entry.purposes.contains(&tx.purpose)));
            kept.extend(place.map(|place| (nonce, wanted.remove(place))));
        }
        wanted.retain(|tx| !self.is_shadowed(tx, next, &kept));
        // A transaction cannot land before those with lower nonces, so they all share the nearest deadline.
        let deadline = kept.values().chain(&wanted).filter_map(|tx| tx.deadline).min();

        let mut fresh = wanted.iter().peekable();
        for nonce in next..end.max(next.saturating_add(MAX_IN_FLIGHT)) {
            let mut is_served = false;
            if let Some(tx) = kept.get(&nonce) {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, &mut market).await.err());
                is_served = true;
            }
            let is_reserved = nonce >= next + MAX_UNHURRIED;
            while let Some(tx) = fresh.next_if(|tx| !is_served && (tx.deadline.is_some() || !is_reserved)) {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, &mut market).await.err());
                is_served = self
                    .journal
                    .entries
                    .get(&nonce)
                    .is_some_and(|entry| entry.purpose.as_ref() == Some(&tx.purpose));
            }
            if !is_served && nonce >= end {
                break;
            } else if !is_served {
                round.failures.extend(self.serve(nonce, None, deadline, &mut market).await.err());
            }
            round.in_flight +=
                usize::from(self.journal.entries.get(&nonce).is_some_and(|entry| !entry.refused));
        }
        Ok(round)
    }

    /// Whether an earlier attempt for this purpose may still land at a nonce that is now kept for another.
    fn is_shadowed(&self, tx: &Tx, next: u64, kept: &HashMap<u64, Tx>) -> bool {
        let mut entries = self.journal.entries.range(next..);
        entries.any(|(nonce, entry)| {
            entry.purposes.contains(&tx.purpose)
                && kept.get(nonce).is_some_and(|other| other.purpose != tx.purpose)
        })
    }
}
