//! Sending for a bot.
//!
//! Each round the bot says what it wants on chain, given one block. The sender takes the account's nonce from that
//! same block, and makes what is in flight match: it sends what is new, offers more for what is slow, and replaces
//! what is no longer wanted. Drops, reorgs and restarts need no cases of their own.
//!
//! Endpoints can disagree, so each move is simulated, priced and numbered by the endpoint that showed the need for
//! it. One that lags can then only reuse nonces that are spent.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
    time::{Duration, Instant},
};

use anyhow::{Error, Result};
use futures::future::join_all;
use popos_core::units::Timestamp;
use tracing::debug;

use super::{Landed, Sender, Tx, journal::Entry, pricing::Pricing};
use crate::{
    destination::{AccountState, View},
    net::Rpc,
};

/// As many as a node's pool promises to hold for one account.
const MAX_IN_FLIGHT: u64 = 16;
/// How many of those may have no deadline, so that a move that has one always finds a nonce.
const MAX_WITHOUT_DEADLINE: u64 = 8;
/// After so many transactions that cannot be sent, the rest wait for the next round.
const MAX_FAILURES: usize = 64;
/// How long the receipt for a used nonce is asked for. It only says what to log: the state decides the next move.
const RECEIPT_TIME: Duration = Duration::from_secs(10);

