//! `popos-relayer` and `popos-challenger`, and the set-up that they share with `popos drill`.

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use alloy::primitives::Address;
use anyhow::{Context, Result};
use clap::{Parser, builder::BoolishValueParser};
use tracing::info;

use super::{
    deliveries::Deliveries,
    options::{self, Account, Beacons, Common, Destination},
};
use crate::{
    bot::{self, Bot, Metrics, Role, Watch},
    chain::{Reader, Sender},
    game::relayer::Policy,
    input,
    source::Node,
    store::{Confirmed, DataDir, Defences},
};

/// Claims finalized headers on a popos bridge, defends them, and collects its collateral.
#[derive(Parser)]
#[command(name = "popos-relayer", version)]
pub struct Relayer {
    /// The least source time between headers. Without it, the next claim is made when the last is accepted
    #[arg(long, env = "POPOS_CADENCE", value_name = "DURATION", value_parser = input::seconds)]
    cadence: Option<u64>,
    /// Prove each header at once, where the bridge allows it: no window and no stake, for more gas
    #[arg(long, env = "POPOS_INSTANT", value_parser = BoolishValueParser::new())]
    instant: bool,
    #[command(flatten)]
    bot: BotOptions,
    #[command(flatten)]
    deliveries: Deliveries,
    #[command(flatten)]
    pub common: Common,
}

/// Watches a popos bridge, and defeats every claim that the source chain contradicts.
#[derive(Parser)]
#[command(name = "popos-challenger", version)]
pub struct Challenger {
    /// Need no key and send nothing: only report what is false
    #[arg(long, env = "POPOS_WATCH_ONLY", value_parser = BoolishValueParser::new())]
    watch_only: bool,
    /// How long before a window ends to stop whatever is not known to be true [default: a quarter of it]
    #[arg(long, env = "POPOS_MARGIN", value_name = "DURATION", value_parser = input::seconds)]
    margin: Option<u64>,
    /// A Beacon API URL that you run yourself, trusted for a block's execution hash if no source can prove it
    #[arg(long, env = "POPOS_OWN_NODE", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    own_node: Vec<String>,
    #[command(flatten)]
    bot: BotOptions,
    #[command(flatten)]
    pub common: Common,
}

#[derive(clap::Args)]
pub struct BotOptions {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    beacons: Beacons,
    /// Where evidence and transactions in flight are kept [default: popos-data/ROLE beside the bridge file]
    #[arg(long, env = "POPOS_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Do all that is due now, wait for those transactions, and exit
    #[arg(long)]
    pub once: bool,
    /// How often to look for something to do
    #[arg(long, env = "POPOS_POLL", value_name = "DURATION", default_value = "6s", value_parser = poll)]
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

/// A bot that lacks only its role.
pub struct Parts {
    pub reader: Reader,
    pub watch: Watch,
    sender: Option<Sender>,
}

impl Relayer {
    pub async fn run(&self) -> Result<()> {
        let (mut parts, data) = self.bot.player("relayer", Vec::new())?;
        parts.reader.interest.peaks = true;
        let courier = self.deliveries.courier(&parts.reader.file, &data)?;
        let policy = Policy {
            cadence: self.cadence,
            instant: self.instant,
            needs_state: courier.is_some(),
            hold: false,
        };
        let relayer = bot::Relayer::new(policy, Defences::open(&data)?);
        match courier {
            Some(courier) => self.bot.run(parts, bot::Delivering::new(relayer, courier)).await,
            None => self.bot.run(parts, relayer).await,
        }
    }
}

impl Challenger {
    pub async fn run(&self) -> Result<()> {
        let own_nodes = self.own_node.iter().map(|url| Node::new(url).context("bad --own-node"));
        let own_nodes = own_nodes.collect::<Result<_>>()?;
        if self.watch_only {
            let mut parts = self.bot.parts(self.bot.destination.reader(Address::ZERO)?, own_nodes)?;
            parts.reader.interest.past_games = true;
            return self.bot.run(parts, bot::Challenger::new(self.margin, Confirmed::default())).await;
        }
        let (mut parts, data) = self.bot.player("challenger", own_nodes)?;
        parts.reader.interest.past_games = true;
        self.bot.run(parts, bot::Challenger::new(self.margin, Confirmed::open(&data))).await
    }
}

impl BotOptions {
    fn parts(&self, reader: Reader, own_nodes: Vec<Node>) -> Result<Parts> {
        let watch = Watch::new(self.beacons.open()?, own_nodes, reader.file.checkpoint);
        Ok(Parts { reader, watch, sender: None })
    }

    /// The parts of a bot with a key, and its data directory, which stays locked for as long as it is held.
    pub fn player(&self, role: &str, own_nodes: Vec<Node>) -> Result<(Parts, DataDir)> {
        let (rpc, file) = self.destination.open()?;
        let sender = self.account.sender(&rpc, file.chain_id, self.gas_ceiling)?;
        let parts = self.parts(Reader::new(rpc, file, sender.address()), own_nodes)?;

        let beside_bridge =
            self.destination.bridge.parent().unwrap_or(Path::new("")).join("popos-data").join(role);
        let data = DataDir::open(self.data_dir.as_ref().unwrap_or(&beside_bridge), &parts.reader.file)?;
        let journal = data.path(&format!("transactions-{:#x}.json", sender.address()));
        Ok((Parts { sender: Some(sender.with_journal(journal)?), ..parts }, data))
    }

    pub async fn run(&self, Parts { reader, watch, sender }: Parts, role: impl Role) -> Result<()> {
        let (stop, metrics) = (super::stop_signal()?, Metrics::new(self.poll));
        if let Some(address) = self.metrics {
            let listener = options::listen(address).await?;
            info!("serving /metrics and /health on http://{}", listener.local_addr()?);
            tokio::spawn(axum::serve(listener, metrics.router()).into_future());
        }
        if !self.once {
            let account = sender.as_ref().map(|sender| tracing::field::display(sender.address()));
            info!(bridge = %reader.file.address, chain = reader.file.chain_id, account, "starting");
        }
        Bot { role, reader, watch, sender, metrics, poll: self.poll, once: self.once }.run(stop).await
    }
}

fn poll(text: &str) -> Result<Duration> {
    let allowed = Duration::from_millis(10)..=Duration::from_secs(600);
    Some(input::duration(text)?).filter(|poll| allowed.contains(poll)).context("it must be from 10ms to 10m")
}
