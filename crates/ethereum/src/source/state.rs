//! What the sources' tasks share: the history, what is wanted of them, and how far each has got.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use indicatif::{ProgressBar, ProgressStyle};
use popos_beacon::{
    ForkTable,
    history::{BeaconHistory, Proven, Question, Rejection},
};
use popos_core::source::{Header, History, NETWORK_ADVICE, Verdict};
use tracing::{info, warn};

use super::{ScheduledFork, Source, SourceError};

pub const PAGE_TIMEOUT: Duration = Duration::from_secs(90);
/// How many failures in a row are taken for a passing fault.
pub const PASSING_FAILURES: u32 = 2;
/// How long the other sources may be silent once one has done its part.
const GRACE: Duration = Duration::from_secs(3);
/// The same, for a caller that is about to stop with something still unknown.
const LAST_GRACE: Duration = Duration::from_secs(30);
/// How long all the sources may be silent before that is a problem.
const STALL: Duration = Duration::from_secs(300);
/// The slots in an epoch of mainnet.
const LONGEST_EPOCH: u64 = 32;

pub struct State {
    pub history: Arc<BeaconHistory>,
    /// Blocks whose bootstrap may have the keys of the committee that the history starts from.
    pub hints: Vec<B256>,
    /// The last period to ask for.
    pub current_period: u64,
    /// A slot that has certainly begun, against which a source's lag is measured.
    pub current_slot: u64,
    /// What to do about a fork that the table lacks.
    pub fork_advice: &'static str,
    /// The headers to judge, most urgent first.
    pub headers: Arc<[Header]>,
    /// How often to sync unasked. With `None`, a source is not retried after a failure either.
    pub poll: Option<Duration>,
    /// How long a source may take over all its requests for one page. One that takes longer rests as long.
    pub page_timeout: Duration,
    /// Rises whenever every source is to sync again.
    pub round: u64,
    /// Rises whenever there may be a new question.
    pub question_version: u64,
    /// The sources, and then the operator's own nodes.
    pub(super) sources: Vec<TrackedSource>,
    history_version: u64,
    /// The first leaf and the first slot that are still needed.
    floor: (u64, u64),
    inquiry: Inquiry,
    bar: Option<ProgressBar>,
}

/// One source, and how it has done.
pub(super) struct TrackedSource {
    pub source: Arc<Source>,
    /// An own node is asked only for execution hashes, and is believed.
    pub is_own: bool,
    pub checked_at: Option<Instant>,
    pub schedule: Vec<ScheduledFork>,
    /// The round in which its last finished sync began.
    pub round: u64,
    /// The last period known to that sync. Once the history is further, the source may have more to add.
    pub reached: u64,
    /// Syncs that failed in a row, and the cause of the last.
    pub failures: u32,
    pub cause: String,
    /// Whether the operator has been told of a failed sync, and not yet of a recovery.
    pub is_reported: bool,
    /// No sync begins before this.
    pub paused_until: Instant,
    /// How many times in a row it could not be asked about questions.
    pub outages: u32,
    pub misses: HashMap<Question, Miss>,
    /// The cause of the last miss that was a fault.
    pub question_fault: Option<String>,
    faults: u64,
    /// The last fault that was logged, so that one that lasts is logged once.
    pub logged: String,
}

/// A question that a source did not answer.
#[derive(Clone, Copy)]
pub(super) struct Miss {
    pub count: u32,
    /// Whether an outage was the cause, so that the source has not had its say yet.
    pub is_passing: bool,
    /// Whether the source failed, and did not just say that it lacks the answer.
    pub is_fault: bool,
    pub retry_at: Instant,
}

