//! Asks one source the questions that undecided headers raise, and checks its answers.

use std::{
    collections::{HashMap, hash_map::Entry},
    future::ready,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use futures::{StreamExt, stream};
use popos_beacon::{
    BeaconHeader, ForkTable,
    block::BlockLayout,
    history::{BeaconHistory, Question},
};
use popos_core::source::Header;

use super::{
    BeaconClient, Shared, Source,
    error::{Result, SourceError},
    shared::Wait,
    state::{Miss, PASSING_FAILURES},
};

/// How many blocks or headers are fetched before the most urgent ones are picked anew.
const BATCH: usize = 64;
const BLOCKS_AT_ONCE: usize = 4;
const HEADERS_AT_ONCE: u64 = 8;
/// How long a walk waits for a header that it asked for by slot, on a guess.
const GUESS_TIMEOUT: Duration = Duration::from_secs(2);
/// The wait before a source is asked the same again. It doubles, and is at least the polling interval.
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(60);

pub struct Examiner {
    pub shared: Arc<Shared>,
    pub source: Arc<Source>,
    pub place: usize,
    pub is_own: bool,
}

/// A question, with the oldest header that waits for it.
type Inquiry = (Question, Header);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Headers,
    Blocks,
}

/// Whether a source could be asked. Saying that it does not know counts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Contact {
    Made,
    Outage,
}

impl Examiner {
    /// Blocks are fetched while the walk over headers goes on.
    pub async fn run(self) {
        tokio::join!(self.work(Kind::Headers), self.work(Kind::Blocks));
    }

    async fn work(&self, kind: Kind) {
        loop {
            let batch = self.next_batch(kind).await;
            let contacts: Vec<Contact> = match (kind, batch.first()) {
                (Kind::Headers, Some((_, header))) => self.walk(header).await,
                _ => {
                    let wanted = stream::iter(batch).filter(|question| ready(self.should_ask(question)));
                    wanted
                        .map(|question| self.ask_hash(question))
                        .buffer_unordered(BLOCKS_AT_ONCE)
                        .collect()
                        .await
                }
            };
            self.shared.edit(|state| {
                let tracked = &mut state.sources[self.place];
                if contacts.contains(&Contact::Made) {
                    if std::mem::take(&mut tracked.outages) >= PASSING_FAILURES && !tracked.is_reported {
                        tracked.log_recovery();
                    }
                } else if contacts.contains(&Contact::Outage) {
                    tracked.outages = tracked.outages.saturating_add(1);
                    state.question_version += 1;
                }
            });
            // A recording answers without ever waiting.
            tokio::task::yield_now().await;
        }
    }

    /// Waits for questions: the most urgent of those not asked yet, or else a few that are due again.
    async fn next_batch(&self, kind: Kind) -> Vec<Inquiry> {
        loop {
            while !self.rest_left().is_zero() {
                tokio::time::sleep(self.rest_left()).await;
            }
            let (history, headers, version) = {
                let state = self.shared.lock();
                (state.history.clone(), state.headers.clone(), state.question_version)
            };
            let questions = questions(&history, &headers, kind);
            drop(history);

            let (batch, retry_at) = self.choose(questions);
            if !batch.is_empty() {
                return batch;
            }
            let is_due = || retry_at.is_some_and(|at| at <= Instant::now());
            self.shared
                .wait(|state| match state.question_version != version || is_due() {
                    true => Wait::Ready(()),
                    false => Wait::Until(retry_at),
                })
                .await;
        }
    }

