//! The relayer's strategy: claim what is new, defend it, and have it accepted.

use std::collections::HashMap;

use alloy::primitives::B256;

use super::{
    Accepted, Action, ClaimSeat, Defence, Hold, Move, Posted, Snapshot, challenger::judge, economics, moves,
};
use crate::{
    beacon::{SLOTS_PER_PERIOD, period_of},
    history::{Finality, History, Verdict},
    input::show_seconds,
};

/// Ordinary nodes keep the state of 128 blocks, and a relayer needs a moment to ask for it.
const STATE_SLOTS: u64 = 112;

#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    /// The least source time between headers. Without one, the relayer has one claim pending at a time.
    pub cadence: Option<u64>,
    /// Prove claims at once, where the bridge allows it.
    pub instant: bool,
    /// Rely on a stranger's claim only if ordinary nodes still had its block's state when it was posted.
    pub needs_state: bool,
    /// Make no new claim.
    pub hold: bool,
}

#[derive(Debug, Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    /// That of a claim among the actions. It must be saved before they are sent.
    pub defence: Option<Defence>,
    pub obstacle: Option<Obstacle>,
}

/// Why a header that is newer than the bridge's cannot be claimed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error(
        "the sources' latest finalized header, at slot {slot}, is {} old, and the bridge takes none older than \
         {}; check that a source is in sync", show_seconds(*.age), show_seconds(*.max_age)
    )]
    Stale { slot: u64, age: u64, max_age: u64 },
    #[error("the accepted committee of period {0} is not the source chain's; stop using this bridge")]
    Diverged(u64),
    #[error("no RPC endpoint serves the event with the accepted tree's peaks; add one that keeps older logs")]
    PeaksUnknown,
}

pub fn decide(
    snapshot: &Snapshot,
    history: &History,
    defences: &HashMap<B256, Defence>,
    policy: Policy,
) -> Plan {
    let mut plan = Plan::default();
    let mut ripe: Vec<(&ClaimSeat, &Posted)> = Vec::new();
    for claim in snapshot.pending().filter(|claim| claim.claimant == snapshot.me) {
        let saved = defences.get(&claim.id);
        let posted = claim.posted.as_ref().or(saved.map(|defence| &defence.posted));
        let hold = snapshot.hold_of(claim, posted.map(|posted| &posted.claim));
        let is_held = matches!(hold, Hold::Held { .. });
        if snapshot.has_passed_its_window(claim) && !is_held {
            ripe.extend(posted.map(|posted| (claim, posted)));
        } else if let Some(defence) = saved {
            plan.actions.extend(defence.defend(snapshot, claim));
        } else if let Some(posted) = posted.filter(|_| claim.open_games > 0 || is_held) {
            // With its saved defence gone, a claim still has the handovers, and perhaps its finality proof.
            let defence = Defence::gather(posted.clone(), history.tree(), history);
            plan.actions.extend(defence.into_iter().flat_map(|defence| defence.defend(snapshot, claim)));
        }
    }
    ripe.extend(abandoned(snapshot, history));

    let mut withdraws = false;
    match ripe[..] {
        [(seat, posted)] if seat.claimant == snapshot.me => {
            // A claim that has lapsed adds nothing to build on, so it only gives its collateral back.
            if snapshot.hold_of(seat, Some(&posted.claim)) != Hold::Lapsed {
                plan.claim(snapshot, history, policy, Some((seat, posted)));
            }
            if plan.defence.is_none() {
                plan.actions
                    .push(Move::AcceptAndWithdraw { seat: seat.seat, claim: posted.claim }.whenever());
                withdraws = true;
            }
        }
        _ => {
            let accept = |(seat, posted): &(&ClaimSeat, &Posted)| Move::Accept {
                seat: seat.seat,
                claim: posted.claim,
            };
            plan.actions.extend(ripe.iter().map(|ripe| accept(ripe).whenever()));
            // If they grow the tree, the next claim's base depends on the order in which they land, so it waits.
            if ripe.iter().all(|(_, posted)| posted.claim.size <= snapshot.accepted.size) {
                plan.claim(snapshot, history, policy, None);
            }
        }
    }
    plan.actions.extend(
        moves::collect(snapshot).into_iter().filter(|action| !withdraws || action.step != Move::Withdraw),
    );
    plan
}