/// The wait for the sources' answers to the latest question.
struct Inquiry {
    /// Only a sync of this round or a later one counts.
    round: u64,
    /// When it began, or the history last gained, or the first source had done its part.
    moved_at: Instant,
    has_answer: bool,
    is_informed: bool,
    is_over: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    history_version: u64,
    /// Whether the sources have said what they can about the latest question.
    pub is_informed: bool,
    /// Whether some source is still worth waiting for.
    pub is_busy: bool,
    /// Why no source can be followed.
    pub problem: Option<String>,
    /// Why a header stays undecided, where a fault is the cause.
    pub question_problem: Option<String>,
    /// Each source's name, and how many times it has failed.
    pub faults: Vec<(String, u64)>,
    /// A fork that some node schedules after the last one that the table has.
    pub missing_fork: Option<ScheduledFork>,
}

impl TrackedSource {
    pub fn new(source: Arc<Source>, is_own: bool) -> Self {
        Self {
            source,
            is_own,
            checked_at: None,
            schedule: Vec::new(),
            round: 0,
            reached: u64::MAX,
            failures: 0,
            cause: String::new(),
            is_reported: false,
            paused_until: Instant::now(),
            outages: 0,
            misses: HashMap::new(),
            question_fault: None,
            faults: 0,
            logged: String::new(),
        }
    }

    pub fn rest_left(&self) -> Duration {
        self.source.rest_left().max(self.paused_until.saturating_duration_since(Instant::now()))
    }

    pub fn count_fault(&mut self) {
        self.faults += 1;
    }

    pub fn log_fault(&mut self, error: &SourceError) {
        self.count_fault();
        let fault = format!("{error:#}");
        if self.logged != fault {
            warn!("{} {}: {fault}", self.kind(), self.source);
            self.logged = fault;
        }
    }

    pub fn log_recovery(&mut self) {
        info!("{} {} works again", self.kind(), self.source);
        self.logged.clear();
    }

    /// The first fork that it schedules after the last one that the table has.
    pub fn missing_fork(&self, table: &ForkTable) -> Option<ScheduledFork> {
        let is_known = |fork: &ScheduledFork| table.forks.iter().any(|known| known.version == fork.version);
        self.schedule.get(self.schedule.iter().rposition(is_known)? + 1).copied()
    }

    /// The [missing fork](Self::missing_fork), if it has begun by this slot.
    pub fn passed_fork(&self, table: &ForkTable, slot: u64) -> Option<ScheduledFork> {
        let epoch_length = |fork: &ScheduledFork| {
            table.forks.iter().find(|known| known.version == fork.version)?.first_slot.checked_div(fork.epoch)
        };
        let epoch_length = self.schedule.iter().find_map(epoch_length).unwrap_or(LONGEST_EPOCH);
        self.missing_fork(table).filter(|fork| fork.epoch.saturating_mul(epoch_length) <= slot)
    }

    fn kind(&self) -> &'static str {
        if self.is_own { "own node" } else { "beacon source" }
    }
}

impl Inquiry {
    fn new(round: u64) -> Self {
        Self { round, moved_at: Instant::now(), has_answer: false, is_informed: false, is_over: false }
    }
}

impl State {
    pub fn new(sources: &[Arc<Source>], history: BeaconHistory) -> Self {
        Self {
            history: Arc::new(history),
            hints: Vec::new(),
            current_period: 0,
            current_slot: 0,
            fork_advice: NETWORK_ADVICE,
            headers: Arc::default(),
            poll: None,
            page_timeout: PAGE_TIMEOUT,
            round: 0,
            question_version: 0,
            sources: sources.iter().map(|source| TrackedSource::new(source.clone(), false)).collect(),
            history_version: 0,
            floor: (0, 0),
            inquiry: Inquiry::new(0),
            bar: None,
        }
    }

    pub fn set_own_nodes(&mut self, nodes: &[Arc<Source>]) {
        self.sources.retain(|tracked| !tracked.is_own);
        self.sources.extend(nodes.iter().map(|node| TrackedSource::new(node.clone(), true)));
    }

    pub fn set_headers(&mut self, headers: Arc<[Header]>) {
        self.headers = headers;
        self.question_version += 1;
    }

