//! The one owner of an account's transactions.
//!
//! Each round the caller says what it wants on chain, given one block. The sender takes the account's nonce from
//! that same block, and makes what is in flight match: it sends what is new, offers more for what is slow, and
//! replaces what is no longer wanted. Drops, reorgs and restarts need no cases of their own.

use std::{
    collections::HashMap,
    path::PathBuf,
    time::{Duration, Instant},
};

use alloy::{
    consensus::{SignableTransaction, TxEip1559, TxEnvelope},
    eips::Encodable2718,
    primitives::{Address, B256, Bytes, TxKind, U64, U256, keccak256},
    signers::{SignerSync, local::PrivateKeySigner},
};
use anyhow::{Error, Result, anyhow, bail, ensure};
use futures::future::join_all;
use serde::Deserialize;
use serde_json::json;
use tracing::{debug, info, warn};

use super::{
    FeeLimits, View,
    abi::explain_revert,
    fees::{Fees, patience},
    journal::{Entry, Journal},
};
use crate::{
    input::show_amount,
    net::{Rpc, RpcError},
};

/// As many as a node's pool promises to hold for one account.
const MAX_IN_FLIGHT: u64 = 16;
/// How many of those may have no deadline, so that a move that has one always finds a nonce.
const MAX_UNHURRIED: u64 = 8;
/// Added to each estimate. Between simulation and inclusion, others can take the reused storage that a
/// transaction counted on. Gas that is not used costs nothing.
const GAS_HEADROOM: u64 = 400_000;
/// EIP-7825's limit for one transaction.
const MAX_GAS: u64 = 1 << 24;
const REBROADCAST: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(200);
/// A node can show a nonce as used a moment before it serves the receipt.
const RECEIPT_RETRIES: u32 = 5;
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

#[derive(Clone, Debug)]
pub struct Landed {
    pub hash: B256,
    pub description: String,
    pub succeeded: bool,
    pub gas_used: u64,
    pub created: Option<Address>,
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

/// What holds for every transaction of one round.
struct Market<'a> {
    view: &'a View,
    tip: u128,
    /// The first nonce that no transaction in the endpoint's pool has.
    first_unused: u64,
    /// What is left for the next nonce, once those before it are paid for.
    balance: U256,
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

