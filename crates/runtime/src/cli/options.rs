//! The groups of flags that several commands share.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use alloy::primitives::{Address, U64};
use anyhow::{Context, Result, anyhow};
use popos_core::{coin::Coin, input};
use tracing::level_filters::LevelFilter;

use super::{key::Key, logging::Format};
use crate::{
    destination::{BridgeFile, FeeLimits, Reader, Sender, VerifierBinding},
    files,
    follow::Location,
    net::Rpc,
};

#[derive(clap::Args)]
#[command(next_help_heading = "General")]
pub struct Common {
    /// A TOML file of settings, named like their flags. Flags and variables override it
    #[arg(long, global = true, env = "POPOS_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// How logs are written to standard error; json writes one object a line
    #[arg(long, global = true, env = "POPOS_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    #[arg(ignore_case = true)]
    pub log_format: Format,
    /// error, warn, info or debug
    #[arg(long, global = true, env = "POPOS_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub log_level: LevelFilter,
}

/// URLs stay text until after parsing, so that no usage error repeats one.
#[derive(clap::Args)]
pub struct Rpcs {
    /// The destination chain's JSON-RPC endpoint. Repeat it for failover. URL#NAME=VALUE sends a header
    #[arg(long, required = true, env = "POPOS_RPC", value_name = "URL")]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    rpc: Vec<String>,
}

impl Rpcs {
    pub fn open(&self) -> Result<Rpc> {
        Rpc::new(&self.rpc)
    }
}

/// The source chain's nodes and recordings.
#[derive(clap::Args)]
pub struct Sources {
    /// A URL of the source chain's API, or a folder of saved replies. Repeat it for failover. URL#NAME=VALUE sends a
    /// header
    #[arg(long, visible_alias = "beacon", required = true, env = "POPOS_SOURCE", value_name = "SOURCE")]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    source: Vec<String>,
}

impl Sources {
    pub fn is_given(&self) -> bool {
        !self.source.is_empty()
    }

    pub fn locations(&self) -> Result<Vec<Location>> {
        Location::parse_all(&self.source)
    }

    /// Each source, as some chain's client or reader.
    pub fn open<F: From<Location>>(&self) -> Result<Vec<F>> {
        Ok(self.locations()?.into_iter().map(F::from).collect())
    }
}

/// Gives the bindings of the verifier that a bridge has, or refuses a bridge from that source chain.
pub type BindingOf = fn(&BridgeFile) -> Result<&'static dyn VerifierBinding>;

/// A deployed bridge, and the way to it.
#[derive(clap::Args)]
pub struct Destination {
    /// The file that `popos deploy` wrote
    #[arg(long, env = "POPOS_BRIDGE", value_name = "FILE")]
    pub bridge: PathBuf,
    #[command(flatten)]
    rpcs: Rpcs,
}

impl Destination {
    pub fn open(&self) -> Result<(Rpc, BridgeFile)> {
        let (rpc, file) = (self.rpcs.open()?, BridgeFile::load(&self.bridge)?);
        Coin::set_destination(file.chain_id)?;
        Ok((rpc, file))
    }

    pub fn reader(&self, me: Address, binding_of: BindingOf) -> Result<Reader> {
        let (rpc, file) = self.open()?;
        let binding = binding_of(&file)?;
        Ok(Reader::new(rpc, file, me, binding))
    }

    /// For a command that reads the bridge and sends it a transaction.
    pub async fn connect(&self, account: &Account, binding_of: BindingOf) -> Result<(Reader, Sender)> {
        let (rpc, file) = self.open()?;
        let binding = binding_of(&file)?;
        let sender = account.command_sender(&rpc, file.chain_id, &self.bridge).await?.with_verifier(binding);
        Ok((Reader::new(rpc, file, sender.address(), binding), sender))
    }
}

#[derive(clap::Args)]
pub struct Account {
    #[command(flatten)]
    pub key: Key,
    /// The most that any transaction offers for a unit of gas
    #[arg(long, env = "POPOS_MAX_FEE", value_name = "AMOUNT", default_value = "500gwei")]
    #[arg(value_parser = input::amount)]
    pub max_fee: u128,
}

impl Account {
    pub async fn sender(&self, rpc: &Rpc, chain_id: u64, ceiling: Option<u128>) -> Result<Sender> {
        Ok(Sender::new(
            rpc.clone(),
            self.key.load().await?,
            chain_id,
            FeeLimits { cap: self.max_fee, ceiling },
        ))
    }

    /// A sender whose run can be resumed. It keeps its transactions beside the bridge file, or else, if it cannot
    /// write there, under the home folder.
    pub async fn command_sender(&self, rpc: &Rpc, chain_id: u64, bridge_file: &Path) -> Result<Sender> {
        let beside_bridge = files::folder_of(bridge_file).join("popos-data/commands");
        let at_home = std::env::home_dir().map(|home| home.join(".local/state/popos/commands"));
        let folders: Vec<PathBuf> = [beside_bridge].into_iter().chain(at_home).collect();
        self.sender(rpc, chain_id, None).await?.resumable_in(&folders)
    }
}

/// The chain that the endpoints are on. They must not disagree.
pub async fn chain_id(rpc: &Rpc) -> Result<u64> {
    let id: U64 = rpc.call("eth_chainId", ()).await?;
    for endpoint in rpc.endpoints().iter().filter(|endpoint| endpoint.rest_left().is_zero()) {
        if let Some(other) =
            endpoint.impatient().call::<U64>("eth_chainId", ()).await.ok().filter(|other| *other != id)
        {
            return Err(anyhow!(
                "{endpoint} is on chain {other}, and another endpoint on chain {id}; check them"
            ));
        }
    }
    Ok(id.to())
}

/// An address to listen on. A port alone is one on loopback.
pub fn socket(text: &str) -> Result<SocketAddr> {
    let text = text.trim();
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    port.map(|port| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.parse())
        .map_err(|_| anyhow!("expected a port, or an address like 127.0.0.1:9464"))
}

pub fn poll(text: &str) -> Result<Duration> {
    let allowed = Duration::from_millis(10)..=Duration::from_secs(600);
    Some(input::duration(text)?).filter(|poll| allowed.contains(poll)).context("it must be from 10ms to 10m")
}

pub async fn listen(address: SocketAddr) -> Result<tokio::net::TcpListener> {
    tokio::net::TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}
