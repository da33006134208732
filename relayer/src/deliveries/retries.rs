//! When a message that has failed is tried again.

use std::collections::BTreeMap;

use popos_core::{
    show::show_seconds,
    units::{Seconds, Timestamp},
};
use tracing::warn;

/// The wait after a failure. It doubles each time.
const FIRST_WAIT: Seconds = Seconds(60);
const LONGEST_WAIT: Seconds = Seconds(6 * 3600);

/// By message.
#[derive(Default)]
pub struct Retries(BTreeMap<u64, Retry>);

struct Retry {
    wait: Seconds,
    due_at: Timestamp,
    /// How often it has passed a simulation and then failed on chain, at the relayer's cost.
    failures_on_chain: u32,
}

impl Retries {
    pub fn postpone(&mut self, index: u64, now: Timestamp, why: &str) {
        let wait = self.0.get(&index).map_or(FIRST_WAIT, |last| LONGEST_WAIT.min(2 * last.wait));
        self.0.insert(
            index,
            Retry { wait, due_at: now + wait, failures_on_chain: self.failures_on_chain(index) },
        );
        warn!("message {index} is not delivered: {why}; trying again in {}", show_seconds(wait));
    }

    pub fn note_failure_on_chain(&mut self, index: u64, now: Timestamp) {
        self.postpone(index, now, "its transaction did not deliver it");
        self.0.entry(index).and_modify(|retry| retry.failures_on_chain += 1);
    }

    pub fn failures_on_chain(&self, index: u64) -> u32 {
        self.0.get(&index).map_or(0, |retry| retry.failures_on_chain)
    }

    pub fn is_due(&self, index: u64, now: Timestamp) -> bool {
        self.0.get(&index).is_none_or(|retry| retry.due_at <= now)
    }

    /// Forgets all messages but these, which are in rising order.
    pub fn keep_only(&mut self, indices: &[u64]) {
        self.0.retain(|index, _| indices.binary_search(index).is_ok());
    }
}
