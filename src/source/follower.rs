//! Feeds a [`History`] from several sources. Each is asked the same, so one that is good is enough.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow, bail};
use futures::{StreamExt, future::join_all, stream::FuturesUnordered};
use indicatif::{ProgressBar, ProgressStyle};
use tracing::warn;

use super::{
    Node, ScheduledFork, Source,
    watched::{Answer, Watched, missing},
};
use crate::{
    beacon::{Header, Update},
    history::{Clue, History, Rejection},
    net,
};

const PATIENCE: Duration = Duration::from_secs(90);
/// How long the source that answered the last clue has the next one to itself.
const HEAD_START: Duration = Duration::from_millis(200);

/// How each source that was asked did, by its place in the list.
type Outcomes = BTreeMap<usize, Result<()>>;

pub struct Follower {
    sources: Vec<Watched>,
    pub history: History,
    /// Blocks whose bootstrap may have the keys of the committee that the history starts from.
    pub hints: Vec<B256>,
    /// How long a source may take over all its requests for one page. One that takes longer rests as long.
    pub patience: Duration,
    /// The source that answered the last clue.
    quickest: usize,
}

impl Follower {
    pub fn new(sources: Vec<Source>, history: History) -> Self {
        let sources = sources.into_iter().map(Watched::new).collect();
        Self { sources, history, hints: Vec::new(), patience: PATIENCE, quickest: 0 }
    }

    /// Each source's name, and how many times it has failed.
    pub fn faults(&self) -> impl Iterator<Item = (String, u64)> {
        self.sources.iter().map(|watched| (watched.source.to_string(), watched.faults))
    }

    /// A fork that some node schedules after the last one that the table has.
    pub fn missing_fork(&self) -> Option<ScheduledFork> {
        let is_known =
            |fork: &ScheduledFork| self.history.forks().forks.iter().any(|f| f.version == fork.version);
        let after_known = |forks: &[ScheduledFork]| forks.get(forks.iter().rposition(is_known)? + 1).copied();
        self.sources.iter().find_map(|watched| after_known(&watched.schedule))
    }

    /// Verifies what the sources have, up to the period `current`. Returns `false` if it stopped at `until` with
    /// more to come. It is an error only if no source did its part; the history keeps what it gained anyway.
    pub async fn sync(&mut self, current: u64, until: Option<Instant>) -> Result<bool> {
        let behind = current.saturating_sub(self.history.last_period());
        let bar = if behind > 1 { ProgressBar::new(behind) } else { ProgressBar::hidden() };
        bar.set_style(ProgressStyle::with_template("verifying periods {wide_bar} {pos}/{len}")?);

        // A near-final handover may have a final successor by now.
        let last = self.history.last_period();
        let improvable =
            last.checked_sub(1).filter(|&p| self.history.handover(p).is_some_and(|h| !h.is_final()));
        let mut first = improvable.unwrap_or(last);
        loop {
            let before = self.history.last_period();
            let mut outcomes = self.page(first, current).await;
            let last = self.history.last_period();
            bar.inc(last.saturating_sub(before));

            let is_done = last > current || (last == before && first == last);
            if is_done {
                self.finish(&mut outcomes, current).await;
                return self.conclude(outcomes).map(|()| true);
            }
            // Whoever brought the history this far did its part, even if it fails on the next page.
            self.log(&outcomes);
            if until.is_some_and(|until| Instant::now() >= until) && last > before {
                return Ok(false);
            }
            first = last;
        }
    }

    /// Asks every ready source for one page.
    async fn page(&mut self, first: u64, current: u64) -> Outcomes {
        let places: Vec<usize> = (0..self.sources.len()).collect();
        let ready = net::ready(&places, |&place| self.sources[place].rest_left()).await;
        let (history, hints, patience) = (&self.history, &self.hints, self.patience);
        let asked = self.sources.iter_mut().enumerate().filter(|(place, _)| ready.contains(&place));
        let pages = asked.map(|(place, watched)| async move {
            (place, watched.page(history, hints, first, current, patience).await)
        });
        let replies = join_all(pages).await;

        let (mut outcomes, mut updates, mut served) = (Outcomes::new(), Vec::new(), Vec::new());
        for (place, reply) in replies {
            outcomes.insert(
                place,
                reply.map(|(keys, page)| {
                    if let Some(keys) = keys {
                        self.history.add_keys(first, &keys);
                    }
                    served.push((place, page.iter().map(Update::period).collect::<BTreeSet<_>>()));
                    updates.extend(page.into_iter().map(|update| (place, update)));
                }),
            );
        }
        let known = self.history.last_period();
        let rejections = self.history.add_updates(updates);

        let last = self.history.last_period();
        for (place, rejection) in rejections {
            if let Some(fault) = self.fault(rejection, current) {
                blame(&mut outcomes, place, fault);
            }
        }
        for (place, periods) in served {
            // A page may end early, but should have its first period and no hole.
            let end = periods.last().copied().unwrap_or(first + 1).min(last).min(current);
            if let Some(hole) = (first.max(known)..end).find(|period| !periods.contains(period)) {
                // Another source has filled it, so this one is named but has not failed the caller.
                self.sources[place].note(&missing(hole));
            }
            if periods.last() > Some(&last) {
                blame(&mut outcomes, place, missing(last));
            }
        }
        outcomes
    }

