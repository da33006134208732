//! What keeps a bot from doing its job, though nothing that it has tried has failed.

use std::time::{Duration, Instant};

use popos_core::{
    game::Snapshot,
    show::show_seconds,
    source::Finality,
    units::{Seconds, Timestamp},
};

use super::{Orders, Situation, pollers::Report};
use crate::destination::{Tx, View};

/// For how long an endpoint may show the same block: a quarter of the window, within these bounds.
const LEAST_IDLE: Seconds = Seconds(30);
const LONGEST_IDLE: Seconds = Seconds(600);
/// A finalized header is 13 to 19 minutes old on a chain that is well.
const LEAST_SOURCE_LAG: Seconds = Seconds(1800);
/// For how long moves with a deadline may go without one being included.
const LONGEST_WAIT: Seconds = Seconds(300);
const LONGEST_WAIT_WITHOUT_DEADLINE: Seconds = Seconds(900);

/// What makes the bot unhealthy. Each problem's text stays the same while it lasts, so that it is logged once.
pub fn problems(situation: &Situation, orders: &Orders, follows_sources: bool) -> Vec<String> {
    let Situation { snapshot, view, history, balance, idle, is_informed, .. } = situation;
    let mut health_problems =
        staleness(snapshot, (view, *idle), history.latest_finality(), follows_sources && *is_informed);
    if *balance < orders.need {
        health_problems.push(format!("{} holds less than it needs to play; fund that account", snapshot.me));
    }
    health_problems
}

/// The signs that an endpoint or the sources are behind. `idle` is for how long the view's block has been the latest,
/// and `is_informed` says that the sources have told all they know.
pub fn staleness(
    snapshot: &Snapshot,
    (view, idle): (&View, Seconds),
    finality: Option<&Finality>,
    is_informed: bool,
) -> Vec<String> {
    let mut health_problems = Vec::new();
    let longest_idle = (snapshot.terms.window / 4).clamp(LEAST_IDLE, LONGEST_IDLE);
    if idle > longest_idle {
        health_problems.push(format!(
            "{} has shown no new block for over {}; check that it is in sync",
            view.endpoint,
            show_seconds(longest_idle)
        ));
    }

    let tolerated = (snapshot.terms.window / 2).max(LEAST_SOURCE_LAG) + snapshot.calendar().imprecision();
    let verified_at = finality.map(|last| snapshot.calendar().time_of_header(&last.header));
    let is_delivering = verified_at.is_some_and(|time| snapshot.now <= time + tolerated);
    if is_informed && !is_delivering {
        health_problems.push(format!(
            "the sources have no finalized header from the last {}; check that one is in sync",
            show_seconds(tolerated)
        ));
    }

    // The source chain's clock shows up an endpoint that is syncing, though its blocks keep coming.
    if verified_at.is_some_and(|time| time > snapshot.now + LONGEST_IDLE) {
        health_problems.push(format!(
            "the latest block of {} is older than the sources' finalized header; check that it is in sync",
            view.endpoint
        ));
    }
    health_problems
}

/// How long the bot has waited without any transaction being included.
#[derive(Default)]
pub struct Inclusion {
    /// Since when, by the wall and by the chain, for any transaction and for one with a deadline.
    any_since: Option<(Instant, Timestamp)>,
    urgent_since: Option<(Instant, Timestamp)>,
    /// The account's next nonce, at the last check.
    nonce: u64,
}

impl Inclusion {
    /// Describes the most urgent transaction, once the wait is long or has taken half of the time that there was.
    /// `is_waiting` says whether there is any transaction to wait for, with a deadline or not.
    pub fn check<'a>(&mut self, wanted: &'a [Tx], is_waiting: bool, report: &Report) -> Option<&'a str> {
        let (nonce, now) = (report.account.nonce, report.snapshot.now);
        let has_landed = std::mem::replace(&mut self.nonce, nonce) < nonce;
        let most_urgent =
            wanted.iter().min_by_key(|tx| (tx.deadline.unwrap_or(Timestamp::MAX), &tx.description));
        let deadline = most_urgent.and_then(|tx| tx.deadline);
        let go_on = |since: Option<_>| since.filter(|_| !has_landed).unwrap_or((Instant::now(), now));
        self.any_since = is_waiting.then(|| go_on(self.any_since));
        self.urgent_since = deadline.map(|_| go_on(self.urgent_since));

        let (instant, time) = self.urgent_since.or(self.any_since)?;
        let waited = Seconds::from(instant.elapsed()).max(now.since(time));
        let tolerated = deadline
            .map_or(LONGEST_WAIT_WITHOUT_DEADLINE, |deadline| LONGEST_WAIT.min(deadline.since(time) / 2));
        most_urgent.filter(|_| waited > tolerated).map(|tx| tx.description.as_str())
    }

    /// Whether a move with a deadline has waited for so long.
    pub fn has_waited(&self, duration: Duration) -> bool {
        self.urgent_since.is_some_and(|(instant, _)| instant.elapsed() > duration)
    }
}
