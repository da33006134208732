//! Keeps the history up with one source's handovers and its latest finality update.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow, bail, ensure};
use reqwest::StatusCode;

use super::{
    Shared, Source,
    client::{is_lacking, status_of},
    shared::Wait,
    state::PASSING_FAILURES,
};
use crate::{
    beacon::{Committee, Update},
    history::{History, Rejection},
};

/// How often a node is asked again for its network and its forks.
const RECHECK: Duration = Duration::from_secs(600);
/// The least pause after a failed sync. It doubles while the fault may be a passing one.
const FIRST_PAUSE: Duration = Duration::from_millis(125);

pub struct Syncer {
    pub shared: Arc<Shared>,
    pub source: Arc<Source>,
    pub place: usize,
}

/// What came of asking a source.
struct Outcome {
    /// The last period whose committee was known once its answer was taken, whatever other sources added.
    reached: u64,
    /// Its first fault, which any later ones follow from.
    fault: Option<Error>,
}

impl Syncer {
    pub async fn run(self) {
        let mut synced_at = Instant::now();
        loop {
            let (round, current) = self.next_round(synced_at).await;
            let known = self.history().last_period();
            let Outcome { reached, fault } = self.sync(current).await;
            synced_at = Instant::now();
            self.shared.edit(|state| {
                let is_alone = state.followed().count() == 1;
                let tracked = &mut state.sources[self.place];
                (tracked.round, tracked.reached) = (round, reached);
                let Some(fault) = fault else {
                    if std::mem::take(&mut tracked.failures) > 0 {
                        tracked.logged.clear();
                    }
                    return;
                };
                // A source that gets further each time is not failing for good.
                if reached > known {
                    tracked.failures = 0;
                }
                let pause = FIRST_PAUSE * (1 << tracked.failures.min(PASSING_FAILURES));
                tracked.paused_until = tracked.paused_until.max(synced_at + pause);
                tracked.failures = tracked.failures.saturating_add(1);
                tracked.cause = format!("{fault:#}");
                // A lone source's fault is the caller's to report.
                if is_alone { tracked.count_fault() } else { tracked.log_fault(&fault) }
            });
        }
    }

    /// Waits until a sync is due and the source has rested. The result is the round and the current period.
    async fn next_round(&self, synced_at: Instant) -> (u64, u64) {
        self.shared
            .wait(|state| {
                let (tracked, now) = (&state.sources[self.place], Instant::now());
                let poll_at = state.poll.map(|poll| synced_at + poll);
                if !state.owes_sync(tracked, state.round) && poll_at.is_none_or(|at| now < at) {
                    return Wait::Until(poll_at);
                }
                match tracked.rest_left() {
                    Duration::ZERO => Wait::Ready((state.round, state.current_period)),
                    rest => Wait::Until(Some(now + rest)),
                }
            })
            .await
    }

    fn history(&self) -> Arc<History> {
        self.shared.lock().history.clone()
    }

    /// Each page begins where the history ends, whichever source brought it there.
    async fn sync(&self, current: u64) -> Outcome {
        let mut history = self.history();
        // A near-final handover may have a final successor by now.
        let last = history.last_period();
        let improvable = last.checked_sub(1).filter(|&p| history.handover(p).is_some_and(|h| !h.is_final()));
        let mut first = improvable.unwrap_or(last);
        let mut outcome = loop {
            let mut outcome = self.page(history, first, current).await;
            history = self.history();
            let last = history.last_period();
            if outcome.reached <= first || last <= first {
                break outcome;
            }
            let must_rest = !self.shared.lock().sources[self.place].rest_left().is_zero();
            if outcome.fault.is_some() && (last > current || must_rest) {
                break outcome;
            } else if last > current {
                outcome.reached = last;
                break outcome;
            }
            self.shared.edit(|state| {
                // A lone source meets the same fault on its next page.
                if let Some(fault) = outcome.fault.filter(|_| state.followed().count() > 1) {
                    state.sources[self.place].log_fault(&fault);
                }
            });
            first = last;
        };
        if self.shared.lock().sources[self.place].rest_left().is_zero() {
            let fault = self.add_finality(outcome.reached, current).await.err();
            outcome.fault = outcome.fault.or(fault);
        }
        outcome
    }

