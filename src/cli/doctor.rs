//! `popos doctor`.

use std::path::PathBuf;

use alloy::primitives::Address;
use anyhow::{Result, ensure};
use popos_apps::flags::SourceRpc;
use popos_chains::Chain;
use popos_core::{coin::Coin, input, units::Seconds};
use popos_runtime::{
    cli::{
        options::{self, Account, Rpcs, Sources},
        print,
    },
    destination::BridgeFile,
    progress,
};

use super::{checkpoint::CheckpointChoice, network::Network};
use crate::doctor::{self, Settings};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The file that `popos deploy` wrote. Leave it out to try the nodes before there is a bridge
    #[arg(long, env = "POPOS_BRIDGE", value_name = "FILE")]
    bridge: Option<PathBuf>,
    #[command(flatten)]
    rpcs: Rpcs,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    source: SourceRpc,
    /// Before there is a bridge: the network that `popos deploy` will be given
    #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
    network: Option<String>,
    /// Before there is a bridge: the checkpoint that `popos deploy` will be given
    #[arg(long, env = "POPOS_CHECKPOINT", value_name = "ROOT")]
    checkpoint: Option<CheckpointChoice>,
    /// The bots' --gas-ceiling, to hold the price of gas against
    #[arg(long, env = "POPOS_GAS_CEILING", value_name = "AMOUNT", value_parser = input::amount)]
    gas_ceiling: Option<u128>,
    /// The challenger's --margin, which decides how many bonds it needs
    #[arg(long, env = "POPOS_MARGIN", value_name = "DURATION", value_parser = input::seconds)]
    margin: Option<Seconds>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    account: Account,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (rpc, sources) = (self.rpcs.open()?, self.sources.open()?);
        let source_node = self.source.is_given().then(|| self.source.open()).transpose()?;
        let chain_id = options::chain_id(&rpc).await.ok();
        chain_id.map(Coin::set_destination).transpose()?;
        let account = if self.account.key.is_given() { Some(self.try_signing(chain_id).await) } else { None };
        let bridge = self.bridge_file()?;
        if let Some(file) = &bridge {
            Chain::of(file)?.require_ethereum("popos doctor")?;
        }
        let settings = Settings {
            bridge,
            network: self.network.as_deref().map(|name| Network::named(name)?.beacon()).transpose()?,
            checkpoint: self.checkpoint.and_then(CheckpointChoice::id).map(|id| id.hash),
            account: account.map(|loaded| loaded.map_err(|error| format!("{error:#}"))),
            max_fee: self.account.max_fee,
            gas_ceiling: self.gas_ceiling,
            margin: self.margin,
            now: crate::client::unix_time(),
        };

        let source_rpc = source_node.as_ref().map(|node| &node.rpc);
        let report =
            progress::during("trying the nodes", doctor::examine(&settings, &rpc, sources, source_rpc)).await;
        print(if self.json { serde_json::to_string_pretty(&report)? } else { report.to_string() })?;
        ensure!(report.missing == 0, "the bots need what the report shows as missing");
        Ok(())
    }

    /// The account's address, once its key or its signer has signed something.
    async fn try_signing(&self, chain_id: Option<u64>) -> Result<Address> {
        let signer = self.account.key.load().await?;
        if let Some(chain_id) = chain_id {
            signer.probe(chain_id).await?;
        }
        Ok(signer.address())
    }

    fn bridge_file(&self) -> Result<Option<BridgeFile>> {
        let Some(path) = &self.bridge else { return Ok(None) };
        ensure!(
            path.exists(),
            "there is no bridge file {}; before a bridge exists, leave out --bridge, POPOS_BRIDGE and the \
             `bridge` setting",
            path.display()
        );
        BridgeFile::load(path).map(Some)
    }
}
