//! The challenger's strategy: it risks bonds, never the bridge.
//!
//! An alarm stops any number of short claims for one bond, so money is kept for alarms first. Next come the
//! games against long claims, which nothing else can stop. What is left slashes the short lies.

mod budget;
mod case;
mod coverage;

use std::collections::HashSet;

use alloy::primitives::{B256, U256};
use budget::Budget;
pub use budget::Funds;
use case::Case;
pub use coverage::MAX_UNKNOWN_LEAVES;
use popos_core::{
    game::{Action, Hold, Move, Snapshot, Verdicts, costs, judge_all, payouts},
    source::{History, Verdict},
    units::Seconds,
};

/// What the challenger's operator and account allow it.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// How long before a window ends the challenger stops waiting for its sources and for its games.
    pub margin: Seconds,
    /// How many of its alarms' stakes can be out at once.
    pub overlapping_stakes: u64,
    pub funds: Funds,
}

/// What the challenger should do at one block.
#[derive(Debug, Default)]
pub struct Plan {
    /// The moves that are due, the most urgent first.
    pub actions: Vec<Action>,
    /// The seats of the claims that should be stopped by now, and that the challenger cannot stop.
    pub unopposed: HashSet<u32>,
    /// How much more money would pay for every move that is due.
    pub lacking: U256,
}

/// The moves of a challenger with all the money that it could want.
pub fn decide(snapshot: &Snapshot, history: &dyn History, margin: Seconds) -> Vec<Action> {
    let policy = Policy { margin, overlapping_stakes: 1, funds: Funds::UNLIMITED };
    plan(snapshot, history, &judge_all(snapshot, history), policy).actions
}

/// The moves that are due and that the funds pay for, given a verdict on each claim.
pub fn plan(snapshot: &Snapshot, history: &dyn History, verdicts: &Verdicts, policy: Policy) -> Plan {
    let mut cases = Vec::new();
    for claim in snapshot.pending() {
        let verdict = verdicts.get(&claim.seat).copied().unwrap_or(Verdict::Unknown);
        cases.push(Case { snapshot, history, claim, verdict, margin: policy.margin });
    }
    cases.sort_by_key(|case| case.claim.posted_at);

    let mut planner = Planner::new(snapshot, &cases, policy);
    planner.raise_alarm(&cases);
    let mut short_lies = Vec::new();
    for case in &cases {
        if let Some(refutation) = case.refutation() {
            planner.plan.actions.push(refutation);
            continue;
        }
        planner.plan.actions.extend(case.picks());
        if !case.is_left_to_alarm() {
            planner.challenge(case);
        } else if case.verdict == Verdict::False {
            short_lies.push(case);
        }
    }
    for case in short_lies {
        planner.slash(case);
    }

    let mut plan = Plan { lacking: planner.budget.lacking, ..planner.plan };
    plan.actions.extend(payouts(snapshot));
    plan
}

struct Planner<'a> {
    snapshot: &'a Snapshot,
    policy: Policy,
    budget: Budget,
    plan: Plan,
    is_raising_alarm: bool,
    /// How many claims an alarm would have to hold, if their margins began now.
    exposed: usize,
    /// Whether one of its games will defeat a lie, and so bring back the stakes of its alarms.
    has_game_against_lie: bool,
    /// The ids of the claims that it has a game on, or is challenging.
    disputed: HashSet<B256>,
}

impl<'a> Planner<'a> {
    fn new(snapshot: &'a Snapshot, cases: &[Case], policy: Policy) -> Self {
        let playing = cases.iter().filter(|case| snapshot.my_games(case.claim).next().is_some());
        Self {
            snapshot,
            policy,
            budget: Budget::new(snapshot, policy.funds),
            plan: Plan::default(),
            is_raising_alarm: false,
            exposed: cases.iter().filter(|case| case.is_exposed()).count(),
            has_game_against_lie: cases.iter().any(Case::is_in_winning_game),
            disputed: playing.map(|case| case.claim.id).collect(),
        }
    }

    /// Raises the alarm once the margin of an exposed claim has begun.
    fn raise_alarm(&mut self, cases: &[Case]) {
        let due: Vec<&Case> = cases.iter().filter(|case| case.is_exposed() && case.is_in_margin()).collect();
        let Some(first) = due.first() else { return };
        self.is_raising_alarm = self.budget.stake_on_alarm();
        if self.is_raising_alarm {
            self.plan.actions.push(Move::RaiseAlarm.by(self.snapshot.window_end(first.claim)));
        } else {
            self.plan.unopposed.extend(due.iter().map(|case| case.claim.seat));
        }
    }

    /// Opens the games against a claim that no alarm is sure to hold.
    fn challenge(&mut self, case: &Case) {
        if case.waits_for_copy() && self.disputed.contains(&case.claim.id) {
            return;
        }
        // On a bridge that is current, a claim whose event is missing is most likely a short one.
        let may_be_held = case.claim.posted.is_none() && self.snapshot.alarm_covers_all();
        let bonds_to_keep = if may_be_held {
            self.bonds_for_alarms()
        } else {
            u64::from(self.exposed > 0 && !self.is_raising_alarm)
        };
        let (window_end, mut is_paid) = (self.snapshot.window_end(case.claim), true);
        for step in case.challenges() {
            is_paid &= self.stake(step.by(window_end), bonds_to_keep);
            self.disputed.insert(case.claim.id);
        }

        if (!is_paid && !may_be_held) || case.is_lost() {
            self.plan.unopposed.insert(case.claim.seat);
        }
    }

    /// Opens a game against a short lie, with money that the alarms do not need.
    fn slash(&mut self, case: &Case) {
        if case.is_lost() {
            self.plan.unopposed.insert(case.claim.seat);
        }
        let is_held = self.is_raising_alarm || matches!(self.snapshot.hold(case.claim), Hold::Held { .. });
        for step in case.challenges() {
            let is_first = !self.has_game_against_lie;
            let bonds_to_keep =
                if is_first { self.bonds_beside_first_game(is_held) } else { self.bonds_for_alarms() };
            // Only a reward depends on the later games against held lies, so they must not delay another move.
            let deadline = (is_first || !is_held).then(|| self.snapshot.window_end(case.claim));
            self.has_game_against_lie |= self.stake(Action { step, deadline }, bonds_to_keep);
        }
    }

    /// One game against a lie is part of the reserve, since it brings the alarms' stakes back. It may take the last
    /// bond only if that leaves no claim for an alarm to hold.
    fn bonds_beside_first_game(&self, is_held: bool) -> u64 {
        let leaves_none_exposed = self.is_raising_alarm || self.exposed == usize::from(!is_held);
        if leaves_none_exposed { 0 } else { 1 }
    }

    /// Adds the move to the plan, if the budget can pay for it.
    fn stake(&mut self, action: Action, bonds_to_keep: u64) -> bool {
        let is_paid = self.budget.stake(&action.step, bonds_to_keep);
        if is_paid {
            self.plan.actions.push(action);
        }
        is_paid
    }

    fn bonds_for_alarms(&self) -> u64 {
        let staked = self.snapshot.my_stakes().count() as u64 + u64::from(self.is_raising_alarm);
        costs::bonds_for_alarms(self.policy.overlapping_stakes, staked)
    }
}
