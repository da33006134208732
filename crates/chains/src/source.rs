//! Any bridge's source chain, for a bot's loop.

use std::time::Duration;

use alloy::primitives::B256;
use anyhow::Result;
use popos_cardano::MithrilFeed;
use popos_core::game::Snapshot;
use popos_ethereum::{EthereumSource, source::BeaconClient};
use popos_runtime::{
    bot::{News, SourceChain},
    destination::BridgeFile,
    follow::{CertifiedSource, Location},
    net::Endpoint,
};
use popos_sui::SuiFeed;

use crate::Chain;

pub enum AnySource {
    Ethereum(Box<EthereumSource>),
    Sui(CertifiedSource<SuiFeed>),
    Cardano(CertifiedSource<MithrilFeed>),
}

/// Evaluates an expression with the source that is inside.
macro_rules! with_source {
    ($any:expr, $source:ident => $expression:expr) => {
        match $any {
            Self::Ethereum($source) => $expression,
            Self::Sui($source) => $expression,
            Self::Cardano($source) => $expression,
        }
    };
}

impl AnySource {
    /// Follows the chain that a bridge is from. `own_nodes` are beacon nodes, which are trusted for an execution hash
    /// that no source proves.
    pub fn new(file: &BridgeFile, locations: Vec<Location>, own_nodes: Vec<Endpoint>) -> Result<Self> {
        let chain = Chain::of(file)?;
        if !own_nodes.is_empty() {
            chain.require_ethereum("--own-node")?;
        }
        let network = B256::right_padding_from(chain.name().unwrap_or_default().as_bytes());
        Ok(match chain {
            Chain::Ethereum => {
                let sources = locations.into_iter().map(Into::into).collect();
                let own_nodes = own_nodes.into_iter().map(BeaconClient::from).collect();
                Self::Ethereum(EthereumSource::new(sources, own_nodes, file.checkpoint).into())
            }
            Chain::Sui => Self::Sui(CertifiedSource::new(locations, network)),
            Chain::Cardano => Self::Cardano(CertifiedSource::new(locations, network)),
        })
    }

    /// A source that is never asked anything, for a role that does not care what is true.
    pub fn unfollowed(self) -> Self {
        match self {
            Self::Ethereum(source) => Self::Ethereum(source.unfollowed().into()),
            Self::Sui(source) => Self::Sui(source.unfollowed()),
            Self::Cardano(source) => Self::Cardano(source.unfollowed()),
        }
    }
}

impl SourceChain for AnySource {
    fn node_kind(&self) -> &'static str {
        with_source!(self, source => source.node_kind())
    }

    async fn check_network(&self, network: B256) -> Result<()> {
        with_source!(self, source => source.check_network(network).await)
    }

    fn catch_up(&mut self, snapshots: &[&Snapshot], poll: Duration) -> News {
        with_source!(self, source => source.catch_up(snapshots, poll))
    }

    async fn changed(&self) {
        with_source!(self, source => source.changed().await)
    }
}
