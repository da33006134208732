//! The one owner of an account's transactions.
//!
//! Each round the caller says what it wants on chain, given one block. The sender takes the account's nonce from
//! that same block, and makes what is in flight match: it sends what is new, offers more for what is slow, and
//! replaces what is no longer wanted. Drops, reorgs and restarts need no cases of their own.
//!
//! Endpoints can disagree, so each move is simulated, priced and numbered by the endpoint that showed the need for
//! it. One that lags can then only reuse nonces that are spent.

mod fees;
mod journal;
mod market;
mod offer;
mod receipt;

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
    path::PathBuf,
    time::{Duration, Instant},
};

use alloy::{
    primitives::{Address, Bytes, U64, U256},
    signers::local::PrivateKeySigner,
};
use anyhow::{Error, Result, anyhow, ensure};
pub use fees::FeeLimits;
use futures::future::join_all;
use journal::{Entry, Journal};
use market::Market;
pub use receipt::Landed;
use tracing::debug;

use super::{AccountState, View};
use crate::net::Rpc;

/// As many as a node's pool promises to hold for one account.
const MAX_IN_FLIGHT: u64 = 16;
/// How many of those may have no deadline, so that a move that has one always finds a nonce.
const MAX_UNHURRIED: u64 = 8;
/// After so many transactions that cannot be sent, the rest wait for the next round.
const MAX_FAILURES: usize = 64;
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
    /// It goes before all others, whatever their deadlines.
    pub goes_first: bool,
    /// What the account must still hold once it has paid for this transaction.
    pub reserve: U256,
}

impl Tx {
    pub fn new(description: impl Into<String>, to: Option<Address>, data: impl Into<Bytes>) -> Self {
        let description = description.into();
        Self { purpose: description.clone(), description, to, data: data.into(), ..Self::default() }
    }
}

/// What becomes of the transactions in flight that the caller does not want.
#[derive(Clone, Copy)]
pub enum Others<'a> {
    /// They are replaced or cancelled, but for those with these purposes, which another endpoint calls for.
    ReplaceExcept(&'a HashSet<String>),
    /// They are another endpoint's business.
    Leave,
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
    /// By nonce: when it was last broadcast, and the latest block then.
    broadcast_at: HashMap<u64, (Instant, u64)>,
    /// The purposes that were last found included, and when.
    just_landed: (HashSet<String>, Instant),
}

