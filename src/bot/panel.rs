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

use anyhow::{Error, Result};
use tracing::warn;

use super::witness::Report;
use crate::chain::TOLERATED_LAG;

/// How long an endpoint is passed over after it has let the bot down.
const PENALTY: Duration = Duration::from_secs(60);
/// An endpoint that takes this much longer than it should does not lead.
const SLOW: Duration = Duration::from_secs(2);
/// How long an endpoint may take to show the bot's last transaction before it is taken to disagree about it.
const ORDINARY_LAG: Duration = Duration::from_secs(5);
/// An endpoint that trails another, and has shown no new block for this long, has nothing more to tell.
const STUCK: Duration = Duration::from_secs(300);

pub struct Panel {
    members: Vec<Member>,
    poll: Duration,
}

#[derive(Default)]
struct Member {
    /// `None` until it has answered, and while it fails.
    report: Option<Arc<Report>>,
    /// Whether the bot has not acted on that report yet.
    is_new: bool,
    has_answered: bool,
    /// Why it cannot be read, until the bot has passed that on.
    fault: Option<Error>,
    /// What was last logged about it, so that a fault that lasts is logged once.
    logged: String,
    /// Since when another endpoint has shown more of the bot's transactions.
    behind_since: Option<Instant>,
    demoted_at: Option<Instant>,
    muted_at: Option<Instant>,
    /// The purposes of the moves that its last report called for.
    wanted: HashSet<String>,
}

impl Panel {
    pub fn new(endpoints: usize, poll: Duration) -> Self {
        Self { members: (0..endpoints).map(|_| Member::default()).collect(), poll }
    }

    pub fn is_alone(&self) -> bool {
        self.members.len() == 1
    }

    pub fn has_heard_all(&self) -> bool {
        self.members.iter().all(|member| member.has_answered)
    }

    pub fn hear(&mut self, news: Vec<(usize, Result<Report>)>) {
        for (place, result) in news {
            let member = &mut self.members[place];
            (member.has_answered, member.is_new) = (true, result.is_ok());
            (member.report, member.fault) = match result {
                Ok(report) => (Some(Arc::new(report)), None),
                Err(fault) => (None, Some(fault)),
            };
        }
        let highest_nonce = self.reports().map(|(_, report)| report.account.nonce).max();
        for member in &mut self.members {
            let is_behind =
                member.report.as_ref().is_some_and(|report| Some(report.account.nonce) < highest_nonce);
            member.behind_since = is_behind.then(|| member.behind_since.unwrap_or_else(Instant::now));
        }
    }

    /// Once every endpoint has failed, the latest faults that have not been passed on.
    pub fn take_faults(&mut self) -> Vec<Error> {
        if !self.has_heard_all() || self.reports().next().is_some() {
            return Vec::new();
        }
        self.members.iter_mut().filter_map(|member| member.fault.take()).collect()
    }

    /// Names the endpoints that fail or lag, while another one works.
    pub fn log_faults(&mut self) {
        let Some((_, best)) = self.reports().max_by_key(|(_, report)| report.view.head.number) else {
            return;
        };
        let best = best.view.clone();
        for member in &mut self.members {
            let lagging = member
                .report
                .as_ref()
                .filter(|report| best.head.number - report.view.head.number > TOLERATED_LAG);
            let fault = match (member.fault.take(), lagging) {
                (Some(fault), _) => format!("{fault:#}"),
                (None, Some(report)) => {
                    format!("{} is many blocks behind {}", report.view.endpoint, best.endpoint)
                }
                (None, None) if member.report.is_some() => String::new(),
                (None, None) => continue,
            };
            if !fault.is_empty() && fault != member.logged {
                warn!("{fault}");
            }
            member.logged = fault;
        }
    }

    /// The endpoint that has seen all of the bot's transactions, has not let it down, and is quick and far ahead.
    pub fn lead(&self) -> Option<(usize, Arc<Report>)> {
        let quickest = self.reports().map(|(_, report)| report.latency).min()?;
        let rank = |(place, report): &(usize, &Arc<Report>)| {
            let is_slow = report.latency > quickest + SLOW || report.read_at.elapsed() > self.poll + SLOW;
            let is_trusted = !is_recent(self.members[*place].demoted_at);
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
        std::mem::take(&mut self.members[place].is_new)
    }

    /// Whether moves are sent on the word of this endpoint alone.
    pub fn is_heeded(&self, place: usize) -> bool {
        let member = &self.members[place];
        !is_recent(member.muted_at) && member.behind_since.is_none_or(|since| since.elapsed() > ORDINARY_LAG)
    }

    /// Lets another endpoint lead for a while, if one is as far along.
    pub fn demote(&mut self, place: usize) {
        let demoted_at = &mut self.members[place].demoted_at;
        *demoted_at = demoted_at.filter(|at| at.elapsed() < PENALTY).or(Some(Instant::now()));
    }

    /// Sends nothing for a while on the word of this endpoint alone, so that it cannot waste much gas or time.
    pub fn mute(&mut self, place: usize) {
        self.demote(place);
        self.members[place].muted_at = Some(Instant::now());
    }

    pub fn set_wanted(&mut self, place: usize, purposes: HashSet<String>) {
        self.members[place].wanted = purposes;
    }

    pub fn wants_nothing(&self) -> bool {
        self.live().all(|(place, _)| self.members[place].wanted.is_empty())
    }

    pub fn wanted(&self, place: usize) -> &HashSet<String> {
        &self.members[place].wanted
    }

    fn reports(&self) -> impl Iterator<Item = (usize, &Arc<Report>)> {
        self.members.iter().enumerate().filter_map(|(place, member)| Some((place, member.report.as_ref()?)))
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
