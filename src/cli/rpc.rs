//! `popos rpc`.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use popos_beacon::light::BeaconCheckpoint;
use popos_core::units::Seconds;
use popos_runtime::{cli::options, net::Rpc};
use tokio::sync::watch;
use tracing::{info, warn};

use super::{deploy::max_age, sync::ClientOptions};
use crate::wallet::{self, Chain, HeadFollower, Heads};

const NO_CHAIN_ID: &str = "the config.yaml given as --network needs a DEPOSIT_CHAIN_ID";

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    client: ClientOptions,
    /// The source chain's JSON-RPC endpoint, which is not trusted. Repeat it for failover
    #[arg(long, required = true, env = "POPOS_EXECUTION_RPC", value_name = "URL")]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    execution_rpc: Vec<String>,
    /// Where to answer wallets, over HTTP and WebSocket; a port alone is one on loopback
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8545", value_parser = options::socket)]
    listen: SocketAddr,
    /// How old the finalized header may get before answers turn into errors, or `none`
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = max_age)]
    max_age: Seconds,
    /// Which block wallets see as `latest`. The tags `finalized` and `safe` always name the finalized block
    #[arg(long, env = "POPOS_HEAD", value_name = "HEAD", default_value = "finalized", ignore_case = true)]
    head: Head,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Head {
    /// The finalized block, which is about 15 minutes old and is never undone
    Finalized,
    /// The newest block that the sync committee has signed, which is seconds old and which a reorg can undo
    Optimistic,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let stop = popos_runtime::cli::stop_signal()?;
        tokio::select! {
            outcome = self.serve() => outcome,
            () = stop => Ok(()),
        }
    }

    async fn serve(self) -> Result<()> {
        let (network, root) = (self.client.start.network()?.beacon()?, self.client.start.checkpoint.hash);
        let mut client = self.client.open(BeaconCheckpoint { network, root }, self.max_age)?;
        ensure!(client.settings().checkpoint.network.chain_id.is_some(), NO_CHAIN_ID);
        let upstream = Rpc::new(&self.execution_rpc)?;
        let listener = options::listen(self.listen).await?;

        let report = client.sync().await;
        report.provers.iter().for_each(|prover| info!("prover {prover}"));
        let (header, network) = (report.outcome?, &client.settings().checkpoint.network);
        let genesis = report.genesis.context(
            "the provers differ on this network's genesis time, which no header proves; leave out the one that is wrong",
        )?;
        let (chain, clock) =
            (Chain::of(network, &genesis).context(NO_CHAIN_ID)?, network.slot_clock(&genesis));
        let (sender, heads) =
            watch::channel(Heads::new(&header, wallet::fresh_until(&header, clock, client.settings())));
        info!(slot = header.slot, block = %header.execution_block_hash, "finalized");
        let head_follower = match self.head {
            Head::Finalized => None,
            Head::Optimistic => Some(HeadFollower::start(&client, &genesis, sender.clone()).await?),
        };

        if !self.listen.ip().is_loopback() {
            warn!("there is no authentication or TLS, and {} is not on loopback", self.listen);
        }
        info!("serving JSON-RPC on http://{}", listener.local_addr()?);
        if let Some(follower) = head_follower {
            tokio::spawn(follower.follow());
        }
        tokio::select! {
            served = wallet::serve(listener, upstream, chain, heads) => Ok(served?),
            failure = wallet::follow_finality(client, report, clock, sender) => Err(failure.into()),
        }
    }
}
