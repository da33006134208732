//! One source as a [`Follower`](super::Follower) asks it: checked for its network, and with its faults counted.

use std::time::{Duration, Instant};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow, bail, ensure};
use tracing::warn;

use super::{ScheduledFork, Source, node::status_of};
use crate::{
    beacon::{Committee, Update},
    history::{Clue, History},
};

/// How often a node is asked again for its network and its forks.
const RECHECK: Duration = Duration::from_secs(600);

pub struct Watched {
    pub source: Source,
    checked_at: Option<Instant>,
    pub schedule: Vec<ScheduledFork>,
    pub faults: u64,
    /// The last fault that was logged, so that one that lasts is logged once.
    pub logged: String,
}

impl Watched {
    pub fn new(source: Source) -> Self {
        Self { source, checked_at: None, schedule: Vec::new(), faults: 0, logged: String::new() }
    }

    pub fn note(&mut self, error: &Error) {
        self.faults += 1;
        let fault = format!("{error:#}");
        if self.logged != fault {
            warn!("beacon source {}: {fault}", self.source);
            self.logged = fault;
        }
    }

    /// The updates from period `first` on, and that period's keys if the history lacks them.
    pub async fn page(
        &mut self,
        history: &History,
        hints: &[B256],
        first: u64,
        current: u64,
    ) -> Result<(Option<Committee>, Vec<Update>)> {
        self.check(history).await?;
        if first > current {
            return Ok((None, Vec::new()));
        }
        let updates = match self.source.updates(first, current).await {
            Ok(updates) => updates,
            Err(error) => match (status_of(&error), self.source.node()) {
                (Some(_), Some(node)) if node.is_syncing().await => bail!("it is still syncing; wait for it"),
                // Some nodes have no better way to say that the period has no update yet.
                (Some(status), _) if first == current && matches!(status.as_u16(), 400 | 500) => Vec::new(),
                (Some(status), _) if matches!(status.as_u16(), 400 | 500) => {
                    return Err(error.context(missing(first)));
                }
                _ => return Err(error),
            },
        };
        let keys = match history.has_keys(first) {
            true => None,
            false => Some(self.keys(history, hints, first, &updates).await?),
        };
        Ok((keys, updates))
    }

    async fn check(&mut self, history: &History) -> Result<()> {
        if self.checked_at.is_some_and(|at| at.elapsed() < RECHECK) {
            return Ok(());
        }
        let root = history.forks().genesis_validators_root;
        let genesis = self.source.genesis().await?;
        ensure!(
            genesis.is_none_or(|genesis| genesis.genesis_validators_root == root),
            "it is on another network; use a source whose genesis validators root is {root}"
        );
        if let Some(node) = self.source.node() {
            self.schedule = node.fork_schedule().await.unwrap_or_default();
        }
        self.checked_at = Some(Instant::now());
        Ok(())
    }

    /// A committee's keys are in the update before its period, and in any bootstrap within it.
    async fn keys(
        &self,
        history: &History,
        hints: &[B256],
        period: u64,
        updates: &[Update],
    ) -> Result<Committee> {
        let is_wanted = |keys: &Committee| history.committee(period) == Some(keys.root());
        let before = period.saturating_sub(1);
        let previous = self.source.updates(before, before).await.unwrap_or_default();
        if let Some(keys) =
            previous.into_iter().filter_map(|update| update.next_sync_committee).find(is_wanted)
        {
            return Ok(keys);
        }
        let latest = self.source.finality_update().await.unwrap_or_default();
        let finalized =
            updates.first().into_iter().chain(&latest).map(|update| update.finalized_header.beacon.root());
        let mut cause = None;
        for root in hints.iter().copied().chain(finalized) {
            match self.source.bootstrap(root).await {
                Ok(bootstrap) if is_wanted(&bootstrap.current_sync_committee) => {
                    return Ok(bootstrap.current_sync_committee);
                }
                Err(error) if status_of(&error).is_none() => cause = Some(error),
                _ => {}
            }
        }
        Err(cause.unwrap_or_else(|| {
            anyhow!(
                "it does not have the committee of period {period}; use a source on the bridge's network, with \
                 light-client data from period {before} on"
            )
        }))
    }

    /// Whether this source answered the clue. "Not found" is no sign of anything.
    pub async fn answer(&self, clue: Clue, history: &mut History) -> Result<bool> {
        match (clue, self.source.node()) {
            (Clue::Header(_), None) => return Ok(false),
            (Clue::Header(root), Some(node)) => {
                let Some(header) = node.beacon_header(root).await? else { return Ok(false) };
                ensure!(header.root() == root, "it sent another header than that of block {root}");
                history.add_block(&header, None);
            }
            (Clue::ExecutionHash(root), _) => {
                let bootstrap = self.source.bootstrap(root).await.ok();
                let Some(bootstrap) = bootstrap.filter(|found| found.header.beacon.root() == root) else {
                    return Ok(false);
                };
                let header = bootstrap.header.verify(history.forks());
                let header =
                    header.map_err(|error| anyhow!("its bootstrap for {root} is invalid: {error}"))?;
                history.add_execution_hash(header.slot, header.execution_block_hash);
            }
        }
        Ok(true)
    }
}

pub fn missing(period: u64) -> Error {
    anyhow!("the update for period {period} is missing; add it, or use a source that has it")
}