    /// Begins to wait anew, for a sync of the present round and for answers about the headers.
    pub fn inquire(&mut self) {
        self.inquiry = Inquiry::new(self.round);
        for tracked in &mut self.sources {
            tracked.outages = tracked.outages.min(PASSING_FAILURES);
        }
    }

    /// Lets every source be asked about every question again.
    pub fn forget_misses(&mut self) {
        self.sources.iter_mut().for_each(|tracked| tracked.misses.clear());
        self.question_version += 1;
    }

    /// For an edit that may bring new questions.
    pub fn history_mut(&mut self) -> &mut BeaconHistory {
        self.question_version += 1;
        self.note_gain();
        Arc::make_mut(&mut self.history)
    }

    pub(super) fn add_execution_hash(&mut self, slot: u64, hash: B256) {
        self.note_gain();
        Arc::make_mut(&mut self.history).add_execution_hash(slot, hash);
    }

    fn note_gain(&mut self) {
        self.history_version += 1;
        self.inquiry.moved_at = Instant::now();
    }

    /// Takes updates that were verified on a copy of the history. The result is their first rejection, if any.
    pub(super) fn add_proven(&mut self, proven: Vec<Proven>) -> Option<Rejection> {
        let (before, history) = (self.history.extent(), Arc::make_mut(&mut self.history));
        let last_period = history.last_period();
        let rejection = history.add_proven(proven).into_iter().next();
        history.forget_before(self.floor.0, self.floor.1);
        if history.extent() != before {
            self.question_version += 1;
            self.note_gain();
            self.show_progress(last_period);
        }
        rejection
    }

    /// See [`BeaconHistory::forget_before`].
    pub fn forget_before(&mut self, start: u64, slot: u64) {
        if std::mem::replace(&mut self.floor, (start, slot)) != (start, slot) {
            Arc::make_mut(&mut self.history).forget_before(start, slot);
        }
    }

