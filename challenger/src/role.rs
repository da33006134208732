//! The challenger: its strategy, its verdicts, and what it reports with or without a key.

use std::{
    collections::{BTreeSet, HashMap},
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow};
use popos_core::{
    game::{ClaimSeat, Hold, Move, Snapshot, Verdicts, cannot_be_defended, costs, judge, judge_all},
    show::show_time,
    source::Verdict,
    units::{Period, Seconds, Timestamp},
};
use popos_runtime::{
    bot::{Orders, Role, Situation},
    destination::Landed,
};
use tracing::{info, warn};

use crate::{
    confirmed::Confirmed,
    strategy::{self, Funds, Policy},
};

/// Time enough to have a transaction included.
const LEAST_MARGIN: Seconds = Seconds::minutes(2);
/// How many unopposed claims are named, so that a flood does not fill the log.
const MAX_NAMED: usize = 8;

/// The challenger's role in the loop.
pub struct Challenger {
    /// Whether it has no key, and only reports what is false.
    is_watch_only: bool,
    /// How long before a window ends to stop waiting for the sources; by default, a quarter of the window.
    margin: Option<Seconds>,
    /// Since when the sources have had more to tell, as after a restart.
    behind_since: Option<Instant>,
    /// The chain's time when they last had nothing more.
    informed_at: Timestamp,
    confirmed: Confirmed,
    /// What has been logged of each pending claim.
    logged: HashMap<(u32, B256), Verdict>,
    /// When its last alarm was found included, and that transaction's nonce.
    last_alarm: Option<(Instant, u64)>,
}

impl Role for Challenger {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        self.behind_since = (!situation.is_informed).then(|| self.behind_since.unwrap_or_else(Instant::now));
        if situation.is_informed {
            self.informed_at = situation.snapshot.now;
        }
        self.confirm(situation);
        let verdicts = self.verdicts(situation);
        self.log(situation.snapshot, &verdicts);
        Ok(self.orders(situation, &verdicts))
    }

    fn answer(&self, situation: &Situation<'_>) -> Orders {
        self.orders(situation, &self.verdicts(situation))
    }

    fn note(&mut self, landed: &Landed) {
        if landed.succeeded && landed.description == Move::RaiseAlarm.describe(Period(0)) {
            self.last_alarm = Some((Instant::now(), landed.nonce));
        }
    }
}

impl Challenger {
    pub fn new(margin: Option<Seconds>, confirmed: Confirmed) -> Self {
        Self {
            margin,
            behind_since: None,
            informed_at: Timestamp(0),
            is_watch_only: false,
            confirmed,
            logged: HashMap::new(),
            last_alarm: None,
        }
    }

    /// A challenger that sends nothing and stores nothing.
    pub fn watching(margin: Option<Seconds>) -> Self {
        Self { is_watch_only: true, ..Self::new(margin, Confirmed::default()) }
    }

    fn orders(&self, situation: &Situation, verdicts: &Verdicts) -> Orders {
        let Situation { snapshot, history, balance, gas_price, .. } = *situation;
        let (margin, usual_margin) = (self.margin(situation), self.usual_margin(snapshot));
        if self.is_watch_only {
            let is_threat = |claim: &&ClaimSeat| match verdicts.get(&claim.seat) {
                Some(Verdict::False) => snapshot.hold(claim) != Hold::Lapsed,
                Some(Verdict::Unknown) => snapshot.now + margin >= snapshot.window_end(claim),
                _ => false,
            };
            let problems = name_threats(snapshot, snapshot.live().filter(is_threat), verdicts);
            return Orders { problems, ..Orders::default() };
        }

        let overlapping_stakes = costs::overlapping_stakes(&snapshot.terms, usual_margin);
        let policy = Policy { margin, overlapping_stakes, funds: Funds { balance, gas_price } };
        let mut plan = strategy::plan(snapshot, history, verdicts, policy);
        if self.has_just_raised_alarm(situation) {
            plan.actions.retain(|action| action.step != Move::RaiseAlarm);
        }
        let unopposed = snapshot.live().filter(|claim| plan.unopposed.contains(&claim.seat));
        let problems = name_threats(snapshot, unopposed, verdicts);
        let mut need = costs::challenger_need(snapshot, usual_margin, gas_price);
        if !problems.is_empty() && !plan.lacking.is_zero() {
            need = need.max(balance.saturating_add(plan.lacking));
        }
        let could_use =
            if plan.lacking.is_zero() { plan.lacking } else { balance.saturating_add(plan.lacking) };
        Orders { actions: plan.actions, problems, need, could_use, ..Orders::default() }
    }

