//! What one node or recording is asked. Nothing that it says is trusted.

use std::fmt::Display;

use anyhow::{Result, anyhow, bail};
use futures::{StreamExt, stream::FuturesUnordered};
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Certificate, Checkpoint, Header, Start},
    units::Period,
};

use super::Location;
use crate::progress;

/// The certificates that a feed gives.
pub type CertificateOf<F> = <<F as Feed>::Checkpoint as Checkpoint>::Evidence;
type AnchorOf<F> = <<F as Feed>::Checkpoint as Checkpoint>::Anchor;

/// One node or recording. Each method gives `None` for what the source does not have.
pub trait Feed: Display + From<Location> + Send + Sync + 'static {
    type Checkpoint: Checkpoint<Evidence: Certificate, Verifier: Default>;

    /// What the metrics call this chain's nodes.
    const NODE_KIND: &'static str;

    /// What ties a checkpoint to its first committee.
    fn anchor(&self, id: CheckpointId) -> impl Future<Output = Result<Option<AnchorOf<Self>>>> + Send;

    /// The latest checkpoint that the source names. Nothing vouches for it.
    fn latest_checkpoint(&self) -> impl Future<Output = Result<Option<CheckpointId>>> + Send {
        async { Ok(None) }
    }

    /// The handover that leaves a period.
    fn handover(&self, period: Period) -> impl Future<Output = Result<Option<CertificateOf<Self>>>> + Send;

    /// The latest finality proof.
    fn latest(&self) -> impl Future<Output = Result<Option<CertificateOf<Self>>>> + Send;

    /// The finality proof of a claimed header, or else one that helps to show that the header is false.
    fn about(&self, _header: Header) -> impl Future<Output = Result<Option<CertificateOf<Self>>>> + Send {
        async { Ok(None) }
    }

    /// The finality proof with a sequence number, on a chain whose certificates have one.
    fn by_sequence(
        &self,
        _sequence: u64,
    ) -> impl Future<Output = Result<Option<CertificateOf<Self>>>> + Send {
        async { Ok(None) }
    }

    /// Drops all that the feed remembers of its source, which has failed and may have lied.
    fn distrust(&self) {}
}

/// The first anchor of any feed that fits the checkpoint, and what follows from it.
pub async fn find_checkpoint<F: Feed>(
    feeds: &[F],
    checkpoint: &F::Checkpoint,
    id: CheckpointId,
) -> Result<(AnchorOf<F>, Start<<F::Checkpoint as Checkpoint>::Verifier>)> {
    let mut replies: FuturesUnordered<_> =
        feeds.iter().map(|feed| async move { (feed, feed.anchor(id).await) }).collect();
    let mut faults = Vec::new();
    while let Some((feed, reply)) = progress::during("asking for the checkpoint", replies.next()).await {
        let opened = reply.and_then(|anchor| {
            let anchor =
                anchor.ok_or_else(|| anyhow!("it does not have it; check --checkpoint and --network"))?;
            Ok((checkpoint.open(&anchor)?, anchor))
        });
        match opened {
            Ok((start, anchor)) => return Ok((anchor, start)),
            Err(fault) => faults.push(format!("source {feed}: {fault:#}")),
        }
    }
    bail!("the checkpoint {} cannot be used: {}", id.hash, faults.join("; "))
}
