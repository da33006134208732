//! What every endpoint last said, and which one leads.
//!
//! The lead's report decides whatever can wait: claims, acceptances and withdrawals. Any other endpoint's decides
//! only moves with a deadline. So the lead cannot hide a threat, and the bot turns from one that holds it up.

use std::{
    cmp::Reverse,
    collections::HashSet,
    sync::Arc,
    time::{Duration, Instant},
};

use tracing::warn;

use super::pollers::Report;
use crate::destination::{ReadError, TOLERATED_LAG};

/// How long an endpoint is passed over after it has let the bot down.
const PENALTY: Duration = Duration::from_secs(60);
/// An endpoint that takes this much longer than it should does not lead.
const SLOW: Duration = Duration::from_secs(2);
/// How long an endpoint may take to show the bot's last transaction before it is taken to disagree about it.
const ORDINARY_LAG: Duration = Duration::from_secs(5);
/// An endpoint that trails another, and has shown no new block for this long, has nothing more to tell.
const STUCK: Duration = Duration::from_secs(300);

pub struct Endpoints {
    tracked: Vec<Tracked>,
    poll: Duration,
}

#[derive(Default)]
struct Tracked {
    /// `None` until it has answered, and while it fails.
    report: Option<Arc<Report>>,
    /// Whether the bot has not acted on that report yet.
    is_new: bool,
    has_answered: bool,
    /// Why it cannot be read, until the bot has passed that on.
    fault: Option<ReadError>,
    /// What was last logged about it, so that a fault that lasts is logged once.
    logged: String,
    /// Since when another endpoint has shown more of the bot's transactions.
    behind_since: Option<Instant>,
    demoted_at: Option<Instant>,
    muted_at: Option<Instant>,
    /// The purposes of the moves that its last report called for.
    wanted: HashSet<String>,
}

impl Endpoints {
    pub fn new(count: usize, poll: Duration) -> Self {
        Self { tracked: (0..count).map(|_| Tracked::default()).collect(), poll }
    }

    pub fn is_alone(&self) -> bool {
        self.tracked.len() == 1
    }

    pub fn has_heard_all(&self) -> bool {
        self.tracked.iter().all(|endpoint| endpoint.has_answered)
    }

    pub fn hear(&mut self, news: Vec<(usize, Result<Report, ReadError>)>) {
        for (place, result) in news {
            let endpoint = &mut self.tracked[place];
            (endpoint.has_answered, endpoint.is_new) = (true, result.is_ok());
            (endpoint.report, endpoint.fault) = match result {
                Ok(report) => (Some(Arc::new(report)), None),
                Err(fault) => (None, Some(fault)),
            };
        }
        let highest_nonce = self.reports().map(|(_, report)| report.account.nonce).max();
        for endpoint in &mut self.tracked {
            let is_behind =
                endpoint.report.as_ref().is_some_and(|report| Some(report.account.nonce) < highest_nonce);
            endpoint.behind_since = is_behind.then(|| endpoint.behind_since.unwrap_or_else(Instant::now));
        }
    }

    /// Once every endpoint has failed, the latest faults that have not been passed on.
    pub fn take_faults(&mut self) -> Vec<ReadError> {
        if !self.has_heard_all() || self.reports().next().is_some() {
            return Vec::new();
        }
        self.tracked.iter_mut().filter_map(|endpoint| endpoint.fault.take()).collect()
    }

    /// Names the endpoints that fail or lag, while another one works.
    pub fn log_faults(&mut self) {
        let Some((_, best)) = self.reports().max_by_key(|(_, report)| report.view.head.number) else {
            return;
        };
        let best = best.view.clone();
        for endpoint in &mut self.tracked {
            let lagging = endpoint
                .report
                .as_ref()
                .filter(|report| best.head.number - report.view.head.number > TOLERATED_LAG);
            let fault = match (endpoint.fault.take(), lagging) {
                (Some(fault), _) => format!("{fault:#}"),
                (None, Some(report)) => {
                    format!("{} is many blocks behind {}", report.view.endpoint, best.endpoint)
                }
                (None, None) if endpoint.report.is_some() => String::new(),
                (None, None) => continue,
            };
            if !fault.is_empty() && fault != endpoint.logged {
                warn!("{fault}");
            }
            endpoint.logged = fault;
        }
    }

    /// The endpoint that has seen all of the bot's transactions, has not let it down, and is quick and far ahead.
    pub fn lead(&self) -> Option<(usize, Arc<Report>)> {
        let quickest = self.reports().map(|(_, report)| report.latency).min()?;
        let rank = |(place, report): &(usize, &Arc<Report>)| {
            let is_slow = report.latency > quickest + SLOW || report.read_at.elapsed() > self.poll + SLOW;
            let is_trusted = !is_recent(self.tracked[*place].demoted_at);
            (report.account.nonce, is_trusted, !is_slow, report.view.head.number, Reverse(*place))
        };
        self.live().max_by_key(rank).map(|(place, report)| (place, report.clone()))
    }

    /// The endpoints beside the lead whose word still counts.
    pub fn others(&self, lead: usize) -> Vec<(usize, Arc<Report>)> {
        let others = self.live().filter(|(place, _)| *place != lead);
        others.map(|(place, report)| (place, report.clone())).collect()
    }

    /// Whether the bot has not acted on this endpoint's report yet. From now on it has.
    pub fn take_is_new(&mut self, place: usize) -> bool {
        std::mem::take(&mut self.tracked[place].is_new)
    }

    /// Whether moves are sent on the word of this endpoint alone.
    pub fn is_heeded(&self, place: usize) -> bool {
        let endpoint = &self.tracked[place];
        !is_recent(endpoint.muted_at)
            && endpoint.behind_since.is_none_or(|since| since.elapsed() > ORDINARY_LAG)
    }

    /// Lets another endpoint lead for a while, if one is as far along.
    pub fn demote(&mut self, place: usize) {
        let demoted_at = &mut self.tracked[place].demoted_at;
        *demoted_at = demoted_at.filter(|at| at.elapsed() < PENALTY).or(Some(Instant::now()));
    }

    /// Sends nothing for a while on the word of this endpoint alone, so that it cannot waste much gas or time.
    pub fn mute(&mut self, place: usize) {
        self.demote(place);
        self.tracked[place].muted_at = Some(Instant::now());
    }

    pub fn set_wanted(&mut self, place: usize, purposes: HashSet<String>) {
        self.tracked[place].wanted = purposes;
    }

    pub fn wants_nothing(&self) -> bool {
        self.live().all(|(place, _)| self.tracked[place].wanted.is_empty())
    }

    pub fn wanted(&self, place: usize) -> &HashSet<String> {
        &self.tracked[place].wanted
    }

    fn reports(&self) -> impl Iterator<Item = (usize, &Arc<Report>)> {
        self.tracked
            .iter()
            .enumerate()
            .filter_map(|(place, endpoint)| Some((place, endpoint.report.as_ref()?)))
    }

    fn live(&self) -> impl Iterator<Item = (usize, &Arc<Report>)> {
        let highest = self.reports().map(|(_, report)| report.view.head.number).max();
        let is_any_moving = self.reports().any(|(_, report)| report.head_since.elapsed() < STUCK);
        self.reports().filter(move |(_, report)| {
            let is_stuck = report.head_since.elapsed() >= STUCK && Some(report.view.head.number) < highest;
            !(is_stuck && is_any_moving)
        })
    }
}

fn is_recent(penalty: Option<Instant>) -> bool {
    penalty.is_some_and(|at| at.elapsed() < PENALTY)
}
