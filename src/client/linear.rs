//! The linear client: verifies every handover. The other two end the same way, from the committee that they agreed on.

use alloy::primitives::B256;
use popos_core::{
    source::{Checkpoint, Evidence, Header, Verifier},
    tree::Tree,
    units::{LeafIndex, Period},
};
use rayon::prelude::*;

use super::{
    contender::Contender,
    report::{Failure, Fate, Fault},
};
use crate::prover::wire::MAX_COMMITTEES;

/// Grows a tree of true committees as far as this prover can take it, and then verifies its header.
/// What one prover proved before it failed is kept, so the next goes on from there.
pub async fn walk<C: Checkpoint>(
    tree: &mut Tree,
    contender: &Contender<'_, C>,
    batch: u64,
) -> Result<Option<Header>, Failure> {
    let header = match departure(tree, contender).await {
        Ok(None) => extend(tree, contender, batch).await,
        Ok(Some((leaf, committee))) => match tree.committee(leaf.0.wrapping_sub(1)) {
            None => Err(contender.false_committee(leaf)),
            // It may be the honest one, if the tree so far came from a holder of old keys.
            previous => match contender.prove(leaf, previous, committee).await {
                Ok(()) => return Err(Failure::Conflict(contender.period(leaf - 1))),
                Err(fault) => Err(fault),
            },
        },
        Err(fault) => Err(fault),
    };
    Ok(contender.judge(header))
}

/// The first leaf of the tree for which the prover has another committee, and that committee.
async fn departure<C: Checkpoint>(
    tree: &Tree,
    contender: &Contender<'_, C>,
) -> Result<Option<(LeafIndex, B256)>, Fault> {
    let end = tree.size().min(contender.size);
    // If its last committee is true, or there is only one to build on, verifying will tell all that matters.
    if end <= tree.start() + 1
        || tree.committee(contender.size - 1) == Some(contender.statement.tip.committee)
    {
        return Ok(None);
    }
    for start in (tree.start()..end).step_by(MAX_COMMITTEES as usize) {
        let list = contender.remote.committees(LeafIndex(start), MAX_COMMITTEES.min(end - start)).await?;
        if let Some((leaf, told)) =
            (start..).zip(list).find(|&(leaf, told)| tree.committee(leaf) != Some(told))
        {
            return Ok(Some((LeafIndex(leaf), told)));
        }
    }
    Ok(None)
}

async fn extend<C: Checkpoint>(
    tree: &mut Tree,
    contender: &Contender<'_, C>,
    batch: u64,
) -> Result<Header, Fault> {
    while tree.size() < contender.size {
        let leaf = LeafIndex(tree.size());
        let handovers =
            contender.remote.handovers::<C::Evidence>(leaf, batch.min(contender.size - leaf.0)).await?;
        let (verifier, period) = (contender.start.verifier.clone(), contender.period(leaf - 1));
        let previous = tree.committees().last().copied().unwrap_or_default();
        let verifying =
            tokio::task::spawn_blocking(move || (verify(&verifier, period, previous, &handovers), handovers));
        let ((committees, error), handovers) =
            verifying.await.map_err(|error| Fate::Undecided.because(error))?;

        let (invalid, signers) =
            (handovers.get(committees.len()), committees.last().copied().unwrap_or(previous));
        committees.into_iter().for_each(|committee| tree.push(committee));
        if let Some((error, handover)) = error.zip(invalid) {
            let lie = || contender.bad_handover(LeafIndex(tree.size()), error);
            return Err(contender.note_unknown_fork(signers, handover).unwrap_or_else(lie));
        }
    }
    let behind = || Fate::Stale.because("its tree ends before committees that are already proven");
    contender.verify_header(tree.committee(contender.size - 1).ok_or_else(behind)?)
}

/// The committees that the handovers lead to, up to the first invalid one. Each is checked against the committee
/// that the one before it names, so all cores can work at once.
fn verify<V: Verifier>(
    verifier: &V,
    period: Period,
    first: B256,
    handovers: &[V::Evidence],
) -> (Vec<B256>, Option<V::Error>) {
    let invalid = handovers.par_iter().enumerate().find_map_first(|(i, handover)| {
        let committee = handovers[..i].last().map_or(first, Evidence::next_committee);
        Some((i, verifier.verify_handover(period + i as u64, committee, handover).err()?))
    });
    let (valid, error) = invalid.map_or((handovers.len(), None), |(i, error)| (i, Some(error)));
    (handovers[..valid].iter().map(Evidence::next_committee).collect(), error)
}