    /// What to ask now, and when the first retry is due.
    fn choose(&self, questions: Vec<Inquiry>) -> (Vec<Inquiry>, Option<Instant>) {
        let (mut state, now) = (self.shared.lock(), Instant::now());
        // A miss that is long overdue is for a question that nobody needs, or one that is as well asked afresh.
        state.sources[self.place].misses.retain(|_, miss| now < miss.retry_at + 10 * LAST_RETRY);
        let tracked = &state.sources[self.place];
        let (mut fresh, mut retries) = (Vec::new(), Vec::new());
        for question in questions.into_iter().filter(|(question, _)| state.is_for(tracked, *question)) {
            match tracked.misses.get(&question.0) {
                Some(miss) if !miss.is_passing => retries.push((miss.retry_at, question)),
                _ => fresh.push(question),
            }
            if fresh.len() == BATCH {
                break;
            }
        }
        if !fresh.is_empty() {
            return (fresh, None);
        }
        retries.sort_by_key(|(at, _)| *at);
        let due = retries.iter().take(BLOCKS_AT_ONCE).filter(|(at, _)| *at <= now);
        (due.map(|(_, question)| *question).collect(), retries.first().map(|(at, _)| *at))
    }

    fn rest_left(&self) -> Duration {
        self.source.node().map_or(Duration::ZERO, BeaconClient::question_rest_left)
    }

    /// Another source may have answered by now.
    fn should_ask(&self, (question, header): &Inquiry) -> bool {
        self.rest_left().is_zero() && self.shared.lock().history.question(header) == Some(*question)
    }

    /// Follows parent links towards a header. Each link takes a round trip, so the headers of the slots below
    /// are asked for meanwhile. One of those counts only if a link leads to it.
    async fn walk(&self, target: &Header) -> Vec<Contact> {
        let (mut contacts, mut walked, mut width, mut is_guessing) = (Vec::new(), 0, 1, true);
        while walked < BATCH as u64 && self.rest_left().is_zero() {
            let Some((root, child_slot)) = self.next_link(target) else { break };
            let slots = target.slot.max(child_slot.saturating_sub(width))..child_slot.saturating_sub(1);
            let guesses = futures::future::join_all(slots.rev().map(|slot| self.guess(slot)));
            let parent = async {
                let parent = self.header(root).await;
                if let Ok(Some(parent)) = &parent {
                    self.link(target, &[*parent]);
                }
                parent
            };
            let (parent, guesses) = tokio::join!(parent, guesses);
            if !matches!(parent, Ok(Some(_))) || self.next_link(target) == Some((root, child_slot)) {
                contacts.push(self.miss(Question::Header(root), parent.err()));
                break;
            }
            contacts.push(Contact::Made);
            let found: Vec<BeaconHeader> = guesses.iter().flatten().copied().collect();
            self.link(target, &found);
            // One skipped slot is ordinary. A node without the route, or an empty stretch, has none at all.
            is_guessing &= guesses.len() < 2 || !found.is_empty();
            walked += width;
            width = if is_guessing { HEADERS_AT_ONCE.min(2 * width) } else { 1 };
        }
        contacts
    }

    /// The root of the next header that a walk needs, and the slot of that block's child.
    fn next_link(&self, target: &Header) -> Option<(B256, u64)> {
        let state = self.shared.lock();
        let Question::Header(root) = state.history.question(target)? else { return None };
        Some((root, state.history.next_known_slot(target.slot)?))
    }

    /// Takes those of the headers, newest first, that continue the walk.
    fn link(&self, target: &Header, headers: &[BeaconHeader]) {
        self.shared.edit(|state| {
            for header in headers {
                if state.history.question(target) == Some(Question::Header(header.root())) {
                    state.history_mut().add_block(header, None);
                }
            }
        });
    }

    async fn header(&self, root: B256) -> Result<Option<BeaconHeader>> {
        let Some(node) = self.source.node() else { return Ok(None) };
        let Some(header) = node.beacon_header(root).await? else { return Ok(None) };
        if header.root() != root {
            return Err(SourceError::Unusable(format!("it sent another header than that of block {root}")));
        }
        Ok(Some(header))
    }

    async fn guess(&self, slot: u64) -> Option<BeaconHeader> {
        tokio::time::timeout(GUESS_TIMEOUT, self.source.node()?.beacon_header(slot)).await.ok()?.ok()?
    }

    async fn ask_hash(&self, (question, header): Inquiry) -> Contact {
        match self.execution_hash(&header).await {
            Ok(Some(hash)) => self.shared.edit(|state| {
                state.sources[self.place].misses.remove(&question);
                if state.history.question(&header) == Some(question) {
                    state.add_execution_hash(header.slot, hash);
                }
                Contact::Made
            }),
            unanswered => self.miss(question, unanswered.err()),
        }
    }

