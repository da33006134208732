//! The optimistic client: compares lists of committees, and checks a handover only where two lists part.

use alloy::primitives::B256;
use futures::future::join_all;
use popos_core::{source::Checkpoint, units::LeafIndex};

use super::{contender::Contender, report::Failure, tournament};

/// The last of the first `size` committees.
pub async fn agree<C: Checkpoint>(
    contenders: &[Contender<'_, C>],
    size: u64,
    batch: u64,
) -> Result<B256, Failure> {
    let mut last = None;
    for start in (0..size).step_by(batch as usize) {
        let count = batch.min(size - start);
        let lists = contenders
            .iter()
            .map(|contender| (contender, contender.remote.committees(LeafIndex(start), count)));
        let (_, agreed) = tournament::settle(tournament::rows(lists).await, |dispute| async move {
            let (leaf, previous) = (LeafIndex(start) + dispute.column as u64, dispute.before.or(last));
            let proofs = dispute.sides.into_iter().map(|(side, committee)| async move {
                side.judge(side.prove(leaf, previous, committee).await)
            });
            join_all(proofs).await;
            Some(leaf)
        })
        .await?;
        last = agreed.last().copied();
    }
    last.ok_or(Failure::NoSurvivor)
}