    /// A weak update is no fault while its period lasts, or once a better one is held.
    fn fault(&self, rejection: Rejection, current: u64) -> Option<Error> {
        match &rejection {
            Rejection::Invalid(period, error) if error.is_weakness() => {
                (*period < current && self.history.handover(*period).is_none()).then(|| {
                    anyhow!("period {period} has no handover, for {error}; try a source with a better update")
                })
            }
            Rejection::Invalid(..) => Some(anyhow!(
                "{rejection}; the source is faulty, or is on another network, or has passed a fork that the table lacks"
            )),
            Rejection::Conflict(_) => Some(rejection.into()),
        }
    }

    /// Adds each source's latest finality update.
    async fn finish(&mut self, outcomes: &mut Outcomes, current: u64) {
        let sources = outcomes.keys().map(|&place| (place, &self.sources[place]));
        let asked = sources.filter(|(_, watched)| watched.rest_left().is_zero());
        let replies = join_all(
            asked.map(|(place, watched)| async move { (place, watched.source.finality_update().await) }),
        );
        for (place, reply) in replies.await {
            if let Err(fault) =
                reply.and_then(|update| update.map_or(Ok(()), |update| self.add_finality(update, current)))
            {
                blame(outcomes, place, fault);
            }
        }
    }

    fn add_finality(&mut self, update: Update, current: u64) -> Result<()> {
        let (period, last) = (update.period(), self.history.last_period());
        match self.history.add_updates(vec![((), update)]).pop() {
            Some(((), Rejection::Invalid(_, error))) if error.is_weakness() => Ok(()),
            Some(((), Rejection::Invalid(_, error))) => {
                bail!("its finality update is invalid: {error}; try another source")
            }
            Some(((), conflict)) => Err(conflict.into()),
            None if last < period && period <= current => Err(missing(last)),
            None => Ok(()),
        }
    }

    fn conclude(&mut self, mut outcomes: Outcomes) -> Result<()> {
        let fatal =
            outcomes.iter().all(|(_, outcome)| outcome.is_err()).then(|| outcomes.pop_last()).flatten();
        self.log(&outcomes);
        for (place, _) in outcomes.iter().filter(|(_, outcome)| outcome.is_err()) {
            self.sources[*place].source.node().inspect(|node| node.endpoint().blame());
        }
        let Some((place, Err(error))) = fatal else { return Ok(()) };
        let watched = &mut self.sources[place];
        watched.faults += 1;
        Err(error.context(format!("beacon source {}", watched.source)))
    }

    fn log(&mut self, outcomes: &Outcomes) {
        let alone = self.sources.len() == 1;
        for (place, outcome) in outcomes {
            let watched = &mut self.sources[*place];
            match outcome {
                // A lone source meets the same fault on its next page, and then it is the caller's error.
                Err(error) if !alone => watched.note(error),
                _ => watched.logged.clear(),
            }
        }
    }

    /// Asks the nodes about these headers until each has a verdict, or nobody can tell more.
    /// Returns `false` if it stopped at `until`. `own_nodes` are trusted for a block's execution hash.
    pub async fn examine(&mut self, headers: &[Header], own_nodes: &[Node], until: Option<Instant>) -> bool {
        let mut unanswered = Vec::new();
        for header in headers {
            while let Some(clue) = self.history.clue(header).filter(|clue| !unanswered.contains(clue)) {
                self.answer(clue, header.slot, own_nodes).await;
                if self.history.clue(header) == Some(clue) {
                    unanswered.push(clue);
                } else if until.is_some_and(|until| Instant::now() >= until) {
                    return false;
                }
            }
        }
        true
    }

    async fn answer(&mut self, clue: Clue, slot: u64, own_nodes: &[Node]) {
        match self.race(clue).await {
            Some(Answer::Header(header)) => return self.history.add_block(&header, None),
            Some(Answer::ExecutionHash(header)) => {
                return self.history.add_execution_hash(header.slot, header.execution_block_hash);
            }
            None => {}
        }
        let Clue::ExecutionHash(root) = clue else { return };
        for node in own_nodes {
            match node.execution_block_hash(root).await {
                Ok(Some(hash)) => return self.history.add_execution_hash(slot, hash),
                Ok(None) => {}
                Err(error) => warn!("own node {}: {error:#}", node.endpoint()),
            }
        }
    }

    /// The first true answer. A walk takes a request for each block, so it must not wait on a slow source.
    async fn race(&mut self, clue: Clue) -> Option<Answer> {
        let (forks, quickest) = (self.history.forks(), self.quickest);
        let mut asked = FuturesUnordered::new();
        for (place, watched) in self.sources.iter_mut().enumerate() {
            if watched.rest_left().is_zero() {
                asked.push(async move {
                    if place != quickest {
                        tokio::time::sleep(HEAD_START).await;
                    }
                    let answer = watched.answer(clue, forks).await;
                    Some((place, answer.inspect_err(|error| watched.note(error)).ok()??))
                });
            }
        }
        loop {
            if let Some((place, answer)) = asked.next().await? {
                self.quickest = place;
                return Some(answer);
            }
        }
    }
}

/// Keeps a source's first fault, which the later ones follow from.
fn blame(outcomes: &mut Outcomes, place: usize, fault: Error) {
    if outcomes.get(&place).is_some_and(Result::is_ok) {
        outcomes.insert(place, Err(fault));
    }
}
