//! The relayer's strategy: claim what is new, defend it, and have it accepted.

mod policy;
mod proposal;
mod schedule;

use std::collections::HashMap;

use alloy::primitives::B256;
pub use policy::Policy;
use popos_core::{
    game::{Action, ClaimSeat, Defence, Hold, Move, Posted, Snapshot, judge, payouts},
    source::{Finality, History, Verdict},
    units::Seconds,
};
pub use proposal::{Obstacle, latest};
use schedule::Candidate;

/// The most time that a stranger gets to accept its own claim.
const LONGEST_GRACE: Seconds = Seconds::minutes(1);

/// What the relayer should do at one block.
#[derive(Debug, Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    /// The evidence for the new claim in `actions`. Save it before sending that claim.
    pub defence: Option<Defence>,
    pub obstacle: Option<Obstacle>,
}

/// A claim that can be accepted now, or has lapsed.
#[derive(Clone, Copy)]
struct Finished<'a> {
    seat: &'a ClaimSeat,
    posted: &'a Posted,
}

/// The relayer's moves. `defences` has the saved evidence for its claims, by their ids.
pub fn decide(
    snapshot: &Snapshot,
    history: &dyn History,
    defences: &HashMap<B256, Defence>,
    policy: Policy,
) -> Plan {
    let mut planner = Planner { snapshot, history, policy, plan: Plan::default() };
    let mut finished = Vec::new();
    for seat in snapshot.my_claims() {
        let saved = defences.get(&seat.id);
        let Some(posted) = seat.posted.as_ref().or(saved.map(|defence| &defence.posted)) else { continue };
        let is_held = matches!(snapshot.hold_of(seat, Some(&posted.claim)), Hold::Held { .. });
        if snapshot.has_passed_its_window(seat) && !is_held {
            finished.push(Finished { seat, posted });
        } else if seat.open_games > 0 || is_held {
            planner.defend(seat, posted, saved);
        }
    }
    finished.extend(abandoned(snapshot, history));

    match finished[..] {
        [own] if own.seat.claimant == snapshot.me => planner.accept_own(own),
        _ => planner.accept_each(&finished),
    }
    planner.collect();
    planner.plan
}

/// The latest of the strangers' claims that are true and new, and that their owners have had a moment to accept.
fn abandoned<'a>(snapshot: &'a Snapshot, history: &dyn History) -> Option<Finished<'a>> {
    let grace = LONGEST_GRACE.min(snapshot.terms.window / 8);
    (snapshot.pending())
        .filter(|seat| seat.claimant != snapshot.me && snapshot.is_acceptable(seat))
        .filter(|seat| snapshot.now >= snapshot.window_end(seat) + grace)
        .filter_map(|seat| Some(Finished { seat, posted: seat.posted.as_ref()? }))
        .filter(|claim| claim.posted.claim.header.slot > snapshot.accepted.header.slot)
        .filter(|claim| judge(claim.seat, history) == Verdict::True)
        .max_by_key(|claim| claim.posted.claim.header.slot)
}

struct Planner<'a> {
    snapshot: &'a Snapshot,
    history: &'a dyn History,
    policy: Policy,
    plan: Plan,
}

impl Planner<'_> {
    fn defend(&mut self, seat: &ClaimSeat, posted: &Posted, saved: Option<&Defence>) {
        if let Some(defence) = saved {
            self.plan.actions.extend(defence.defend(self.snapshot, seat));
        } else if let Some(defence) = Defence::gather(posted.clone(), self.history.tree(), self.history) {
            // With its saved defence gone, a claim still has the handovers, and perhaps its finality proof.
            self.plan.actions.extend(defence.defend(self.snapshot, seat));
        }
    }

    /// Accepts the relayer's one finished claim. Its collateral goes to the next claim if one is due, or else home.
    fn accept_own(&mut self, own: Finished) {
        // A claim that has lapsed adds nothing to build on.
        if self.snapshot.hold_of(own.seat, Some(&own.posted.claim)) != Hold::Lapsed {
            self.claim(Some(own));
        }
        if self.plan.defence.is_none() {
            let step = Move::AcceptAndWithdraw { seat: own.seat.seat, claim: own.posted.claim };
            self.plan.actions.push(step.whenever());
        }
    }

    fn accept_each(&mut self, finished: &[Finished]) {
        for Finished { seat, posted } in finished {
            self.plan.actions.push(Move::Accept { seat: seat.seat, claim: posted.claim }.whenever());
        }
        // If they grow the tree, the next claim's base depends on the order in which they land, so it waits.
        if finished.iter().all(|claim| claim.posted.claim.size <= self.snapshot.accepted.size) {
            self.claim(None);
        }
    }

    /// Adds the next claim, if one is due. `replaced` is an own claim to accept in the same transaction.
    fn claim(&mut self, replaced: Option<Finished>) {
        let Self { snapshot, history, policy, .. } = *self;
        if policy.hold {
            return;
        }
        let base = match replaced {
            Some(old) => snapshot.accepted.after(old.posted, snapshot.first_period),
            None => snapshot.accepted.clone(),
        };
        let Some(finality) = latest(snapshot, history, &base) else { return };
        let pending = snapshot.pending().filter(|seat| replaced.is_none_or(|old| old.seat.seat != seat.seat));
        let candidate =
            Candidate { snapshot, history, policy, base: &base, finality, pending: pending.collect() };
        if !candidate.is_due() {
            return;
        }
        match proposal::propose(snapshot, history, &base, finality) {
            Ok(posted) => self.post(posted, finality, replaced),
            Err(obstacle) => self.plan.obstacle = Some(obstacle),
        }
    }

    fn post(&mut self, posted: Posted, finality: &Finality, replaced: Option<Finished>) {
        if self.policy.instant
            && let Some(instant) = proposal::instant(self.snapshot, self.history, &posted, finality)
        {
            // It stakes nothing, so a finished claim is first accepted on its own.
            if replaced.is_none() {
                self.plan.actions.push(instant.whenever());
            }
            return;
        }
        let Some(defence) = Defence::gather(posted.clone(), self.history.tree(), self.history) else {
            return;
        };
        let step = match replaced {
            Some(old) => Move::AcceptAndPost { seat: old.seat.seat, claim: old.posted.claim, next: posted },
            None => Move::Post(posted),
        };
        self.plan.defence = Some(defence);
        self.plan.actions.push(step.whenever());
    }

    /// Adds the payouts. Accepting with a withdrawal takes the credit along.
    fn collect(&mut self) {
        let actions = &mut self.plan.actions;
        let is_withdrawing =
            actions.iter().any(|action| matches!(action.step, Move::AcceptAndWithdraw { .. }));
        let payouts = payouts(self.snapshot).into_iter();
        actions.extend(payouts.filter(|action| !is_withdrawing || action.step != Move::Withdraw));
    }
}