impl Sender {
    pub fn new(rpc: Rpc, signer: PrivateKeySigner, chain_id: u64, limits: FeeLimits) -> Self {
        let (journal, broadcast_at) = Default::default();
        let just_landed = (HashSet::new(), Instant::now());
        Self { rpc, signer, chain_id, limits, journal, broadcast_at, just_landed }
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

    /// What the transactions that may still land are for.
    pub fn purposes_in_flight(&self) -> impl Iterator<Item = String> {
        self.journal
            .entries
            .values()
            .filter(|entry| !entry.included)
            .filter_map(|entry| entry.purpose.clone())
    }

    /// Sends one transaction, behind any that the account has pending, and waits until it has succeeded.
    pub async fn land(&mut self, tx: Tx) -> Result<Landed> {
        let started = Instant::now();
        let nonce = self.rpc.call::<U64>("eth_getTransactionCount", (self.address(), "pending")).await?.to();
        loop {
            let view = View::best(&self.rpc, self.chain_id).await?;
            let entry = self.journal.entries.get(&nonce);
            let account = view.account(self.address()).await?;
            if account.nonce > nonce {
                let landed = Landed::find(&self.rpc, nonce, entry.unwrap_or(&Entry::default())).await;
                let landed = landed.ok_or_else(|| {
                    anyhow!("another transaction took the place of \"{}\"; try again", tx.description)
                })?;
                landed.log();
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
            let mut market = Market::new(&view, &account, self.rpc.clone());
            match self.serve(nonce, Some(&tx), None, &mut market).await {
                Err(error) if first => return Err(error),
                Err(error) => debug!("{error:#}"),
                Ok(()) => {}
            }
        }
    }

    /// Makes the transactions in flight match those `wanted`, which the caller decided on at this view.
    pub async fn submit(
        &mut self,
        view: &View,
        account: &AccountState,
        mut wanted: Vec<Tx>,
        others: Others<'_>,
    ) -> Result<Round> {
        let included = match others {
            Others::ReplaceExcept(_) => self.note_included(account.nonce)?,
            Others::Leave => Vec::new(),
        };
        // A node that answers from a later block than it was asked for would have these sent a second time.
        let (count, (just_landed, landed_at)) = (wanted.len(), &self.just_landed);
        wanted.retain(|tx| account.asked_at > *landed_at || !just_landed.contains(&tx.purpose));
        let held_back = count - wanted.len();

        let rpc = Rpc::only(&view.endpoint);
        let receipts = join_all(included.iter().map(|(nonce, entry)| Landed::find(&rpc, *nonce, entry)));
        let mut market = Market::new(view, account, rpc.clone());
        let (receipts, mut round) = tokio::join!(receipts, self.assign(wanted, others, &mut market));
        round.in_flight += held_back;
        round.landed = receipts.into_iter().flatten().inspect(Landed::log).collect();
        Ok(round)
    }

    /// Returns the entries that the account's next nonce newly shows included.
    fn note_included(&mut self, next: u64) -> Result<Vec<(u64, Entry)>> {
        let included = self.journal.advance(next);
        self.broadcast_at.retain(|nonce, _| *nonce >= next);
        if !included.is_empty() {
            let purposes = included.iter().flat_map(|(_, entry)| entry.purposes.iter().cloned());
            self.just_landed = (purposes.collect(), Instant::now());
            self.journal.save()?;
        }
        Ok(included)
    }

    /// Gives each unused nonce a transaction that is wanted, the most urgent first, or else cancels it.
    async fn assign(&mut self, mut wanted: Vec<Tx>, others: Others<'_>, market: &mut Market<'_>) -> Round {
        let next = market.next_nonce;
        let (mut round, in_flight) = (Round::default(), next..self.journal.end(next));
        round.deferred = self.defer(&mut wanted, &in_flight, market.price());
        wanted.sort_by_key(|tx| (!tx.goes_first, tx.deadline.unwrap_or(u64::MAX)));
        let kept = self.keep(&mut wanted, &in_flight);
        // A transaction cannot land before those with lower nonces, so they all share the nearest deadline.
        let deadline = kept.values().chain(&wanted).filter_map(|tx| tx.deadline).min();

        let end = in_flight.end.max(next.saturating_add(MAX_IN_FLIGHT));
        let unhurried_end = next.saturating_add(MAX_UNHURRIED);
        let has_room = |tx: &Tx, nonce: u64| tx.deadline.is_some() || nonce < unhurried_end;
        let free = (next..end).filter(|nonce| !kept.contains_key(nonce) && !self.is_spared(*nonce, others));
        let first_in_line = wanted.iter().zip(free).take_while(|(tx, nonce)| has_room(tx, *nonce));
        market.simulate_all(self.address(), first_in_line.map(|(tx, _)| tx).collect()).await;

        let mut fresh = wanted.iter().peekable();
        for nonce in next..end {
            let mut is_served = true;
            if let Some(tx) = kept.get(&nonce) {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, market).await.err());
            } else if self.is_spared(nonce, others) {
                market.set_aside(self.journal.entries[&nonce].cost);
            } else {
                is_served = false;
            }
            while !is_served
                && round.failures.len() < MAX_FAILURES
                && let Some(tx) = fresh.next_if(|tx| has_room(tx, nonce))
            {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, market).await.err());
                let entry = self.journal.entries.get(&nonce);
                is_served = entry.is_some_and(|entry| entry.purpose.as_ref() == Some(&tx.purpose));
            }
            if !is_served && !in_flight.contains(&nonce) {
                break;
            } else if !is_served {
                round.failures.extend(self.serve(nonce, None, deadline, market).await.err());
            }
            round.in_flight +=
                usize::from(self.journal.entries.get(&nonce).is_some_and(|entry| !entry.refused));
        }
        round
    }

    /// Takes out what waits for the gas price to fall below the ceiling. Returns how many those are.
    fn defer(&self, wanted: &mut Vec<Tx>, in_flight: &Range<u64>, price: u128) -> usize {
        let count = wanted.len();
        if self.limits.ceiling.is_some_and(|ceiling| price > ceiling) {
            let entries = || self.journal.entries.range(in_flight.clone());
            wanted.retain(|tx| {
                tx.deadline.is_some() || entries().any(|(_, entry)| entry.purposes.contains(&tx.purpose))
            });
        }
        count - wanted.len()
    }

    /// Takes out, for each nonce in flight, a transaction with a purpose that the nonce has had. Also drops any
    /// whose earlier attempt may still land at a nonce that is kept for another.
    fn keep(&self, wanted: &mut Vec<Tx>, in_flight: &Range<u64>) -> HashMap<u64, Tx> {
        let (mut kept, mut shadowed) = (HashMap::new(), HashSet::new());
        for (&nonce, entry) in self.journal.entries.range(in_flight.clone()) {
            let current = wanted.iter().position(|tx| entry.purpose.as_ref() == Some(&tx.purpose));
            let place = current.or_else(|| wanted.iter().position(|tx| entry.purposes.contains(&tx.purpose)));
            if let Some(tx) = place.map(|place| wanted.remove(place)) {
                shadowed.extend(entry.purposes.iter().filter(|purpose| **purpose != tx.purpose));
                kept.insert(nonce, tx);
            }
        }
        wanted.retain(|tx| !shadowed.contains(&tx.purpose));
        kept
    }

    /// Whether this nonce carries a transaction that is not the caller's to replace.
    fn is_spared(&self, nonce: u64, others: Others<'_>) -> bool {
        self.journal.entries.get(&nonce).is_some_and(|entry| match others {
            Others::ReplaceExcept(spared) => {
                entry.purpose.as_ref().is_some_and(|purpose| spared.contains(purpose))
            }
            Others::Leave => true,
        })
    }
}
