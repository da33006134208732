//! `--checkpoint`, for a command that has sources and so can ask them for one.

use std::str::FromStr;

use anyhow::{Context, Result, bail};
use popos_algorand::AlgorandFeed;
use popos_cardano::MithrilFeed;
use popos_core::input::checkpoint::{CheckpointId, FINALIZED};
use popos_ethereum::source::Source;
use popos_runtime::{cli::options::Sources, follow::Feed, progress};
use popos_sui::SuiFeed;
use tracing::warn;

use super::network::{Network, NetworkName};

/// Where trust starts.
#[derive(clap::Args)]
pub struct SourcedStart {
    #[command(flatten)]
    pub network: NetworkName,
    /// What you trust: a finalized beacon block's root, the digest of a Sui epoch's last checkpoint, a Mithril
    /// certificate's hash, or ROUND:HASH of an Algorand state proof's message. `finalized` takes the source's latest,
    /// which you must then check elsewhere
    #[arg(long, env = "POPOS_CHECKPOINT", value_name = "ID")]
    pub checkpoint: CheckpointChoice,
}

#[derive(Clone, Copy)]
pub enum CheckpointChoice {
    Given(CheckpointId),
    Finalized,
}

impl FromStr for CheckpointChoice {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case(FINALIZED) {
            Ok(Self::Finalized)
        } else {
            text.parse().map(Self::Given)
        }
    }
}

impl CheckpointChoice {
    pub fn id(self) -> Option<CheckpointId> {
        match self {
            Self::Given(id) => Some(id),
            Self::Finalized => None,
        }
    }

    /// The id that was given, or else the latest of the first source that has one.
    pub async fn resolve(self, network: &Network, sources: &Sources) -> Result<CheckpointId> {
        if let Self::Given(id) = self {
            return Ok(id);
        }
        let mut faults = Vec::new();
        for (place, location) in (1..).zip(sources.locations()?) {
            let latest = async {
                match network {
                    Network::Beacon(_) => Source::from(location).latest_checkpoint().await,
                    Network::Sui => SuiFeed::from(location).latest_checkpoint().await,
                    Network::Cardano(_) => MithrilFeed::from(location).latest_checkpoint().await,
                    Network::Algorand => AlgorandFeed::from(location).latest_checkpoint().await,
                }
            };
            let latest = progress::during("asking for the latest checkpoint", latest).await;
            match latest.and_then(|id| id.context("it has none")) {
                Ok(id) => {
                    warn!("{}", caution(id));
                    return Ok(id);
                }
                Err(fault) => faults.push(format!("source {place}: {fault:#}")),
            }
        }
        bail!("no source names a finalized checkpoint: {}", faults.join("; "))
    }
}

/// What a user must hear of a checkpoint that a source chose.
pub fn caution(id: CheckpointId) -> String {
    format!(
        "The checkpoint is {id}. Only the source vouches for it, so check it elsewhere, such as in a block explorer, \
         before you rely on it."
    )
}