    fn usual_margin(&self, snapshot: &Snapshot) -> Seconds {
        self.margin.unwrap_or(snapshot.terms.window / 4)
    }

    fn margin(&self, situation: &Situation) -> Seconds {
        let mut margin = self.usual_margin(situation.snapshot);
        if !situation.is_informed {
            // Sources that are still answering get half of the time that was left, up to half of the margin.
            let behind = self.behind_since.map_or(Seconds::ZERO, |since| since.elapsed().into());
            // What was due when they last had nothing more stays due, or each new claim could call an alarm off.
            let as_before = margin - situation.snapshot.now.since(self.informed_at);
            margin = behind.max(LEAST_MARGIN).min(margin / 2).max(as_before);
        }
        // A chain that makes no block shows no time passing.
        margin + situation.idle
    }

    /// One alarm holds every claim until the margin of a later one begins. An endpoint that calls for a second
    /// sooner, though it shows the first one's nonce as used and another endpoint shows that alarm, is lying.
    fn has_just_raised_alarm(&self, situation: &Situation) -> bool {
        let snapshot = situation.snapshot;
        let interval = snapshot.terms.window - self.usual_margin(snapshot);
        let shows_recent_alarm = |other: &&Snapshot| {
            let own = other.alarms.iter().flatten().rfind(|alarm| alarm.raiser == other.me);
            !std::ptr::eq(*other, snapshot) && own.is_some_and(|alarm| other.now < alarm.raised_at + interval)
        };
        self.last_alarm
            .is_some_and(|(at, nonce)| at.elapsed() < Duration::from(interval) && nonce < situation.nonce)
            && situation.all_snapshots.iter().any(shows_recent_alarm)
    }

    fn verdicts(&self, Situation { snapshot, history, is_informed, .. }: &Situation) -> Verdicts {
        let mut verdicts = judge_all(snapshot, *history);
        for claim in snapshot.pending() {
            let Some(verdict @ Verdict::Unknown) = verdicts.get_mut(&claim.seat) else { continue };
            if self.confirmed.contains(claim.id) {
                *verdict = Verdict::True;
            } else if *is_informed && cannot_be_defended(claim, *history) {
                *verdict = Verdict::False;
            }
        }
        verdicts
    }

    /// Saves which claims the sources have shown to be true. What only an endpoint vouches for is not saved.
    fn confirm(&mut self, Situation { all_snapshots, history, .. }: &Situation) {
        let is_true = |claim: &&ClaimSeat| match judge(claim, *history) {
            Verdict::Unknown => self.confirmed.contains(claim.id),
            verdict => verdict == Verdict::True,
        };
        let claims = all_snapshots.iter().flat_map(|snapshot| snapshot.live());
        let ids: BTreeSet<B256> = claims.filter(is_true).map(|claim| claim.id).collect();
        // A full disk must not keep a challenger from playing.
        if let Err(error) = self.confirmed.set(ids) {
            warn!("{error:#}");
        }
    }

    fn log(&mut self, snapshot: &Snapshot, verdicts: &Verdicts) {
        let logged = std::mem::take(&mut self.logged);
        for claim @ ClaimSeat { seat, id, .. } in snapshot.live() {
            let name = claim.name();
            let Some(&verdict) = verdicts.get(seat) else { continue };
            match verdict {
                _ if logged.get(&(*seat, *id)) == Some(&verdict) => {}
                Verdict::True => info!(%id, "claim {name} is true"),
                Verdict::False => warn!(%id, "claim {name} is false"),
                Verdict::Unknown => info!(%id, "the sources cannot tell yet whether claim {name} is true"),
            }
            self.logged.insert((*seat, *id), verdict);
        }
    }
}

/// A problem for each of the claims that should have been stopped by now.
fn name_threats<'a>(
    snapshot: &Snapshot,
    claims: impl Iterator<Item = &'a ClaimSeat>,
    verdicts: &Verdicts,
) -> Vec<Error> {
    let name = |claim: &ClaimSeat| {
        let is_false = verdicts.get(&claim.seat) == Some(&Verdict::False);
        let what = if is_false { "is false" } else { "cannot be verified" };
        let condition =
            if matches!(snapshot.hold(claim), Hold::Held { .. }) { " if it is proven" } else { "" };
        let from = show_time(snapshot.window_end(claim));
        anyhow!("claim {} {what}, and can be accepted from {from}{condition}", claim.name())
    };
    claims.take(MAX_NAMED).map(name).collect()
}
