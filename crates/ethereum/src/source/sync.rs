//! Keeps the history up with one source's handovers and its latest finality update.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use popos_beacon::{
    Committee, Update,
    history::{BeaconHistory, Rejection},
    period_of,
};
use popos_core::source::History;

use super::{
    ScheduledFork, Shared, Source, State,
    error::{Result, SourceError},
    shared::Wait,
    state::PASSING_FAILURES,
};

/// How often a node is asked again for its network and its forks.
const RECHECK: Duration = Duration::from_secs(600);
/// The least pause after a failed sync. It doubles while the fault may be a passing one.
const FIRST_PAUSE: Duration = Duration::from_millis(125);
/// How old a finality update may be, in slots, before its node is asked whether it is syncing.
const USUAL_LAG: u64 = 64;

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
    fault: Option<SourceError>,
    /// Whether it sent any update. A source that was asked for nothing new has not shown that it works.
    has_delivered: bool,
}

impl Outcome {
    fn empty(reached: u64, fault: Option<SourceError>) -> Self {
        Self { reached, fault, has_delivered: false }
    }
}

impl Syncer {
    pub async fn run(self) {
        let mut synced_at = Instant::now();
        loop {
            let (round, current) = self.next_round(synced_at).await;
            let known = self.history().last_period();
            let mut outcome = self.sync(current).await;
            if let Some(fault) = outcome.fault.take() {
                outcome.fault = Some(self.explain(fault).await);
            }
            synced_at = Instant::now();
            self.shared.edit(|state| {
                state.sources[self.place].round = round;
                self.record(state, outcome, known);
            });
        }
    }

    /// Notes how a sync went, which began with the committees up to period `known`.
    fn record(&self, state: &mut State, Outcome { reached, fault, has_delivered }: Outcome, known: u64) {
        let (is_alone, is_retried) = (state.followed().count() == 1, state.poll.is_some());
        let tracked = &mut state.sources[self.place];
        tracked.reached = reached;
        let Some(fault) = fault else {
            tracked.failures = 0;
            if has_delivered && std::mem::take(&mut tracked.is_reported) {
                tracked.log_recovery();
            }
            return;
        };
        // A source that gets further each time is not failing for good.
        if reached > known {
            tracked.failures = 0;
        }
        let pause = FIRST_PAUSE * (1 << tracked.failures.min(PASSING_FAILURES));
        tracked.paused_until = tracked.paused_until.max(Instant::now() + pause);
        tracked.failures = tracked.failures.saturating_add(1);
        tracked.cause = format!("{fault:#}");
        tracked.is_reported |= !is_alone || !is_retried || tracked.failures > PASSING_FAILURES;
        // A lone source's fault is the caller's to report.
        if is_alone { tracked.count_fault() } else { tracked.log_fault(&fault) }
    }

