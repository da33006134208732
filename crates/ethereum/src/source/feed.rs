//! One source of light-client data: a node or a recording.

use std::{fmt, sync::Arc, time::Duration};

use alloy::primitives::B256;
use popos_beacon::{Bootstrap, Genesis, Update, period_of};
use popos_core::{input::checkpoint::CheckpointId, show::quote};
use popos_runtime::follow::Location;

use super::{
    BeaconClient,
    error::{Result, SourceError},
    recording::Recording,
    threads::off_thread,
};

/// A Beacon API URL, or a folder of saved replies. Errors leave it to the caller to name the source.
pub enum Source {
    Node(Box<BeaconClient>),
    Recording(Arc<Recording>),
}

impl Source {
    pub fn new(source: &str) -> anyhow::Result<Self> {
        Location::parse(source).map(Self::from)
    }

    /// A node's further routes, which a recording lacks.
    pub fn node(&self) -> Option<&BeaconClient> {
        match self {
            Self::Node(node) => Some(node),
            Self::Recording(_) => None,
        }
    }

    /// `None` for a recording without `genesis.json`.
    pub async fn genesis(&self) -> Result<Option<Genesis>> {
        match self {
            Self::Node(node) => node.genesis().await.map(Some),
            Self::Recording(recording) => Ok(recording.genesis()?),
        }
    }

    /// A recording answers with its one bootstrap, whatever the root.
    pub async fn bootstrap(&self, root: B256) -> Result<Bootstrap> {
        match self {
            Self::Node(node) => node.bootstrap(root).await,
            Self::Recording(recording) => Ok(recording.bootstrap()?),
        }
    }

    /// A page of updates from period `first` on, up to `last`. It may be short, start late or have holes.
    pub async fn updates(&self, first: u64, last: u64) -> Result<Vec<Update>> {
        match self {
            Self::Node(node) => node.updates(first, last).await,
            Self::Recording(recording) => {
                let recording = recording.clone();
                Ok(off_thread(move || recording.updates(first, last)).await?)
            }
        }
    }

    pub async fn finality_update(&self) -> Result<Option<Update>> {
        match self {
            Self::Node(node) => node.finality_update().await,
            Self::Recording(recording) => Ok(recording.finality_update()?),
        }
    }

    /// The latest finalized block that it has a bootstrap for. Nothing vouches for it.
    pub async fn latest_checkpoint(&self) -> anyhow::Result<Option<CheckpointId>> {
        if let Self::Recording(recording) = self {
            return Ok(Some(recording.bootstrap()?.header.beacon.root().into()));
        }
        let Some(latest) = self.finality_update().await? else { return Ok(None) };
        let block = latest.finalized_header.beacon;
        let Err(refusal) = self.bootstrap(block.root()).await else { return Ok(Some(block.root().into())) };

        // A block whose epoch began with an empty slot may have no bootstrap.
        let period = period_of(block.slot);
        for update in self.updates(period.saturating_sub(1), period).await?.iter().rev().take(2) {
            let root = update.finalized_header.beacon.root();
            if self.bootstrap(root).await.is_ok() {
                return Ok(Some(root.into()));
            }
        }
        Err(refusal.into())
    }

    /// Fails if it is a node that says that it is still syncing, which explains whatever it lacks.
    pub(super) async fn check_synced(&self) -> Result<()> {
        let Some(node) = self.node() else { return Ok(()) };
        if node.is_syncing().await {
            return Err(SourceError::Unusable("it is still syncing; wait for it".into()));
        }
        Ok(())
    }

    /// How much of its backoff is left.
    pub fn rest_left(&self) -> Duration {
        self.node().map_or(Duration::ZERO, |node| node.endpoint().rest_left())
    }
}

impl From<BeaconClient> for Source {
    fn from(node: BeaconClient) -> Self {
        Self::Node(Box::new(node))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Node(node) => node.endpoint().fmt(f),
            Self::Recording(recording) => f.write_str(&quote(&recording.folder().to_string_lossy())),
        }
    }
}

impl From<Location> for Source {
    fn from(location: Location) -> Self {
        match location {
            Location::Node(endpoint) => BeaconClient::from(endpoint).into(),
            Location::Folder(folder) => Self::Recording(Arc::new(Recording::new(folder))),
        }
    }
}
