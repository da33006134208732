//! The flags that every bot has, and the bot that they set up.

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use alloy::primitives::Address;
use anyhow::Result;
use popos_core::input;
use tracing::info;

use super::{
    options::{self, Account, BindingOf, Destination},
    stop_signal,
};
use crate::{
    bot::{Bot, Metrics, Role, SourceChain},
    destination::{Reader, Sender},
    store::DataDir,
};

/// How often a bot checks that its remote signer still signs.
const SIGNER_CHECK: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct BotOptions {
    #[command(flatten)]
    destination: Destination,
    /// Where evidence and transactions in flight are kept [default: popos-data/ROLE beside the bridge file]
    #[arg(long, env = "POPOS_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Do all that is due now, wait for those transactions, and exit
    #[arg(long)]
    pub once: bool,
    /// How often to look for something to do
    #[arg(long, env = "POPOS_POLL", value_name = "DURATION", default_value = "6s", value_parser = options::poll)]
    poll: Duration,
    /// Above this gas price, whatever has no deadline waits. No challenge or defence does
    #[arg(long, env = "POPOS_GAS_CEILING", value_name = "AMOUNT", value_parser = input::amount)]
    gas_ceiling: Option<u128>,
    /// Serve /metrics and /health at this address; a port alone is one on loopback
    #[arg(long, env = "POPOS_METRICS", value_name = "ADDRESS", value_parser = options::socket)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    account: Account,
}

/// What a bot has on the destination chain.
pub struct Connection {
    pub reader: Reader,
    sender: Option<Sender>,
}

impl BotOptions {
    /// Connects a bot that has no key, and only watches.
    pub fn connect_watching(&self, binding_of: BindingOf) -> Result<Connection> {
        Ok(Connection { reader: self.destination.reader(Address::ZERO, binding_of)?, sender: None })
    }

    /// Connects a bot with a key, and opens its data directory, which stays locked for as long as it is held.
    pub async fn connect(&self, role: &str, binding_of: BindingOf) -> Result<(Connection, DataDir)> {
        let (rpc, file) = self.destination.open()?;
        let binding = binding_of(&file)?;
        let sender = self.account.sender(&rpc, file.chain_id, self.gas_ceiling).await?.with_verifier(binding);

        let beside_bridge =
            self.destination.bridge.parent().unwrap_or(Path::new("")).join("popos-data").join(role);
        let data =
            DataDir::open(self.data_dir.as_ref().unwrap_or(&beside_bridge), file.chain_id, file.address)?;
        let journal = data.path(&format!("transactions-{:#x}.json", sender.address()));
        let reader = Reader::new(rpc, file, sender.address(), binding);
        Ok((Connection { reader, sender: Some(sender.with_journal(journal)?) }, data))
    }

    /// Runs a role until it is done, or the process is told to stop.
    pub async fn run(&self, connection: Connection, source: impl SourceChain, role: impl Role) -> Result<()> {
        let Connection { reader, sender } = connection;
        let (stop, metrics) = (stop_signal()?, Metrics::new(self.poll));
        if let Some(address) = self.metrics {
            let listener = options::listen(address).await?;
            info!("serving /metrics and /health on http://{}", listener.local_addr()?);
            tokio::spawn(axum::serve(listener, metrics.router()).into_future());
        }
        if !self.once {
            if let Some(sender) = &sender {
                let interval = SIGNER_CHECK.min(10 * self.poll);
                tokio::spawn(sender.signer().clone().watch(reader.file.chain_id, interval));
            }
            let account = sender.as_ref().map(|sender| tracing::field::display(sender.address()));
            info!(bridge = %reader.file.address, chain = reader.file.chain_id, account, "starting");
        }
        Bot { role, reader, source, sender, metrics, poll: self.poll, once: self.once }.run(stop).await
    }
}
