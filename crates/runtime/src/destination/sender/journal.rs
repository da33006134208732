//! What a sender has signed, by nonce. It is on disk before the network sees it, so that after a restart or a
//! reorg the sender knows what may still land.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::Instant,
};

use alloy::primitives::{B256, Bytes, U256, keccak256};
use anyhow::{Context, Result};
use popos_core::units::{Seconds, Timestamp};
use serde::{Deserialize, Serialize};

use super::{answer::Answer, fees::Fees};
use crate::{files, store};

/// How many included transactions are remembered, in case a reorg undoes them.
const KEPT_AFTER_INCLUSION: usize = 64;
/// How many replaced transactions are remembered for each nonce.
const KEPT_ATTEMPTS: usize = 32;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Entry {
    /// That of the latest attempt; `None` if it is a cancellation, or was made by someone else with this key.
    pub purpose: Option<String>,
    /// Those of all attempts, any of which may be the one that lands.
    pub purposes: BTreeSet<String>,
    /// Each attempt's hash and description, oldest first.
    pub attempts: Vec<(B256, String)>,
    /// The latest attempt, signed.
    pub raw: Bytes,
    pub fees: Fees,
    /// The most that it can take from the account.
    pub cost: U256,
    /// The chain's time when it was signed.
    pub signed_at: Timestamp,
    /// Whether every endpoint turned it down.
    pub refused: bool,
    pub included: bool,
    /// What this process has seen of the latest attempt: when it was signed, when it was last broadcast and the
    /// latest block then, and what the endpoints answered.
    #[serde(skip)]
    pub signed_since: Option<Instant>,
    #[serde(skip)]
    pub broadcast_at: Option<(Instant, u64)>,
    #[serde(skip)]
    pub answer: Answer,
}

impl Entry {
    pub fn attempt(&mut self, hash: B256, description: String) {
        self.attempts.retain(|(known, _)| *known != hash);
        if self.attempts.len() == KEPT_ATTEMPTS {
            self.attempts.remove(0);
        }
        self.attempts.push((hash, description));
    }

    pub fn hash(&self) -> B256 {
        keccak256(&self.raw)
    }

    pub fn description(&self) -> &str {
        self.attempts.last().map_or("", |(_, description)| description)
    }

    pub fn set_answer(&mut self, answer: Answer) {
        (self.answer, self.refused) = (answer, answer.is_refusal());
    }

    /// The seconds since the latest attempt was signed, by the chain or by the wall. Some chains make no block
    /// until they have a transaction.
    pub fn waited(&self, now: Timestamp) -> Seconds {
        now.since(self.signed_at).max(self.signed_since.map_or(Seconds::ZERO, |since| since.elapsed().into()))
    }
}

#[derive(Default)]
pub struct Journal {
    pub entries: BTreeMap<u64, Entry>,
    path: Option<PathBuf>,
}

impl Journal {
    pub fn open(path: PathBuf) -> Result<Self> {
        let entries = match path.exists() {
            true => serde_json::from_slice(&store::read(&path)?).with_context(|| {
                format!(
                    "{} is damaged; once the account has no pending transaction, delete it",
                    path.display()
                )
            })?,
            false => BTreeMap::new(),
        };
        Ok(Self { entries, path: Some(path) })
    }

    pub fn save(&self) -> Result<()> {
        self.path
            .as_ref()
            .map_or(Ok(()), |path| files::write_atomically(path, &serde_json::to_vec(&self.entries)?))
    }

    /// Where the nonces that are in flight end. An entry within `reach` of `next` counts even behind a gap, as when
    /// an endpoint has named too high a nonce: it lands as soon as the gap is filled.
    pub fn end(&self, next: u64, reach: u64) -> u64 {
        let last_in_reach = self.entries.range(next..next.saturating_add(reach)).next_back();
        let from = last_in_reach.map_or(next, |(nonce, _)| *nonce);
        let unbroken =
            self.entries.range(from..).zip(from..=u64::MAX).take_while(|((nonce, _), due)| **nonce == *due);
        from.saturating_add(unbroken.count() as u64)
    }

    /// Takes note that the account's next nonce is `next`. Returns the entries that this newly shows included.
    pub fn advance(&mut self, next: u64) -> Vec<(u64, Entry)> {
        let mut included = Vec::new();
        for (&nonce, entry) in &mut self.entries {
            if nonce < next && !entry.included {
                included.push((nonce, entry.clone()));
            }
            if nonce >= next && entry.included {
                // A reorg has undone it, and the nodes may not have it.
                entry.broadcast_at = None;
            }
            entry.included = nonce < next;
        }
        // Counted in entries, so that an endpoint which names a wild nonce cannot have them all forgotten.
        if let Some((&oldest, _)) = self.entries.range(..next).nth_back(KEPT_AFTER_INCLUSION - 1) {
            self.entries = self.entries.split_off(&oldest);
        }
        included
    }
}
