//! What a command knows of one transaction on its way, and how long it retries on endpoints that fail.

use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256};
use anyhow::Result;
use rand::{TryRngCore, rngs::OsRng};
use tracing::{debug, warn};

use super::{Landed, Tx, error::SendError, journal::Entry, receipt, steps::Step};
use crate::destination::View;

/// How long a command goes on while no endpoint answers, or none takes the transaction.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(30);
/// How often a transaction that cannot be signed is tried, since a node that lags may have said so.
const SIGNING_ATTEMPTS: usize = 6;
/// How long a used nonce may be without a receipt before the blocks are searched.
const RECEIPT_TIME: Duration = Duration::from_secs(4);
const MAX_SEARCHED_BLOCKS: u64 = 256;
/// A reorg can move a transaction into a block that had been seen without it.
const REORG_DEPTH: u64 = 8;

/// What a transaction from an unfinished run stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Precedent {
    /// The very payment that is asked for, whenever it was included.
    Counts,
    /// The state at this block calls for the transaction, so an earlier one counts only if it came later.
    CountsAfter(u64),
    /// It counts, and no other nonce will do, since a contract has been told the address that this one creates.
    FixesNonce,
}

/// One transaction on its way.
pub struct Flight<'a> {
    pub key: B256,
    pub tx: &'a Tx,
    pub precedent: Precedent,
    pub step: Option<Step>,
    /// Whether the step is from an earlier run.
    is_resumed: bool,
    pub was_taken: bool,
    /// Random, and free since it is not used. An endpoint that lags could otherwise lead this run to sign the very
    /// bytes of a finished one, and to take that one's receipt for its own.
    pub extra_gas: u64,
    /// Since when its nonce has been shown as used, and when the blocks were last searched for it.
    used_at: Option<(Instant, Instant)>,
    /// How many looks in a row have failed, and since when.
    pub failures: usize,
    succeeded_at: Instant,
}

/// What one look at the chain has found.
pub enum Progress {
    Waiting,
    Landed(Landed),
    /// Another transaction has the nonce, so this one can never be included.
    Displaced,
    /// An earlier run's nonce is used, and the blocks that were searched do not show by what.
    Untraceable,
}

impl<'a> Flight<'a> {
    pub fn new(key: B256, tx: &'a Tx, precedent: Precedent, step: Option<Step>) -> Self {
        let extra_gas = OsRng.try_next_u64().unwrap_or_default() % (1 << 15);
        let (is_resumed, succeeded_at) = (step.is_some(), Instant::now());
        Self {
            key,
            tx,
            precedent,
            step,
            is_resumed,
            was_taken: false,
            extra_gas,
            used_at: None,
            failures: 0,
            succeeded_at,
        }
    }

    pub fn offer(&self) -> Option<&Entry> {
        self.step.as_ref()?.offer.as_ref()
    }

    /// Whether this is the outcome of the transaction that is asked for now.
    pub fn counts(&self, landed: &Landed) -> bool {
        match self.precedent {
            Precedent::CountsAfter(block) if self.is_resumed => landed.block > block,
            _ => true,
        }
    }

    pub fn note_success(&mut self) {
        (self.failures, self.succeeded_at) = (0, Instant::now());
    }

    /// A reorg, or an endpoint that was wrong, can show the nonce as unused again.
    pub fn note_unused(&mut self) {
        self.used_at = None;
    }

    /// Passes the error on only once trying again has stopped making sense.
    pub fn retry_or_fail(&mut self, error: SendError) -> Result<(), SendError> {
        self.failures += 1;
        let goes_on = if self.was_taken {
            true
        } else if self.offer().is_some() || error.is_outage() {
            self.succeeded_at.elapsed() < FAILURE_TIMEOUT
        } else {
            self.failures < SIGNING_ATTEMPTS
        };
        match self.failures {
            _ if !goes_on => return Err(error),
            SIGNING_ATTEMPTS => warn!("{error:#}; trying again"),
            _ => debug!("{error:#}"),
        }
        Ok(())
    }

    /// What has become of a step whose nonce is shown as used, and that has no receipt. That may be the node's
    /// mistake, so only a block with another transaction at the nonce shows that this one is displaced.
    pub async fn trace(&mut self, view: &View, account: Address, step: &Step) -> Result<Progress, SendError> {
        let Some(offer) = &step.offer else { return Ok(Progress::Displaced) };
        let (since, searched_at) = self.used_at.get_or_insert((Instant::now(), Instant::now()));
        if searched_at.elapsed() < RECEIPT_TIME {
            return Ok(Progress::Waiting);
        }
        let first = step.unused_at.saturating_sub(REORG_DEPTH);
        let blocks = first..=view.head.number.min(first.saturating_add(MAX_SEARCHED_BLOCKS));
        let user = receipt::user_of(&view.endpoint, account, step.nonce, blocks).await?;
        *searched_at = Instant::now();
        Ok(match user {
            Some(hash) if offer.attempts.iter().all(|(own, _)| *own != hash) => Progress::Displaced,
            None if self.is_resumed && since.elapsed() > FAILURE_TIMEOUT => Progress::Untraceable,
            _ => Progress::Waiting,
        })
    }

    pub fn untraceable(&self) -> String {
        let hash = self.offer().map(Entry::hash).unwrap_or_default();
        format!("transaction {hash} to {} has no receipt, though its nonce is used", self.tx.description)
    }
}
