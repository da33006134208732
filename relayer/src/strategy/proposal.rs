//! Which header to claim next, and the claim for it.

use popos_core::{
    game::{Accepted, Move, Posted, Snapshot},
    show::show_seconds,
    source::{Finality, History},
    units::{Period, Seconds, Slot},
};

/// Why a header that is newer than the bridge's cannot be claimed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error(
        "the sources' latest finalized header, at slot {slot}, is {} old, and the bridge takes none older than \
         {}; check that a source is in sync", show_seconds(*.age), show_seconds(*.max_age)
    )]
    Stale { slot: Slot, age: Seconds, max_age: Seconds },
    #[error("the accepted committee of period {0} is not the source chain's; stop using this bridge")]
    Diverged(Period),
    #[error("no RPC endpoint serves the event with the accepted tree's peaks; add one that keeps older logs")]
    PeaksUnknown,
    #[error("a proof from period {0} fits no transaction, so a claim that needs it could not be defended")]
    Indefensible(Period),
}

/// The latest header that the contract's clock has reached, if it is later than the base's.
pub fn latest<'a>(snapshot: &Snapshot, history: &'a dyn History, base: &Accepted) -> Option<&'a Finality> {
    let claimable_periods = snapshot.period_of(base.last_leaf())..=snapshot.current_period();
    history.finalities().into_iter().find(|Finality { header, period, .. }| {
        snapshot.calendar().time_of_header(header) <= snapshot.now
            && claimable_periods.contains(period)
            && header.slot > base.header.slot
    })
}

/// The claim that extends `base` to this finalized header.
pub(super) fn propose(
    snapshot: &Snapshot,
    history: &dyn History,
    base: &Accepted,
    finality: &Finality,
) -> Result<Posted, Obstacle> {
    let base_period = snapshot.period_of(base.last_leaf());
    if history.committee_of(base_period) != Some(base.last_committee) {
        return Err(Obstacle::Diverged(base_period));
    }
    let made_at = snapshot.calendar().time_of_header(&finality.header);
    if !snapshot.is_fresh(made_at) {
        let (slot, age) = (Slot(finality.header.slot), snapshot.now.since(made_at));
        return Err(Obstacle::Stale { slot, age, max_age: snapshot.terms.max_age });
    }
    let handovers =
        base_period.until(finality.period).filter_map(|period| Some((period, history.handover(period)?)));
    let mut proofs = handovers.chain([(finality.period, finality.proof.clone())]);
    if let Some((period, _)) = proofs.find(|(_, proof)| !proof.fits_a_transaction()) {
        return Err(Obstacle::Indefensible(period));
    }
    let size = snapshot.leaf_of(finality.period).tree_size();
    Posted::new(base, history.tree(), size, finality.header).ok_or(Obstacle::PeaksUnknown)
}

/// The move that proves this claim at once, if the bridge would take it.
pub(super) fn instant(
    snapshot: &Snapshot,
    history: &dyn History,
    posted: &Posted,
    finality: &Finality,
) -> Option<Move> {
    let claim = &posted.claim;
    if !snapshot.terms.instant || !claim.is_short() {
        return None;
    }
    let mut handover = None;
    if claim.new_leaves() == 1 {
        let base_period = snapshot.period_of(claim.base_leaf());
        // The contract takes no handover from a committee whose period ended over `max_age` ago.
        if !snapshot.is_fresh(snapshot.calendar().start_of(base_period + 1)) {
            return None;
        }
        handover = Some(history.final_handover(base_period, claim.base_committee, snapshot.now)?);
    }
    Some(Move::PostInstant { posted: posted.clone(), handover, finality_proof: finality.proof.clone() })
}
