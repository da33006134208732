//! Feeds a [`BeaconHistory`] from several sources, for a caller that waits for the result.

use std::{sync::Arc, time::Duration};

use alloy::primitives::B256;
use anyhow::{Result, anyhow};
use popos_beacon::{SLOTS_PER_PERIOD, history::BeaconHistory};
use popos_core::source::Header;

use super::{BeaconClient, ScheduledFork, Shared, Source, State, Status, state::PAGE_TIMEOUT};

pub struct Follower {
    shared: Arc<Shared>,
    pub history: BeaconHistory,
    /// Blocks whose bootstrap may have the keys of the committee that the history starts from.
    pub hints: Vec<B256>,
    /// How long a source may take over all its requests for one page. One that takes longer rests as long.
    pub page_timeout: Duration,
}

impl Follower {
    pub fn new(sources: Vec<Source>, history: BeaconHistory) -> Self {
        let sources: Vec<_> = sources.into_iter().map(Arc::new).collect();
        let shared = Shared::new(State::new(&sources, history.clone()));
        Self { shared, history, hints: Vec::new(), page_timeout: PAGE_TIMEOUT }
    }

    /// Each source's name, and how many times it has failed.
    pub fn faults(&self) -> impl Iterator<Item = (String, u64)> {
        self.shared.lock().faults().into_iter()
    }

    /// A fork that some node schedules after the last one that the table has.
    pub fn missing_fork(&self) -> Option<ScheduledFork> {
        self.shared.lock().missing_fork(&self.history)
    }

    /// Verifies what the sources have, up to the period `current`. It is an error only if no source did its
    /// part; the history keeps what it gained anyway.
    pub async fn sync(&mut self, current: u64) -> Result<()> {
        let status = self.run(|state| {
            (state.current_period, state.current_slot) = (current, current.saturating_mul(SLOTS_PER_PERIOD));
            state.round += 1;
            state.set_headers(Arc::default());
        });
        status.await.problem.map_or(Ok(()), |problem| Err(anyhow!(problem)))
    }

    /// Asks the sources about these headers until each has a verdict, or nobody can tell more.
    /// `own_nodes` are trusted for an execution hash that no source proves.
    pub async fn examine(&mut self, headers: &[Header], own_nodes: Vec<BeaconClient>) {
        let own_nodes: Vec<_> = own_nodes.into_iter().map(Source::from).map(Arc::new).collect();
        self.run(|state| {
            state.set_own_nodes(&own_nodes);
            state.set_headers(headers.into());
            state.forget_misses();
        })
        .await;
    }

    async fn run(&mut self, ask: impl FnOnce(&mut State)) -> Status {
        self.shared.edit(|state| {
            state.history = Arc::new(self.history.clone());
            (state.hints, state.page_timeout) = (self.hints.clone(), self.page_timeout);
            ask(state);
            state.inquire();
        });
        let mut tasks = self.shared.start();
        let status = self.shared.status_when(|status| !status.is_busy).await;
        tasks.shutdown().await;
        self.history = BeaconHistory::clone(&self.shared.lock().history);
        status
    }
}