    /// Fetches the updates from period `first` on, and holds them against the history as it was before.
    async fn page(&self, history: Arc<History>, first: u64, current: u64) -> Outcome {
        let (known, timeout) = (history.last_period(), self.shared.lock().page_timeout);
        let fetched = tokio::time::timeout(timeout, self.fetch_page(&history, first, current)).await;
        let (keys, updates) = match fetched {
            Ok(Ok(page)) => page,
            Ok(Err(fault)) => return Outcome { reached: known, fault: Some(fault) },
            Err(_) => {
                self.shared.lock().sources[self.place].paused_until = Instant::now() + timeout;
                let fault =
                    anyhow!("it took more than {timeout:?} over one page of updates; use a faster source");
                return Outcome { reached: known, fault: Some(fault) };
            }
        };
        if keys.is_none() && updates.is_empty() {
            return Outcome { reached: known, fault: None };
        }
        let end = updates.iter().map(Update::period).max();
        let (after, rejections) = self.add(history, keys.map(|keys| (first, keys)), updates).await;

        let reached = after.last_period();
        let invalid = rejections.into_iter().find_map(|rejection| fault(&after, rejection, current));
        // A page may end early, but should have its first period and no hole.
        Outcome { reached, fault: invalid.or_else(|| (end > Some(reached)).then(|| missing(reached))) }
    }

    /// Verifies on a copy of the history, off the runtime's threads, and then shares what that proved.
    /// The result is the copy, and what was rejected.
    async fn add(
        &self,
        history: Arc<History>,
        keys: Option<(u64, Committee)>,
        updates: Vec<Update>,
    ) -> (History, Vec<Rejection>) {
        let shared = self.shared.clone();
        super::off_thread(move || {
            let mut copy = Arc::unwrap_or_clone(history);
            if let Some((period, keys)) = &keys {
                copy.add_keys(*period, keys);
                shared.edit(|state| Arc::make_mut(&mut state.history).add_keys(*period, keys));
            }
            let (proven, mut rejections) = copy.prove_updates(updates);
            rejections.extend(shared.edit(|state| state.add_proven(proven)));
            (copy, rejections)
        })
        .await
    }

    async fn add_finality(&self, reached: u64, current: u64) -> Result<()> {
        let Some(update) = self.source.finality_update().await? else { return Ok(()) };
        let period = update.period();
        match self.add(self.history(), None, vec![update]).await.1.into_iter().next() {
            Some(Rejection::Invalid(_, error)) if error.is_weakness() => Ok(()),
            Some(Rejection::Invalid(_, error)) => {
                bail!("its finality update is invalid: {error}; try another source")
            }
            Some(conflict) => Err(conflict.into()),
            None if reached < period && period <= current => Err(missing(reached)),
            None => Ok(()),
        }
    }

    /// The updates from period `first` on, and that period's keys if the history lacks them.
    async fn fetch_page(
        &self,
        history: &History,
        first: u64,
        current: u64,
    ) -> Result<(Option<Committee>, Vec<Update>)> {
        self.check(history).await?;
        if first > current {
            return Ok((None, Vec::new()));
        }
        let updates = self.updates(first, current).await?;
        let hints = self.shared.lock().hints.clone();
        let keys = match history.has_keys(first) {
            true => None,
            false => Some(self.keys(history, &hints, first, &updates).await?),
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

    async fn check(&self, history: &History) -> Result<()> {
        if self.shared.lock().sources[self.place].checked_at.is_some_and(|at| at.elapsed() < RECHECK) {
            return Ok(());
        }
        let root = history.forks().genesis_validators_root;
        let genesis = self.source.genesis().await?;
        ensure!(
            genesis.is_none_or(|genesis| genesis.genesis_validators_root == root),
            "it is on another network; use a source whose genesis validators root is {root}"
        );
        let schedule = match self.source.node() {
            Some(node) => node.fork_schedule().await.unwrap_or_default(),
            None => Vec::new(),
        };
        self.shared.edit(|state| {
            let tracked = &mut state.sources[self.place];
            (tracked.schedule, tracked.checked_at) = (schedule, Some(Instant::now()));
        });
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
}

/// A weak update is no fault while its period lasts, or once a better one is held.
fn fault(history: &History, rejection: Rejection, current: u64) -> Option<Error> {
    match &rejection {
        Rejection::Invalid(period, error) if error.is_weakness() => (*period < current
            && history.handover(*period).is_none())
        .then(|| anyhow!("period {period} has no handover, for {error}; try a source with a better update")),
        Rejection::Invalid(..) => Some(anyhow!(
            "{rejection}; the source is faulty, or is on another network, or has passed a fork that the table lacks"
        )),
        Rejection::Conflict(_) => Some(rejection.into()),
    }
}

fn missing(period: u64) -> Error {
    anyhow!("the update for period {period} is missing; add it, or use a source that has it")
}
