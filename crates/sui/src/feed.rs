//! One source of Sui's checkpoints: a full node or a recording.

use std::{
    fmt,
    sync::{Mutex, PoisonError},
};

use alloy::primitives::{B256, Bytes};
use anyhow::{Context, Result, bail};
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Header, unstamp},
    units::{Period, Slot},
};
use popos_runtime::follow::{Feed, Location, Recording};

use crate::{
    Certificate, Committee, Signed, SuiCheckpoint, Whole,
    grpc::{Client, Which},
    recording::{self, Saved},
};

/// How many epochs' last checkpoints are remembered. Each names the committee of many others.
const REMEMBERED_EPOCHS: usize = 4;

pub struct SuiFeed {
    source: Source,
    last_checkpoints: Mutex<Vec<Signed>>,
}

enum Source {
    Node(Client),
    Recording(Recording<Saved>),
}

impl SuiFeed {
    /// The committee that the source names for an epoch.
    pub async fn committee(&self, epoch: Period) -> Result<Committee> {
        let before = epoch.0.checked_sub(1).context("no checkpoint names the committee of epoch 0")?;
        let lacking = || format!("the last checkpoint of epoch {before} is missing");
        let last = self.last_checkpoint(before).await.with_context(lacking)?;
        last.and_then(|last| last.summary.next).with_context(lacking)
    }

    /// What ties a transaction's events to its checkpoint.
    pub async fn transaction(&self, digest: B256) -> Result<Option<Whole>> {
        match &self.source {
            Source::Node(node) => node.transaction(digest).await,
            Source::Recording(recording) => {
                let recorded = recording.read().await?;
                let mut whole = recorded.items.iter().filter_map(|saved| saved.whole.as_ref());
                recorded
                    .or_blame_files(whole.find_map(|whole| Whole::of(whole, digest).transpose()).transpose()?)
            }
        }
    }

    /// The evidence for a checkpoint, with the committee that the source names for it.
    pub async fn certificate(&self, signed: &Signed) -> Result<Certificate> {
        signed.certificate(self.committee(Period(signed.summary.epoch)).await?)
    }

    async fn certify(&self, signed: Option<Signed>) -> Result<Option<Certificate>> {
        match signed {
            Some(signed) => self.certificate(&signed).await.map(Some),
            None => Ok(None),
        }
    }

    async fn checkpoint(&self, which: Which) -> Result<Option<Signed>> {
        let recorded = match &self.source {
            Source::Node(node) => return node.checkpoint(which).await,
            Source::Recording(recording) => recording.read().await?,
        };
        let mut all = recorded.items.iter().map(|saved| &saved.signed);
        Ok(match which {
            Which::Latest => recorded.or_blame_files(all.max_by_key(|signed| signed.summary.sequence))?,
            Which::Sequence(sequence) => all.find(|signed| signed.summary.sequence == sequence),
            Which::Digest(digest) => all.find(|signed| signed.digest == digest),
        }
        .cloned())
    }

    async fn last_checkpoint(&self, epoch: u64) -> Result<Option<Signed>> {
        let is_it = |signed: &&Signed| signed.summary.epoch == epoch && signed.summary.next.is_some();
        let node = match &self.source {
            Source::Node(node) => node,
            Source::Recording(recording) => {
                let recorded = recording.read().await?;
                return recorded
                    .or_blame_files(recorded.items.iter().map(|saved| &saved.signed).find(is_it).cloned());
            }
        };
        let remembered = || self.last_checkpoints.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = remembered().iter().find(is_it) {
            return Ok(Some(known.clone()));
        }
        let found = node.last_checkpoint(epoch).await?.filter(|signed| is_it(&signed));
        let mut remembered = remembered();
        remembered.splice(..0, found.clone());
        remembered.truncate(REMEMBERED_EPOCHS);
        Ok(found)
    }
}

impl Feed for SuiFeed {
    type Checkpoint = SuiCheckpoint;

    const NODE_KIND: &'static str = "sui";

    async fn anchor(&self, id: CheckpointId) -> Result<Option<Bytes>> {
        let Some(signed) = self.checkpoint(Which::Digest(id.hash)).await? else { return Ok(None) };
        if signed.summary.next.is_none()
            && let Ok(Some(last)) = self.last_checkpoint(signed.summary.epoch.saturating_sub(1)).await
        {
            bail!(
                "it is not the last of its epoch, so it names no committee; look up checkpoint {}, which this \
                 source says is the last before it",
                last.summary.sequence
            );
        }
        Ok(Some(signed.bcs))
    }

    /// Only an epoch's last checkpoint names a committee.
    async fn latest_checkpoint(&self) -> Result<Option<CheckpointId>> {
        let Some(latest) = self.checkpoint(Which::Latest).await? else { return Ok(None) };
        let last = self.last_checkpoint(latest.summary.epoch.saturating_sub(1)).await?;
        Ok(last.map(|last| last.digest.into()))
    }

    async fn handover(&self, epoch: Period) -> Result<Option<Certificate>> {
        self.certify(self.last_checkpoint(epoch.0).await?).await
    }

    async fn latest(&self) -> Result<Option<Certificate>> {
        self.certify(self.checkpoint(Which::Latest).await?).await
    }

    /// If there is no such checkpoint at that time, this gives the first of an epoch that began before it. A search by
    /// sequence number can start from that.
    async fn about(&self, header: Header) -> Result<Option<Certificate>> {
        let (time, epoch) = unstamp(Slot(header.slot));
        let named = self.checkpoint(Which::Digest(header.beacon_root)).await?;
        let is_in_slot =
            |signed: &Signed| (signed.summary.time_ms / 1000, signed.summary.epoch) == (time, epoch.0);
        if let Some(signed) = named.filter(is_in_slot) {
            return self.certificate(&signed).await.map(Some);
        }
        // A liar can name an epoch that the source does not have, and that is no fault of the source.
        for before in (epoch - REMEMBERED_EPOCHS as u64).until(epoch).rev() {
            if let Ok(Some(last)) = self.last_checkpoint(before.0).await
                && last.summary.time_ms / 1000 < time
            {
                return self.by_sequence(last.summary.sequence.saturating_add(1)).await;
            }
        }
        Ok(None)
    }

    async fn by_sequence(&self, sequence: u64) -> Result<Option<Certificate>> {
        self.certify(self.checkpoint(Which::Sequence(sequence)).await?).await
    }

    fn distrust(&self) {
        self.last_checkpoints.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

impl From<Location> for SuiFeed {
    fn from(location: Location) -> Self {
        let source = match location {
            Location::Node(endpoint) => Source::Node(Client::new(endpoint)),
            Location::Folder(folder) => Source::Recording(Recording::new(folder, recording::parse)),
        };
        Self { source, last_checkpoints: Mutex::default() }
    }
}

impl fmt::Display for SuiFeed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.source {
            Source::Node(node) => node.fmt(f),
            Source::Recording(recording) => recording.fmt(f),
        }
    }
}