    /// Past a fork that the table lacks, a node's replies may fail to verify, fail to decode or stop. Its
    /// schedule shows the cause of all three. Without one, a signature can show it.
    async fn explain(&self, fault: SourceError) -> SourceError {
        if fault.is_outage() {
            return fault;
        }
        let is_unverified = matches!(fault, SourceError::Rejected(Rejection::UnknownFork(..)));
        let is_unexplained = {
            let state = self.shared.lock();
            state.sources[self.place].missing_fork(state.history.forks()).is_none()
        };
        if is_unverified && is_unexplained {
            self.read_schedule().await;
        }
        let state = self.shared.lock();
        let (advice, forks) = (state.fork_advice, state.history.forks());
        match state.sources[self.place].passed_fork(forks, state.current_slot) {
            Some(ScheduledFork { epoch, version }) => SourceError::Unusable(format!(
                "the chain passed fork {version} at epoch {epoch}, which the fork table lacks; {advice}"
            )),
            None if is_unverified => SourceError::Unusable(format!("{fault}; {advice}")),
            None => fault,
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

    fn history(&self) -> Arc<BeaconHistory> {
        self.shared.lock().history.clone()
    }

    /// Each page begins where the history ends, whichever source brought it there.
    async fn sync(&self, current: u64) -> Outcome {
        let mut history = self.history();
        // A near-final handover may have a final successor by now.
        let last = history.last_period();
        let improvable =
            last.checked_sub(1).filter(|&p| history.handover_evidence(p).is_some_and(|h| !h.is_final()));
        let mut first = improvable.unwrap_or(last);
        let mut has_delivered = false;
        let mut outcome = loop {
            let mut outcome = self.page(history, first, current).await;
            has_delivered |= outcome.has_delivered;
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
        if outcome.fault.is_none() || self.shared.lock().sources[self.place].rest_left().is_zero() {
            let finality = self.add_finality(outcome.reached, current).await;
            has_delivered |= matches!(finality, Ok(Some(_)));
            if outcome.fault.is_none() {
                outcome.fault = match finality {
                    Ok(signed_at) => self.check_lag(outcome.reached, signed_at).await.err(),
                    Err(fault) if fault.may_be_syncing() => {
                        self.source.check_synced().await.err().or(Some(fault))
                    }
                    Err(fault) => Some(fault),
                };
            }
        }
        Outcome { has_delivered, ..outcome }
    }

    /// Fails if a source that has said nothing wrong is syncing, or lacks a whole period that is over.
    /// `signed_at` is the slot of its finality update's signature.
    async fn check_lag(&self, reached: u64, signed_at: Option<u64>) -> Result<()> {
        let now = self.shared.lock().current_slot;
        if signed_at.is_none_or(|slot| slot.saturating_add(USUAL_LAG) < now) {
            self.source.check_synced().await?;
        }
        // A recording is meant to end somewhere, but not before its first header.
        if self.source.node().is_none() && self.history().latest_finality().is_some() {
            return Ok(());
        }
        let (current, advice) =
            (period_of(now), "check that a source is in sync and serves light-client data");
        if reached < current {
            return Err(SourceError::Unusable(format!(
                "it is behind: the update for period {reached} is missing, and the chain is in period {current}; {advice}"
            )));
        }
        match signed_at.map(period_of).filter(|period| period + 1 < current) {
            Some(period) => Err(SourceError::Unusable(format!(
                "it is behind: its finality update is from period {period}, and the chain is in period {current}; {advice}"
            ))),
            None if self.source.node().is_none() => Err(SourceError::Unusable(format!(
                "it has no finalized header from period {current} on; add that period's update"
            ))),
            None => Ok(()),
        }
    }

    /// Fetches the updates from period `first` on, and holds them against the history as it was before.
    async fn page(&self, history: Arc<BeaconHistory>, first: u64, current: u64) -> Outcome {
        let (known, timeout) = (history.last_period(), self.shared.lock().page_timeout);
        let fetched = tokio::time::timeout(timeout, self.fetch_page(&history, first, current)).await;
        let (keys, updates) = match fetched {
            Ok(Ok(page)) => page,
            Ok(Err(fault)) => return Outcome::empty(known, Some(fault)),
            Err(_) => {
                self.shared.lock().sources[self.place].paused_until = Instant::now() + timeout;
                let fault = SourceError::Unusable(format!(
                    "it took more than {timeout:?} over one page of updates; use a faster source"
                ));
                return Outcome::empty(known, Some(fault));
            }
        };
        if keys.is_none() && updates.is_empty() {
            return Outcome::empty(known, None);
        }
        let end = updates.iter().map(Update::period).max();
        let (after, rejections) = self.add(history, keys.map(|keys| (first, keys)), updates).await;

        let reached = after.last_period();
        let invalid = rejections.into_iter().find_map(|rejection| fault(&after, rejection, current));
        // A page may end early, but should have its first period and no hole.
        let fault = invalid.or_else(|| (end > Some(reached)).then(|| missing(reached)));
        Outcome { reached, fault, has_delivered: end.is_some() }
    }

    /// Verifies on a copy of the history, off the runtime's threads, and then shares what that proved.
    /// The result is the copy, and what was rejected.
    async fn add(
        &self,
        history: Arc<BeaconHistory>,
        keys: Option<(u64, Committee)>,
        updates: Vec<Update>,
    ) -> (BeaconHistory, Vec<Rejection>) {
        let shared = self.shared.clone();
        super::threads::off_thread(move || {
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

    /// The result is the slot in which the source's finality update was signed, if it has one.
    async fn add_finality(&self, reached: u64, current: u64) -> Result<Option<u64>> {
        let Some(update) = self.source.finality_update().await? else { return Ok(None) };
        let (period, signed_at) = (update.period(), update.signature_slot);
        match self.add(self.history(), None, vec![update]).await.1.into_iter().next() {
            Some(Rejection::Invalid(_, error)) if error.is_weakness() => Ok(Some(signed_at)),
            Some(Rejection::Invalid(_, error)) => Err(SourceError::Unusable(format!(
                "its finality update is invalid: {error}; try another source"
            ))),
            Some(rejection) => Err(rejection.into()),
            None if reached < period && period <= current => Err(missing(reached)),
            None => Ok(Some(signed_at)),
        }
    }

    /// The updates from period `first` on, and that period's keys if the history lacks them.
    async fn fetch_page(
        &self,
        history: &BeaconHistory,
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
        let is_suspect = match &result {
            Ok(updates) => updates.is_empty() && first < current,
            Err(error) => error.may_be_syncing(),
        };
        if is_suspect {
            self.source.check_synced().await?;
        }
        match result {
            // Some nodes have no better way to say that the period has no update yet.
            Err(error) if error.is_lacking() && first == current => Ok(Vec::new()),
            Err(error) if error.is_lacking() => {
                Err(SourceError::Lacks { what: missing(first).to_string(), refusal: error.into() })
            }
            result => result,
        }
    }

    async fn check(&self, history: &BeaconHistory) -> Result<()> {
        if self.shared.lock().sources[self.place].checked_at.is_some_and(|at| at.elapsed() < RECHECK) {
            return Ok(());
        }
        let root = history.forks().genesis_validators_root;
        let genesis = self.source.genesis().await?;
        if genesis.is_some_and(|genesis| genesis.genesis_validators_root != root) {
            return Err(SourceError::Unusable(format!(
                "it is on another network; use a source whose genesis validators root is {root}"
            )));
        }
        self.read_schedule().await;
        self.shared.edit(|state| state.sources[self.place].checked_at = Some(Instant::now()));
        Ok(())
    }

    /// Keeps the last schedule if the node does not tell one now.
    async fn read_schedule(&self) {
        if let Some(node) = self.source.node()
            && let Some(schedule) = node.fork_schedule().await
        {
            self.shared.edit(|state| state.sources[self.place].schedule = schedule);
        }
    }

    /// A committee's keys are in the update before its period, and in any bootstrap within it.
    async fn keys(
        &self,
        history: &BeaconHistory,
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
                Err(error) if !error.is_lacking() => return Err(error),
                _ => {}
            }
        }
        Err(SourceError::Unusable(format!(
            "it does not have the committee of period {period}; use a source on the bridge's network, with \
             light-client data from period {before} on"
        )))
    }
}

/// A weak update is no fault while its period lasts, or once a better one is held.
fn fault(history: &BeaconHistory, rejection: Rejection, current: u64) -> Option<SourceError> {
    match &rejection {
        Rejection::Invalid(period, error) if error.is_weakness() => {
            (*period < current && history.handover_evidence(*period).is_none()).then(|| {
                SourceError::Unusable(format!(
                    "period {period} has no handover, for {error}; try a source with a better update"
                ))
            })
        }
        Rejection::Invalid(..) => Some(SourceError::Unusable(format!(
            "{rejection}; the source is faulty, or is on another network, or has passed a fork that the table lacks"
        ))),
        Rejection::UnknownFork(..) | Rejection::Conflict(_) => Some(rejection.into()),
    }
}

fn missing(period: u64) -> SourceError {
    SourceError::Unusable(format!(
        "the update for period {period} is missing; add it, or use a source that has it"
    ))
}
