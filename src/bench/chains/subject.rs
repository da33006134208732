//! The chains that are measured: recorded ones, and simulated ones that are read back from a recording.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use popos_algorand::{AlgorandCheckpoint, AlgorandFeed, served::Saved};
use popos_cardano::{CardanoCheckpoint, MithrilFeed, Network, served::Served};
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Checkpoint, Evidence},
    units::{Seconds, Timestamp},
};
use popos_runtime::follow::{Feed, Location, Recording};
use popos_sui::{SuiCheckpoint, SuiFeed};
use tempfile::TempDir;

use crate::{
    devnet::{algorand::AlgorandChain, cardano::CardanoChain, sui::SuiChain},
    prover::{Archive, CertificateProver},
};

/// When the simulated chains end. Any time will do.
const NOW: Timestamp = Timestamp(1_900_000_000);

/// All that has been verified of one recording.
pub struct Subject<C: Checkpoint> {
    pub checkpoint: C,
    pub id: CheckpointId,
    pub archive: Archive<C>,
}

impl<C: Checkpoint> Subject<C> {
    async fn read<F: Feed<Checkpoint = C>>(folder: &Path, checkpoint: C, id: CheckpointId) -> Result<Self> {
        let feed = F::from(Location::Folder(folder.into()));
        let prover = CertificateProver::start(vec![feed], &checkpoint, id, Duration::from_secs(3600)).await?;
        prover.check()?;
        Ok(Self { archive: prover.archive()?, checkpoint, id })
    }

    /// A minute after the time of its last header.
    pub fn now(&self) -> Timestamp {
        self.archive.calendar.time_of(self.archive.finality_proof.finalized_slot()) + Seconds(60)
    }

    /// How many handovers lead to the committee that signed its last header.
    pub fn periods(&self) -> u64 {
        self.archive.last_period().since(self.archive.first_period())
    }
}

/// From the recording's earliest checkpoint.
pub async fn sui(folder: &Path) -> Result<Subject<SuiCheckpoint>> {
    let recorded = Recording::new(PathBuf::from(folder), popos_sui::recording::parse).read().await?;
    let first = recorded.items.iter().min_by_key(|saved| saved.signed.summary.sequence);
    let hash = first.context("the recording has no checkpoint of Sui")?.signed.digest;
    Subject::read::<SuiFeed>(folder, SuiCheckpoint(hash), CheckpointId { hash, round: None }).await
}

/// From the recording's earliest certificate.
pub async fn cardano(folder: &Path, network: Network) -> Result<Subject<CardanoCheckpoint>> {
    let recorded = Recording::new(PathBuf::from(folder), Served::parse_all).read().await?;
    let first = recorded.items.iter().min_by_key(|served| (served.epoch, served.block_number()));
    let hash = first.context("the recording has no certificate of Mithril")?.hash.parse()?;
    Subject::read::<MithrilFeed>(
        folder,
        CardanoCheckpoint { network, hash },
        CheckpointId { hash, round: None },
    )
    .await
}

/// From the recording's earliest message.
pub async fn algorand(folder: &Path) -> Result<Subject<AlgorandCheckpoint>> {
    let recorded = Recording::new(PathBuf::from(folder), Saved::parse_all).read().await?;
    let first =
        recorded.items.iter().filter_map(|saved| saved.message()).min_by_key(|message| message.last_round);
    let hash = first.context("the recording has no message of Algorand")?.digest();
    Subject::read::<AlgorandFeed>(folder, AlgorandCheckpoint(hash), CheckpointId { hash, round: None }).await
}

pub async fn simulated_sui(members: u64, periods: u64) -> Result<Subject<SuiCheckpoint>> {
    let folder = TempDir::new()?;
    SuiChain::new(1, members, periods + 1, NOW)?.record(folder.path())?;
    sui(folder.path()).await
}

pub async fn simulated_cardano(periods: u64) -> Result<Subject<CardanoCheckpoint>> {
    let folder = TempDir::new()?;
    CardanoChain::new(1, periods + 1, NOW)?.record(folder.path())?;
    cardano(folder.path(), CardanoChain::NETWORK).await
}

pub async fn simulated_algorand(periods: u64) -> Result<Subject<AlgorandCheckpoint>> {
    let folder = TempDir::new()?;
    AlgorandChain::new(1, periods + 1)?.record(folder.path())?;
    algorand(folder.path()).await
}
