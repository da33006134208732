//! Keeps an archive of a chain of certificates current, and lies about one.

use std::{sync::Arc, time::Duration};

use anyhow::{Result, anyhow, bail, ensure};
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Calendar, CertifiedHistory, Checkpoint, Evidence, History},
    tree::Tree,
    units::{LeafIndex, Period, Slot},
};
use popos_runtime::follow::{Feed, Follower, find_checkpoint};

use super::Archive;
use crate::devnet::Forgery;

/// Follows a chain of certificates from a checkpoint, in tasks that end when this is dropped.
pub struct CertificateProver<C: Checkpoint> {
    anchor: C::Anchor,
    calendar: Calendar,
    follower: Follower,
}

impl<C: Checkpoint> CertificateProver<C> {
    /// Returns once one feed has been followed to its end, or all have failed.
    pub async fn start<F: Feed<Checkpoint = C>>(
        feeds: Vec<F>,
        checkpoint: &C,
        id: CheckpointId,
        poll: Duration,
    ) -> Result<Self> {
        let (anchor, start) = find_checkpoint(&feeds, checkpoint, id).await?;
        let history =
            CertifiedHistory::new(start.calendar.period_of(start.slot), LeafIndex(0), start.committee);
        let follower = Follower::start(&Vec::from_iter(feeds.into_iter().map(Arc::new)), history, poll);
        follower.until(|status| status.is_informed).await;
        Ok(Self { anchor, calendar: start.calendar, follower })
    }

    /// Fails if every feed does.
    pub fn check(&self) -> Result<()> {
        self.follower.status().0.problem.map_or(Ok(()), |problem| Err(anyhow!(problem)))
    }

    /// The slot of the latest header. While that stays the same, so does all that a client is told.
    pub fn latest_slot(&self) -> Option<u64> {
        self.follower.history().latest_finality().map(|finality| finality.header.slot)
    }

    pub fn archive(&self) -> Result<Archive<C>> {
        // Only a challenger judges past headers.
        self.follower.ask(Arc::default(), Slot(u64::MAX));
        if let Some(archive) = Archive::of(&self.anchor, self.calendar, &*self.follower.history()) {
            return Ok(archive);
        }
        self.check()?;
        bail!("the sources have no header after the checkpoint; wait, or use an older one")
    }
}

/// The truth with every committee from `period` on replaced by a liar's, and a header that those have signed.
pub fn splice<C: Checkpoint>(
    truth: &Archive<C>,
    liar: &impl Forgery<Verifier = C::Verifier>,
    period: Period,
) -> Result<Archive<C>> {
    let (first, last) = (truth.first_period(), truth.last_period());
    ensure!(
        (first..=last).contains(&period),
        "there is no committee of period {period} to lie about: choose one from {first} to {last}"
    );
    let first_forged = (period - 1).max(first);
    let mut handovers = truth.handovers[..first_forged.since(first) as usize].to_vec();
    for period in first_forged.until(last) {
        handovers.push(Arc::new(liar.handover(period)?));
    }
    let (true_part, committee) =
        (truth.tree.committees()[..period.since(first) as usize].iter().copied(), liar.committee());
    Ok(Archive {
        anchor: truth.anchor.clone(),
        calendar: truth.calendar,
        tree: Tree::new(first.0, 0, true_part.chain(period.until(last + 1).map(|_| committee))),
        handovers,
        finality_proof: liar.finality_proof(last, truth.finality_proof.finalized_slot())?,
    })
}
