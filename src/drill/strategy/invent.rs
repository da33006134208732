//! Making up a claim that the contract will take.

use alloy::primitives::{B256, keccak256};
use anyhow::{Context, Result, ensure};
use popos_core::{
    game::{Defence, Posted, Snapshot},
    source::{Finality, Header, History},
    tree::Tree,
    units::{Period, Slot},
};
use popos_relayer::strategy::{Obstacle, latest};

use crate::drill::Forger;

/// What is false in a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lie {
    /// The liar's own committee from this period on, and a header that it signed.
    Committee(Period),
    /// The true tree, and a block that never was.
    Header,
}

/// Makes up a claim that the contract will take, with all the evidence that a liar can have for it.
pub fn invent(snapshot: &Snapshot, history: &dyn History, forger: &dyn Forger, lie: Lie) -> Result<Defence> {
    let (slot, last_period) = choose_slot(snapshot, history)?;
    match lie {
        Lie::Header => false_header(snapshot, history, forger, slot, last_period),
        Lie::Committee(period) => {
            false_committee(snapshot, history, forger, slot, period..=last_period.max(period))
        }
    }
}

/// The slot of the latest true header if that is fresh, or else the present one, and a period to sign for it.
fn choose_slot(snapshot: &Snapshot, history: &dyn History) -> Result<(Slot, Period)> {
    let (base, calendar) = (&snapshot.accepted, snapshot.calendar());
    let (finality, accepted) = (latest(snapshot, history, base), Slot(base.header.slot));
    let slot = finality.map_or(calendar.slot_after(accepted), |finality| Slot(finality.header.slot));
    let slot = if snapshot.is_fresh(calendar.time_of(slot)) { slot } else { calendar.slot_at(snapshot.now) };
    ensure!(
        accepted < slot && calendar.time_of(slot) <= snapshot.now,
        "no slot after the accepted header has begun; wait for one"
    );
    let period = finality.map_or(snapshot.accepted_period(), |finality| finality.period);
    Ok((slot, period.max(calendar.period_of(slot))))
}

fn false_header(
    snapshot: &Snapshot,
    history: &dyn History,
    forger: &dyn Forger,
    slot: Slot,
    last_period: Period,
) -> Result<Defence> {
    ensure!(
        last_period <= history.latest_period(),
        "the sources lack the committee of period {last_period}; use one that is in sync"
    );
    let beacon_root = keccak256(slot.0.to_be_bytes());
    let execution_block_hash =
        if forger.has_execution_hash(snapshot, slot)? { !beacon_root } else { B256::ZERO };
    gather(
        snapshot,
        history,
        history.tree(),
        last_period,
        Header { slot: slot.0, beacon_root, execution_block_hash },
    )
}

fn false_committee(
    snapshot: &Snapshot,
    history: &dyn History,
    forger: &dyn Forger,
    slot: Slot,
    false_periods: std::ops::RangeInclusive<Period>,
) -> Result<Defence> {
    let ((first, last), accepted) = (false_periods.into_inner(), snapshot.accepted_period());
    let latest = snapshot.current_period().min(history.latest_period() + 1);
    ensure!(
        accepted < latest,
        "no committee is open to a lie: period {accepted} is accepted, and no later one has begun"
    );
    ensure!(
        (accepted + 1..=latest).contains(&first),
        "the period to lie about must be from {} to {latest}",
        accepted + 1
    );

    let start = history.tree().start();
    let true_part =
        (snapshot.first_period + start).until(first).filter_map(|period| history.committee_of(period));
    let false_part = first.until(last + 1).map(|_| forger.committee());
    let tree = Tree::new(snapshot.first_period.0, start, true_part.chain(false_part));

    let Finality { header, proof, .. } = forger.finality(snapshot, last, slot)?;
    let mut defence = gather(snapshot, history, &tree, last, header)?;
    defence.handovers.split_off(&(first - 1));
    Ok(Defence { finality_proof: Some(proof), ..defence })
}

fn gather(
    snapshot: &Snapshot,
    history: &dyn History,
    tree: &Tree,
    last_period: Period,
    header: Header,
) -> Result<Defence> {
    let posted = Posted::new(&snapshot.accepted, tree, snapshot.leaf_of(last_period).tree_size(), header);
    posted.and_then(|posted| Defence::gather(posted, tree, history)).context(Obstacle::PeaksUnknown)
}