    /// `None` is no sign of anything: the source may lag, or have pruned the block.
    async fn execution_hash(&self, header: &Header) -> Result<Option<B256>> {
        let (root, forks) = (header.beacon_root, self.shared.lock().history.forks().clone());
        let layout = forks.at(header.slot).ok().and_then(BlockLayout::of_entry);
        let from_block = match (self.source.node(), layout) {
            (Some(node), _) if self.is_own => return node.execution_block_hash(root).await,
            (Some(node), Some(layout)) => node.prove_execution_hash(root, layout).await,
            _ => Ok(None),
        };
        // An overloaded node is left alone at first, but it may be only its blocks that never come.
        let is_first_try =
            !self.shared.lock().sources[self.place].misses.contains_key(&Question::ExecutionHash(root));
        match from_block {
            Ok(Some(hash)) => Ok(Some(hash)),
            Ok(None) => self.hash_from_bootstrap(root, &forks).await,
            Err(fault) if fault.is_outage() && is_first_try => Err(fault),
            Err(fault) => {
                let Ok(Some(hash)) = self.hash_from_bootstrap(root, &forks).await else { return Err(fault) };
                self.shared.edit(|state| state.sources[self.place].log_fault(&fault));
                Ok(Some(hash))
            }
        }
    }

    async fn hash_from_bootstrap(&self, root: B256, forks: &ForkTable) -> Result<Option<B256>> {
        let bootstrap = match self.source.node() {
            Some(node) => node.question_bootstrap(root).await?,
            None => self.source.bootstrap(root).await.ok(),
        };
        let Some(bootstrap) = bootstrap.filter(|found| found.header.beacon.root() == root) else {
            return Ok(None);
        };
        match bootstrap.header.verify(forks) {
            Ok(header) => Ok(Some(header.execution_block_hash)),
            Err(error) => Err(SourceError::Unusable(format!("its bootstrap for {root} is invalid: {error}"))),
        }
    }

    /// Notes that the source had no answer, and when to ask it again.
    fn miss(&self, question: Question, fault: Option<SourceError>) -> Contact {
        let is_outage = fault.as_ref().is_some_and(SourceError::is_outage);
        self.shared.edit(|state| {
            let poll = state.poll.unwrap_or(LAST_RETRY);
            state.question_version += u64::from(state.sources.iter().any(|tracked| tracked.is_own));
            let tracked = &mut state.sources[self.place];
            if let Some(fault) = &fault {
                tracked.log_fault(fault);
                tracked.question_fault = Some(format!("{fault:#}"));
            }
            let before = tracked.misses.get(&question).map_or(0, |miss| miss.count);
            let wait = (FIRST_RETRY * (1 << before.min(10))).min(LAST_RETRY).max(poll);
            let is_passing = is_outage && before < PASSING_FAILURES;
            let miss = Miss {
                count: before.saturating_add(1),
                is_passing,
                is_fault: fault.is_some(),
                retry_at: Instant::now() + wait,
            };
            tracked.misses.insert(question, miss);
        });
        if is_outage { Contact::Outage } else { Contact::Made }
    }
}

/// Each question of a kind once, in the order of the headers.
fn questions(history: &BeaconHistory, headers: &[Header], kind: Kind) -> Vec<Inquiry> {
    let (mut questions, mut places) = (Vec::<Inquiry>::new(), HashMap::<Question, usize>::new());
    for header in headers {
        let Some(question) = history.question(header) else { continue };
        if matches!(question, Question::Header(_)) != (kind == Kind::Headers) {
            continue;
        }
        match places.entry(question) {
            Entry::Occupied(place) if header.slot < questions[*place.get()].1.slot => {
                questions[*place.get()].1 = *header;
            }
            Entry::Occupied(_) => {}
            Entry::Vacant(place) => {
                place.insert(questions.len());
                questions.push((question, *header));
            }
        }
    }
    questions
}
