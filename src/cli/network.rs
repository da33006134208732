//! What `--network` names, and the flags that say where trust starts.

use anyhow::{Result, bail};
use popos_core::{input::checkpoint::CheckpointId, units::Seconds};
use popos_ethereum::source;

#[derive(clap::Args)]
pub struct NetworkName {
    /// mainnet, sepolia, hoodi, gnosis, sui, sui-testnet, cardano, cardano-preprod, cardano-preview, algorand, or the
    /// path of a beacon chain's config.yaml
    #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
    network: String,
}

/// Where a light client's trust starts.
#[derive(clap::Args)]
pub struct Start {
    #[command(flatten)]
    network: NetworkName,
    /// The block from which trust starts. A light client needs the same one as its provers
    #[arg(long, env = "POPOS_CHECKPOINT", value_name = "ID")]
    pub checkpoint: CheckpointId,
}

impl NetworkName {
    pub fn open(&self) -> Result<Network> {
        Network::named(&self.network)
    }
}

impl Start {
    pub fn network(&self) -> Result<Network> {
        self.network.open()
    }
}

pub enum Network {
    /// Ethereum, or any network with its sync committees.
    Beacon(popos_beacon::Network),
    /// Sui's networks differ only in their checkpoints.
    Sui,
    Cardano(popos_cardano::Network),
    Algorand,
}

impl Network {
    pub fn named(name: &str) -> Result<Self> {
        let lowercase = name.trim().to_lowercase();
        Ok(match (lowercase.as_str(), popos_cardano::Network::named(&lowercase)) {
            ("sui" | "sui-testnet", _) => Self::Sui,
            ("algorand", _) => Self::Algorand,
            (_, Some(network)) => Self::Cardano(network),
            _ => Self::Beacon(source::network(name)?),
        })
    }

    /// The beacon chain, for a command that no other chain has.
    pub fn beacon(self) -> Result<popos_beacon::Network> {
        match self {
            Self::Beacon(network) => Ok(network),
            _ => bail!(
                "this command is only for Ethereum and the networks with its sync committees; check --network"
            ),
        }
    }

    /// A day. A header of Cardano counts as being as old as its epoch, so that is added.
    pub fn default_max_age(&self) -> Seconds {
        match self {
            Self::Cardano(network) => Seconds::hours(24) + Seconds(network.epoch_clock.seconds_per_slot),
            _ => Seconds::hours(24),
        }
    }
}

/// Checks a setting whose value has this name in `--help`, if it is a network.
pub fn check_value(value_name: &str, text: &str) -> Option<Result<()>> {
    (value_name == "NAME|CONFIG.yaml").then(|| Network::named(text).map(drop))
}