    fn show_progress(&mut self, from: u64) {
        let last = self.history.last_period();
        if last + 1 >= self.current_period {
            self.bar = None;
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("verifying periods {wide_bar} {pos}/{len}");
            ProgressBar::new(self.current_period.saturating_sub(from))
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.inc(last.saturating_sub(from));
    }

    /// Whether a source whose sync failed is tried again in a moment.
    pub(super) fn may_recover(&self, tracked: &TrackedSource) -> bool {
        self.poll.is_some() && (1..=PASSING_FAILURES).contains(&tracked.failures)
    }

    /// Whether a source has yet to sync in this round, or from where the others have brought the history.
    pub(super) fn owes_sync(&self, tracked: &TrackedSource, round: u64) -> bool {
        !tracked.is_own
            && (tracked.round < round
                || tracked.reached < self.history.last_period()
                || self.may_recover(tracked))
    }

    /// An own node is asked only what a source has failed to prove.
    pub(super) fn is_for(&self, tracked: &TrackedSource, question: Question) -> bool {
        let has_failed = |other: &TrackedSource| other.misses.contains_key(&question) || other.outages > 0;
        !tracked.is_own || (matches!(question, Question::ExecutionHash(_)) && self.followed().any(has_failed))
    }

    fn owes_answer(&self, tracked: &TrackedSource) -> bool {
        let mut questions = self.headers.iter().filter_map(|header| self.history.question(header));
        let is_open = |question| tracked.misses.get(&question).is_none_or(|miss| miss.is_passing);
        tracked.outages <= PASSING_FAILURES
            && questions.any(|question| is_open(question) && self.is_for(tracked, question))
    }

    fn is_done(&self, tracked: &TrackedSource) -> bool {
        !self.owes_sync(tracked, self.inquiry.round) && !self.owes_answer(tracked)
    }

    pub(super) fn followed(&self) -> impl Iterator<Item = &TrackedSource> {
        self.sources.iter().filter(|tracked| !tracked.is_own)
    }

    fn lacks_something(&self) -> bool {
        self.history.last_period() < self.current_period
            || self.headers.iter().any(|header| self.history.judge_header(header) == Verdict::Unknown)
    }

    /// Moves the inquiry on. The result is when it may move on without any source doing anything.
    fn review(&mut self) -> Option<Instant> {
        if self.inquiry.is_over {
            return None;
        }
        let (done, owing): (Vec<_>, Vec<_>) = self.sources.iter().partition(|tracked| self.is_done(tracked));
        let has_answer = done.iter().any(|tracked| !tracked.is_own && tracked.failures == 0);
        let are_all_done = owing.is_empty();
        let are_others_away = owing.iter().all(|tracked| tracked.rest_left() > GRACE);
        if has_answer && !std::mem::replace(&mut self.inquiry.has_answer, true) {
            self.inquiry.moved_at = Instant::now();
        }

        let (now, moved_at) = (Instant::now(), self.inquiry.moved_at);
        let last_grace = if has_answer && !self.lacks_something() { GRACE } else { LAST_GRACE };
        let is_over = are_all_done || (has_answer && (are_others_away || now >= moved_at + last_grace));
        self.inquiry.is_over = is_over;
        self.inquiry.is_informed |= is_over || (has_answer && now >= moved_at + GRACE);
        [GRACE, LAST_GRACE, STALL].into_iter().map(|wait| moved_at + wait).find(|at| !is_over && *at > now)
    }

    /// How things stand, and when that may change without any source doing anything.
    pub(super) fn status(&mut self) -> (Status, Option<Instant>) {
        let review_at = self.review();
        let Inquiry { is_informed, is_over, moved_at, .. } = self.inquiry;
        let have_all_failed = self.followed().all(|tracked| tracked.failures > 0);
        let may_recover = have_all_failed
            && self
                .followed()
                .any(|tracked| self.may_recover(tracked) || tracked.reached < self.history.last_period());
        let has_stalled = !is_over && moved_at.elapsed() >= STALL;

        let problem = match self.followed().last() {
            Some(last) if have_all_failed && !may_recover => {
                Some(format!("beacon source {}: {}", last.source, last.cause))
            }
            _ if has_stalled => {
                Some(format!("the sources have told nothing for {STALL:?}; add a faster one"))
            }
            _ => None,
        };
        if is_over {
            self.bar = None;
        }
        let status = Status {
            history_version: self.history_version,
            is_informed: is_informed && !may_recover,
            is_busy: (may_recover || !is_over) && !has_stalled,
            problem,
            question_problem: self.question_problem(),
            faults: self.faults(),
            missing_fork: self.missing_fork(&self.history),
        };
        (status, review_at)
    }

    /// A fault that has lasted, on a question that no source has answered.
    fn question_problem(&self) -> Option<String> {
        self.followed().find_map(|tracked| {
            let fault = tracked.question_fault.as_ref()?;
            let is_stuck = |question: Question| {
                tracked
                    .misses
                    .get(&question)
                    .is_some_and(|miss| miss.is_fault && miss.count >= PASSING_FAILURES)
                    && self.followed().all(|other| other.misses.contains_key(&question))
            };
            let mut questions = self.headers.iter().filter_map(|header| self.history.question(header));
            questions.any(is_stuck).then(|| {
                format!(
                    "no source can tell whether a claimed header is true; beacon source {}: {fault}",
                    tracked.source
                )
            })
        })
    }

    pub(super) fn faults(&self) -> Vec<(String, u64)> {
        self.followed().map(|tracked| (tracked.source.to_string(), tracked.faults)).collect()
    }

    pub(super) fn missing_fork(&self, history: &BeaconHistory) -> Option<ScheduledFork> {
        self.followed().find_map(|tracked| tracked.missing_fork(history.forks()))
    }
}
