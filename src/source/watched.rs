//! One source as a [`Follower`](super::Follower) asks it: checked for its network, and with its faults counted.

use std::time::{Duration, Instant};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow, bail, ensure};
use reqwest::StatusCode;
use tracing::warn;

use super::{
    ScheduledFork, Source,
    node::{is_lacking, status_of},
};
use crate::{
    beacon::{BeaconHeader, Committee, ForkTable, Header, Update},
    history::{Clue, History},
};

/// How often a node is asked again for its network and its forks.
const RECHECK: Duration = Duration::from_secs(600);

/// The verified answer to a [`Clue`].
pub enum Answer {
    Header(BeaconHeader),
    ExecutionHash(Header),
}

pub struct Watched {
    pub source: Source,
    checked_at: Option<Instant>,
    /// Set when it has been too slow, though each of its replies came in time.
    resting_until: Instant,
    pub schedule: Vec<ScheduledFork>,
    pub faults: u64,
    /// The last fault that was logged, so that one that lasts is logged once.
    pub logged: String,
}

impl Watched {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            checked_at: None,
            resting_until: Instant::now(),
            schedule: Vec::new(),
            faults: 0,
            logged: String::new(),
        }
    }

    pub fn rest_left(&self) -> Duration {
        self.source.rest_left().max(self.resting_until.saturating_duration_since(Instant::now()))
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
        patience: Duration,
    ) -> Result<(Option<Committee>, Vec<Update>)> {
        tokio::time::timeout(patience, self.fetch_page(history, hints, first, current)).await.unwrap_or_else(
            |_| {
                self.resting_until = Instant::now() + patience;
                bail!("it took more than {patience:?} over one page of updates; use a faster source")
            },
        )
    }

    async fn fetch_page(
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
        let updates = self.updates(first, current).await?;
        let keys = match history.has_keys(first) {
            true => None,
            false => Some(self.keys(history, hints, first, &updates).await?),
        };
        Ok((keys, updates))
    }

    /// Tells a node that has no updates from one that cannot have any yet.
    async fn updates(&self, first: u64, current: u64) -> Result<Vec<Update>> {
        let result = self.source.updates(first, current).await;
        let may_be_syncing = match &result {
            Ok(updates) => updates.is_empty() && first < current,
            Err(error) => is_lacking(error) || status_of(error) == Some(StatusCode::SERVICE_UNAVAILABLE),
        };
        if let Some(node) = self.source.node().filter(|_| may_be_syncing) {
            ensure!(!node.is_syncing().await, "it is still syncing; wait for it");
        }
        match result {
            // Some nodes have no better way to say that the period has no update yet.
            Err(error) if is_lacking(&error) && first == current => Ok(Vec::new()),
            Err(error) if is_lacking(&error) => Err(error.context(missing(first))),
            result => result,
        }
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
        for root in hints.iter().copied().chain(finalized) {
            match self.source.bootstrap(root).await {
                Ok(bootstrap) if is_wanted(&bootstrap.current_sync_committee) => {
                    return Ok(bootstrap.current_sync_committee);
                }
                Err(error) if !is_lacking(&error) => return Err(error),
                _ => {}
            }
        }
        bail!(
            "it does not have the committee of period {period}; use a source on the bridge's network, with \
             light-client data from period {before} on"
        )
    }

    /// `None` is no sign of anything: the source may lag, or have pruned the block.
    pub async fn answer(&self, clue: Clue, forks: &ForkTable) -> Result<Option<Answer>> {
        match (clue, self.source.node()) {
            (Clue::Header(_), None) => Ok(None),
            (Clue::Header(root), Some(node)) => {
                let Some(header) = node.beacon_header(root).await? else { return Ok(None) };
                ensure!(header.root() == root, "it sent another header than that of block {root}");
                Ok(Some(Answer::Header(header)))
            }
            (Clue::ExecutionHash(root), _) => {
                let bootstrap = self.source.bootstrap(root).await.ok();
                let Some(bootstrap) = bootstrap.filter(|found| found.header.beacon.root() == root) else {
                    return Ok(None);
                };
                match bootstrap.header.verify(forks) {
                    Ok(header) => Ok(Some(Answer::ExecutionHash(header))),
                    Err(error) => bail!("its bootstrap for {root} is invalid: {error}"),
                }
            }
        }
    }
}

pub fn missing(period: u64) -> Error {
    anyhow!("the update for period {period} is missing; add it, or use a source that has it")
}