/// The latest of the strangers' claims that are true and new, and that their owners have had a moment to accept.
fn abandoned<'a>(snapshot: &'a Snapshot, history: &History) -> Option<(&'a ClaimSeat, &'a Posted)> {
    let grace = (snapshot.terms.window / 8).min(60);
    (snapshot.pending())
        .filter(|claim| claim.claimant != snapshot.me && snapshot.is_acceptable(claim))
        .filter(|claim| snapshot.now >= snapshot.window_end(claim) + grace)
        .filter_map(|claim| Some((claim, claim.posted.as_ref()?)))
        .filter(|(_, posted)| posted.claim.header.slot > snapshot.accepted.header.slot)
        .filter(|(claim, _)| judge(claim, history) == Verdict::True)
        .max_by_key(|(_, posted)| posted.claim.header.slot)
}

impl Plan {
    /// Adds the next claim, if one is due. `ripe` is an own claim to accept in the same transaction.
    fn claim(
        &mut self,
        snapshot: &Snapshot,
        history: &History,
        policy: Policy,
        ripe: Option<(&ClaimSeat, &Posted)>,
    ) {
        let base = match ripe {
            Some((_, posted)) => snapshot.accepted.after(posted, snapshot.first_period),
            None => snapshot.accepted.clone(),
        };
        let is_due = |finality: &&Finality| {
            let others =
                snapshot.pending().filter(|claim| ripe.is_none_or(|(seat, _)| seat.seat != claim.seat));
            !policy.hold && is_due(snapshot, history, policy, &base, finality, &others.collect::<Vec<_>>())
        };
        let Some(finality) = latest(snapshot, history, &base).filter(is_due) else { return };
        let posted = match propose(snapshot, history, &base, finality) {
            Ok(posted) => posted,
            Err(obstacle) => return self.obstacle = Some(obstacle),
        };

        if let Some(instant) = instant(snapshot, history, &posted, finality).filter(|_| policy.instant) {
            // It stakes nothing, so a ripe claim is first accepted on its own.
            return self.actions.extend(ripe.is_none().then(|| instant.whenever()));
        }
        self.defence = Defence::gather(posted.clone(), history.tree(), history);
        let step = match ripe {
            Some((seat, old)) => Move::AcceptAndPost { seat: seat.seat, claim: old.claim, next: posted },
            None => Move::Post(posted),
        };
        self.actions.extend(self.defence.is_some().then(|| step.whenever()));
    }
}

/// The latest header that the contract's clock has reached, if it is later than the base's.
pub(super) fn latest<'a>(snapshot: &Snapshot, history: &'a History, base: &Accepted) -> Option<&'a Finality> {
    history.finalities().find(|Finality { header, period, .. }| {
        snapshot.terms.slot_clock.time_of(header.slot) <= snapshot.now
            && (snapshot.first_period + base.size - 1..=snapshot.current_period()).contains(period)
            && header.slot > base.header.slot
    })
}