    async fn market<'a>(&self, view: &'a View) -> Result<Market<'a>> {
        let pending = async {
            Ok(view.endpoint.call::<U64>("eth_getTransactionCount", (self.address(), "pending")).await?)
        };
        let (tip, balance, first_unused) =
            tokio::try_join!(view.tip(), view.balance(self.address()), pending)?;
        Ok(Market { view, tip, first_unused: first_unused.to(), balance })
    }

    /// Sees that this nonce carries `tx`, or else a cancellation, at a fee that will get it included.
    async fn serve(
        &mut self,
        nonce: u64,
        tx: Option<&Tx>,
        deadline: Option<u64>,
        market: &mut Market<'_>,
    ) -> Result<()> {
        let head = market.view.head;
        let left = deadline.map(|deadline| deadline.saturating_sub(head.timestamp));
        let old = self.journal.entries.get(&nonce).cloned();
        let cap = match self.limits.ceiling.filter(|_| deadline.is_none() && tx.is_some()) {
            Some(ceiling) => self.limits.cap.min(ceiling),
            None => self.limits.cap,
        };
        let cap = tx.and_then(|tx| tx.gas_limit).map_or(cap, |_| cap.min(self.limits.cap / 5 * 4));

        let mut fees = Fees::first(head.base_fee, market.tip, left);
        if let Some(old) = &old {
            // A refusal at a nonce that is taken means that a transaction unknown to the journal offers more.
            let is_outbid = old.refused && nonce < market.first_unused;
            let is_slow = head.timestamp >= old.signed_at + patience(left) && !old.refused;
            let is_same = old.purpose.as_ref() == tx.map(|tx| &tx.purpose);
            fees = fees.outbidding(if is_outbid { old.fees.doubled() } else { old.fees });
            let can_raise = fees.capped(cap).max > old.fees.max;
            if is_same && !(can_raise && (is_outbid || is_slow || old.fees.max < head.base_fee)) {
                market.balance = market.balance.saturating_sub(old.cost);
                let is_due = self.broadcast_at.get(&nonce).is_none_or(|at| at.elapsed() >= REBROADCAST);
                return if is_due || old.refused { self.rebroadcast(nonce, old).await } else { Ok(()) };
            }
        }

        let cancellation = Tx::new("cancel a transaction that is no longer needed", Some(self.address()), []);
        let signed = self.sign(nonce, tx.unwrap_or(&cancellation), fees.capped(cap), market).await;
        let (raw, fees, cost) = signed
            .map_err(|error| error.context(format!("cannot {}", tx.unwrap_or(&cancellation).description)))?;
        let mut entry = Entry {
            purpose: tx.map(|tx| tx.purpose.clone()),
            raw,
            fees,
            cost,
            signed_at: head.timestamp,
            refused: false,
            ..old.unwrap_or_default()
        };
        entry.purposes.extend(entry.purpose.clone());
        entry.attempt(keccak256(&entry.raw), tx.unwrap_or(&cancellation).description.clone());
        market.balance = market.balance.saturating_sub(cost);
        self.journal.entries.insert(nonce, entry.clone());
        self.journal.save()?;

        let sent = self.broadcast(nonce, &entry.raw).await;
        self.note_refusal(nonce, &entry, sent)
    }

    /// Simulates the transaction, and signs it if it succeeds and the account can pay. Returns it with its
    /// fees and its most cost.
    async fn sign(
        &self,
        nonce: u64,
        tx: &Tx,
        mut fees: Fees,
        market: &Market<'_>,
    ) -> Result<(Bytes, Fees, U256)> {
        let me = self.address();
        let afford = |cost: U256| {
            let (cost_shown, left) = (show_amount(cost), show_amount(market.balance));
            ensure!(
                cost <= market.balance,
                "it needs {cost_shown} and {me} has only {left} to spare; fund that account"
            );
            Ok(cost)
        };
        afford(tx.value)?;
        let (base_fee, limit) = (market.view.head.base_fee, self.limits.cap);
        ensure!(
            base_fee <= limit,
            "the base fee of {base_fee} wei is above the cap of {limit}; raise --max-fee"
        );

        let request = json!({"from": me, "to": tx.to, "value": tx.value, "data": tx.data});
        let estimate: u64 = match self.rpc.call::<U64>("eth_estimateGas", (request, "latest")).await {
            Err(RpcError::Reverted(data)) => bail!("it would revert with {}", explain_revert(&data)),
            estimate => estimate?.to(),
        };
        ensure!(estimate <= MAX_GAS, "it needs {estimate} gas, more than a transaction may have");
        let mut gas_limit = tx.gas_limit.unwrap_or(estimate + estimate / 4 + GAS_HEADROOM).min(MAX_GAS);
        if tx.deadline.is_some() {
            let price = base_fee.saturating_add(market.tip);
            (gas_limit, fees) =
                fees.within((market.balance - tx.value).saturating_to(), price, estimate..=gas_limit);
        }
        let cost = afford(tx.value.saturating_add(U256::from(gas_limit) * U256::from(fees.max)))?;

        let unsigned = TxEip1559 {
            chain_id: self.chain_id,
            nonce,
            gas_limit,
            max_fee_per_gas: fees.max,
            max_priority_fee_per_gas: fees.tip,
            to: tx.to.map_or(TxKind::Create, TxKind::Call),
            value: tx.value,
            input: tx.data.clone(),
            access_list: Default::default(),
        };
        let signature = self.signer.sign_hash_sync(&unsigned.signature_hash())?;
        Ok((TxEnvelope::from(unsigned.into_signed(signature)).encoded_2718().into(), fees, cost))
    }

    /// A node may have dropped the transaction. One that has not will refuse the copy, which means nothing.
    async fn rebroadcast(&mut self, nonce: u64, entry: &Entry) -> Result<()> {
        let sent = self.broadcast(nonce, &entry.raw).await;
        if entry.refused { self.note_refusal(nonce, entry, sent) } else { Ok(()) }
    }

    /// Sends to every endpoint, since one may swallow it. Fails only if all do.
    async fn broadcast(&mut self, nonce: u64, raw: &Bytes) -> Result<(), RpcError> {
        self.broadcast_at.insert(nonce, Instant::now());
        let endpoints = self.rpc.ready().await;
        let replies =
            join_all(endpoints.iter().map(|endpoint| endpoint.call::<B256>("eth_sendRawTransaction", [raw])))
                .await;
        let reply = replies
            .into_iter()
            .min_by_key(|reply| (reply.is_err(), !matches!(reply, Err(RpcError::Refused { .. }))));
        reply.transpose().map(drop)
    }

    fn note_refusal(&mut self, nonce: u64, entry: &Entry, sent: Result<(), RpcError>) -> Result<()> {
        let refused = matches!(sent, Err(RpcError::Refused { .. }));
        self.journal.entries.entry(nonce).and_modify(|entry| entry.refused = refused);
        let (hash, description) = entry.attempts.last().cloned().unwrap_or_default();
        debug!(tx = %hash, nonce, max_fee = %entry.fees.max, "sending: {description}");
        sent.map_err(|error| Error::from(error).context(format!("cannot {description}")))
    }

    /// Which of the attempts at a used nonce was included, if any was.
    async fn receipt(&self, entry: &Entry) -> Option<Landed> {
        for _ in 0..RECEIPT_RETRIES {
            match self.find_receipt(entry).await {
                None if !entry.attempts.is_empty() => tokio::time::sleep(POLL).await,
                found => return found,
            }
        }
        self.find_receipt(entry).await
    }

    async fn find_receipt(&self, entry: &Entry) -> Option<Landed> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Receipt {
            status: U64,
            gas_used: U64,
            contract_address: Option<Address>,
        }
        for (hash, description) in entry.attempts.iter().rev().cloned() {
            let Ok(Some(receipt)) =
                self.rpc.call::<Option<Receipt>>("eth_getTransactionReceipt", [hash]).await
            else {
                continue;
            };
            let (succeeded, gas_used) = (!receipt.status.is_zero(), receipt.gas_used.to());
            match succeeded {
                true => info!(gas = gas_used, tx = %hash, "{description}"),
                false => warn!(gas = gas_used, tx = %hash, "reverted: {description}"),
            }
            return Some(Landed {
                hash,
                description,
                succeeded,
                gas_used,
                created: receipt.contract_address,
            });
        }
        None
    }
}