/// What becomes of the transactions in flight that the caller does not want.
#[derive(Clone, Copy)]
pub enum Others<'a> {
    /// They are replaced or cancelled, but for those with these purposes, which another endpoint calls for.
    ReplaceExcept(&'a HashSet<String>),
    /// They are another endpoint's business.
    Leave,
    /// Like `Leave`, but those that a wanted transaction waits behind are cancelled, unless they have these purposes.
    OvertakeExcept(&'a HashSet<String>),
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

impl Sender {
    /// Whether all that it has signed was found included in an earlier round.
    pub fn is_at_rest(&self) -> bool {
        self.unreceipted.is_empty() && self.journal.entries.values().all(|entry| entry.included)
    }

    /// What the transactions that may still land are for.
    pub fn purposes_in_flight(&self) -> impl Iterator<Item = String> {
        self.journal
            .entries
            .values()
            .filter(|entry| !entry.included)
            .filter_map(|entry| entry.purpose.clone())
    }

    /// Makes the transactions in flight match those `wanted`, which the caller decided on at this view.
    pub async fn submit(
        &mut self,
        view: &View,
        account: &AccountState,
        mut wanted: Vec<Tx>,
        others: Others<'_>,
    ) -> Result<Round> {
        let is_lead = matches!(others, Others::ReplaceExcept(_));
        if is_lead {
            self.note_included(account.nonce)?;
        }
        let held_back = self.hold_back_just_landed(&mut wanted, account);

        // Only the lead's nonce says what is included, so only the lead is asked for receipts.
        let rpc = Rpc::only(&view.endpoint);
        let asked = if is_lead { self.unreceipted.clone() } else { Vec::new() };
        let receipts = join_all(asked.iter().map(|(nonce, entry, _)| Landed::find(&rpc, *nonce, entry)));
        let mut pricing = Pricing::new(view, account, rpc.clone());
        let (receipts, mut round) = tokio::join!(receipts, self.assign(wanted, others, &mut pricing));

        round.landed = receipts.into_iter().flatten().collect();
        round.landed.iter().for_each(Landed::log);
        round.in_flight += held_back;
        if is_lead {
            self.note_receipts(&round.landed);
            round.in_flight += self.unreceipted.len();
        }
        Ok(round)
    }

    /// Takes out what has landed since the endpoint was asked, and returns how many those are. A node that answers
    /// from a later block than it was asked for would otherwise have them sent a second time.
    fn hold_back_just_landed(&self, wanted: &mut Vec<Tx>, account: &AccountState) -> usize {
        let (count, (purposes, landed_at)) = (wanted.len(), &self.just_landed);
        if account.asked_at <= *landed_at {
            wanted.retain(|tx| !purposes.contains(&tx.purpose));
        }
        count - wanted.len()
    }

    /// Stops asking for the receipts that have come, and for those that are overdue.
    fn note_receipts(&mut self, landed: &[Landed]) {
        let is_found = |nonce: u64| landed.iter().any(|landed| landed.nonce == nonce);
        self.unreceipted.retain(|(nonce, _, since)| !is_found(*nonce) && since.elapsed() < RECEIPT_TIME);
    }

    /// Takes note of the entries that the account's next nonce newly shows included.
    fn note_included(&mut self, next: u64) -> Result<()> {
        let included = self.journal.advance(next);
        self.unreceipted.retain(|(nonce, ..)| *nonce < next);
        if !included.is_empty() {
            let purposes = included.iter().flat_map(|(_, entry)| entry.purposes.iter().cloned());
            self.just_landed = (purposes.collect(), Instant::now());
            self.unreceipted
                .extend(included.into_iter().map(|(nonce, entry)| (nonce, entry, Instant::now())));
            self.journal.save()?;
        }
        Ok(())
    }

    /// Gives each unused nonce a transaction that is wanted, the most urgent first, or else cancels it.
    async fn assign(&mut self, mut wanted: Vec<Tx>, others: Others<'_>, pricing: &mut Pricing<'_>) -> Round {
        let next = pricing.next_nonce;
        let (mut round, in_flight) = (Round::default(), next..self.journal.end(next, MAX_IN_FLIGHT));
        round.deferred = self.defer(&mut wanted, &in_flight, pricing.price());
        wanted.sort_by_key(|tx| (!tx.goes_first, tx.deadline.unwrap_or(Timestamp::MAX)));
        let kept = self.keep(&mut wanted, &in_flight);
        let spared = self.spared(&in_flight, kept.keys().max().copied(), others);
        // A transaction cannot land before those with lower nonces, so they all share the nearest deadline.
        let deadline = kept.values().chain(&wanted).filter_map(|tx| tx.deadline).min();

        let end = in_flight.end.max(next.saturating_add(MAX_IN_FLIGHT));
        let end_without_deadline = next.saturating_add(MAX_WITHOUT_DEADLINE);
        let has_room = |tx: &Tx, nonce: u64| tx.deadline.is_some() || nonce < end_without_deadline;
        let free = (next..end).filter(|nonce| !kept.contains_key(nonce) && !spared.contains(nonce));
        let first_in_line = wanted.iter().zip(free).take_while(|(tx, nonce)| has_room(tx, *nonce));
        pricing.simulate_all(self.address(), first_in_line.map(|(tx, _)| tx).collect()).await;

        let mut fresh = wanted.iter().peekable();
        for nonce in next..end {
            let mut is_served = true;
            if let Some(tx) = kept.get(&nonce) {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, pricing).await.err());
            } else if spared.contains(&nonce) {
                pricing.set_aside(self.journal.entries[&nonce].cost);
            } else {
                is_served = false;
            }
            while !is_served
                && round.failures.len() < MAX_FAILURES
                && let Some(tx) = fresh.next_if(|tx| has_room(tx, nonce))
            {
                round.failures.extend(self.serve(nonce, Some(tx), deadline, pricing).await.err());
                let entry = self.journal.entries.get(&nonce);
                is_served = entry.is_some_and(|entry| entry.purpose.as_ref() == Some(&tx.purpose));
            }
            if !is_served && !in_flight.contains(&nonce) {
                break;
            } else if !is_served {
                round.failures.extend(self.serve(nonce, None, deadline, pricing).await.err());
            }
            round.in_flight +=
                usize::from(self.journal.entries.get(&nonce).is_some_and(|entry| !entry.refused));
        }
        round
    }

    /// Sees that this nonce carries `tx`, or else a cancellation, and that the endpoints have it.
    async fn serve(
        &mut self,
        nonce: u64,
        tx: Option<&Tx>,
        deadline: Option<Timestamp>,
        pricing: &mut Pricing<'_>,
    ) -> Result<()> {
        let offered = self.offer((nonce, self.journal.entries.get(&nonce)), tx, deadline, pricing).await;
        if let Ok(Some(new)) = &offered {
            debug!(tx = %new.hash(), nonce, max_fee = %new.fees.max, "sending: {}", new.description());
            self.journal.entries.insert(nonce, new.clone());
            self.journal.save()?;
        }
        // If a higher offer cannot be made, the last one stands.
        let purpose = tx.map(|tx| &tx.purpose);
        if let Some(entry) =
            self.journal.entries.get_mut(&nonce).filter(|entry| entry.purpose.as_ref() == purpose)
        {
            pricing.set_aside(entry.cost);
            let block = pricing.head().number;
            if entry.is_broadcast_due(nonce == pricing.next_nonce, block) {
                entry.broadcast(&self.rpc, block).await?;
            }
        }
        offered?;
        Ok(())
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

    /// The nonces whose transactions are not the caller's to replace.
    fn spared(&self, in_flight: &Range<u64>, last_kept: Option<u64>, others: Others<'_>) -> HashSet<u64> {
        let is_spared = |(nonce, entry): &(&u64, &Entry)| {
            let is_among =
                |purposes: &HashSet<String>| entry.purpose.as_ref().is_some_and(|it| purposes.contains(it));
            match others {
                Others::ReplaceExcept(purposes) => is_among(purposes),
                Others::Leave => true,
                Others::OvertakeExcept(purposes) => is_among(purposes) || Some(**nonce) > last_kept,
            }
        };
        self.journal.entries.range(in_flight.clone()).filter(is_spared).map(|(nonce, _)| *nonce).collect()
    }
}