fn is_due(
    snapshot: &Snapshot,
    history: &History,
    policy: Policy,
    base: &Accepted,
    finality: &Finality,
    pending: &[&ClaimSeat],
) -> bool {
    let adds_leaf = |claim: &ClaimSeat| {
        claim.claim().is_none_or(|claim| claim.size > base.size) && snapshot.hold(claim) != Hold::Lapsed
    };
    let mut own = pending.iter().copied().filter(|claim| claim.claimant == snapshot.me);
    if is_leaf_urgent(snapshot, base, finality) && !own.any(adds_leaf) {
        return true;
    }

    let clock = snapshot.terms.slot_clock;
    let lead_over = |slot| clock.time_of(finality.header.slot).saturating_sub(clock.time_of(slot));
    let is_instant =
        policy.instant && snapshot.terms.instant && finality.period <= snapshot.first_period + base.size;
    let is_true = |claim: &ClaimSeat| judge(claim, history) == Verdict::True;
    // A stranger can stall whoever relies on it, by throwing each true claim away once it has posted the next.
    // That takes a game which stands open for a whole clock, so one such game ends all reliance.
    let is_at_risk =
        |claim: &ClaimSeat| claim.claimant != snapshot.me && claim.open_games > 0 && is_true(claim);
    let relies_on_strangers = !is_instant && !snapshot.pending().any(is_at_risk);
    let covers = |claim: &ClaimSeat| {
        let near = |posted: &Posted| {
            lead_over(posted.claim.header.slot) < policy.cadence.unwrap_or(snapshot.terms.window).max(1)
        };
        let is_usable = |posted: &Posted| {
            let slot = posted.claim.header.slot;
            !policy.needs_state
                || slot >= finality.header.slot
                || slot + STATE_SLOTS >= clock.slot_at(claim.posted_at)
        };
        match snapshot.hold(claim) {
            Hold::Lapsed => false,
            _ if claim.claimant == snapshot.me => {
                policy.cadence.is_none() || claim.posted.as_ref().is_none_or(near)
            }
            Hold::Held { .. } => false,
            Hold::Free | Hold::Proven => {
                relies_on_strangers
                    && claim.posted.as_ref().is_some_and(|posted| near(posted) && is_usable(posted))
                    && is_true(claim)
            }
        }
    };
    lead_over(base.header.slot) >= policy.cadence.unwrap_or(0) && !pending.iter().copied().any(covers)
}

/// Whether the next leaf must be claimed now for the tree to stay within a period, as G9 needs, even if the claim
/// is fought to the last second. Then neither the cadence nor a stranger's claim is a reason to wait.
fn is_leaf_urgent(snapshot: &Snapshot, base: &Accepted, finality: &Finality) -> bool {
    let next_period = snapshot.first_period + base.size;
    let stale_from = snapshot.terms.slot_clock.time_of((next_period + 1) * SLOTS_PER_PERIOD);
    snapshot.has_alarm()
        && finality.period >= next_period
        && snapshot.now + economics::time_to_add_leaf(&snapshot.terms) >= stale_from
}

fn propose(
    snapshot: &Snapshot,
    history: &History,
    base: &Accepted,
    finality: &Finality,
) -> Result<Posted, Obstacle> {
    let (slot, terms) = (finality.header.slot, &snapshot.terms);
    if history.tree().committee(base.size - 1) != Some(base.last_committee) {
        return Err(Obstacle::Diverged(snapshot.first_period + base.size - 1));
    }
    if !snapshot.is_fresh(slot) {
        return Err(Obstacle::Stale {
            slot,
            age: snapshot.now - terms.slot_clock.time_of(slot),
            max_age: terms.max_age,
        });
    }
    let size = finality.period - snapshot.first_period + 1;
    Posted::new(base, history.tree(), size, finality.header).ok_or(Obstacle::PeaksUnknown)
}

fn instant(snapshot: &Snapshot, history: &History, posted: &Posted, finality: &Finality) -> Option<Move> {
    let handover = match posted.claim.size - posted.claim.base_size {
        0 => None,
        1 => {
            let handover = history.handover(finality.period - 1).filter(|handover| handover.is_final())?;
            let ended = (period_of(handover.attested.slot) + 1) * SLOTS_PER_PERIOD;
            Some(snapshot.is_fresh(ended).then(|| handover.clone().into())?)
        }
        _ => return None,
    };
    let finality_proof = finality.proof.clone().into();
    snapshot.terms.instant.then(|| Move::PostInstant { posted: posted.clone(), handover, finality_proof })
}
