//! `popos sync`, and the flags that it shares with `popos rpc`.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::ValueEnum;
use popos_algorand::AlgorandCheckpoint;
use popos_beacon::light::BeaconCheckpoint;
use popos_cardano::CardanoCheckpoint;
use popos_core::{
    input,
    source::{Checkpoint, Header},
    units::{Seconds, Timestamp},
};
use popos_runtime::cli::print;
use popos_sui::SuiCheckpoint;
use serde::Serialize;

use super::{
    deploy::max_age,
    network::{Network, Start},
};
use crate::client::{Client, Method, Settings, Standing};

/// What a prover has for each reply.
const TIMEOUT: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    client: ClientOptions,
    /// How old the header may be, or `none`. Algorand's have no age [default: 1d, and an epoch more on Cardano]
    #[arg(long, value_name = "DURATION", value_parser = max_age)]
    max_age: Option<Seconds>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct ClientOptions {
    /// How to find the latest committee
    #[arg(long, value_name = "CLIENT", default_value = "superlight", ignore_case = true)]
    client: Kind,
    #[command(flatten)]
    pub start: Start,
    /// The provers, one of which must be honest
    #[arg(long, required = true, env = "POPOS_PROVER", value_name = "URL", num_args = 1..)]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    prover: Vec<String>,
    /// How many handovers or committees to ask for at once [default: 256 for linear, 1024 for optimistic]
    #[arg(long, value_name = "N", value_parser = input::number::<u64>)]
    batch: Option<u64>,
    /// How many parts a round of superlight splits the disputed range into: a power of two [default: 16]
    #[arg(long, value_name = "N", value_parser = input::number::<u64>)]
    degree: Option<u64>,
    /// Take this for the present, instead of the local clock
    #[arg(long, value_name = "UNIX_TIME", value_parser = input::number::<u64>)]
    at: Option<u64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Verify every handover
    Linear,
    /// Compare lists of committees, and verify where they part
    Optimistic,
    /// Compare peaks, and bisect where they differ
    Superlight,
}

#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    header: Option<Header>,
    /// In the order in which they were given.
    provers: &'a [Standing],
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (network, hash) = (self.client.start.network()?, self.client.start.checkpoint.hash);
        let max_age = self.max_age.unwrap_or(network.default_max_age());
        match network {
            Network::Beacon(network) => {
                self.sync(
                    BeaconCheckpoint { network, root: hash },
                    max_age,
                    ["slot", "beacon root", "execution block hash"],
                )
                .await
            }
            Network::Sui => {
                self.sync(SuiCheckpoint(hash), max_age, ["slot", "checkpoint digest", "contents digest"])
                    .await
            }
            Network::Cardano(network) => {
                self.sync(
                    CardanoCheckpoint { network, hash },
                    max_age,
                    ["slot", "signed message", "transactions root"],
                )
                .await
            }
            Network::Algorand => {
                self.sync(
                    AlgorandCheckpoint(hash),
                    max_age,
                    ["round", "message digest", "block headers root"],
                )
                .await
            }
        }
    }

    /// `names` are what the chain calls a header's three parts.
    async fn sync<C: Checkpoint>(&self, checkpoint: C, max_age: Seconds, names: [&str; 3]) -> Result<()> {
        let report = self.client.open(checkpoint, max_age)?.sync().await;
        if self.json {
            let output = Output { header: report.outcome.ok(), provers: &report.provers };
            print(serde_json::to_string_pretty(&output)?)?;
        } else {
            if let Ok(Header { slot, beacon_root, execution_block_hash }) = report.outcome {
                let parts = [slot.to_string(), beacon_root.to_string(), execution_block_hash.to_string()];
                names
                    .iter()
                    .zip(parts)
                    .try_for_each(|(name, part)| print(format_args!("{name:<22}{part}")))?;
            }
            report.provers.iter().try_for_each(|prover| print(format_args!("prover {prover}")))?;
        }
        Ok(report.outcome.map(drop)?)
    }
}

impl ClientOptions {
    pub fn open<C: Checkpoint>(&self, checkpoint: C, max_age: Seconds) -> Result<Client<C>> {
        let method = match (self.client, self.batch, self.degree) {
            (Kind::Linear, None, None) => Method::LINEAR,
            (Kind::Optimistic, None, None) => Method::OPTIMISTIC,
            (Kind::Superlight, None, None) => Method::SUPERLIGHT,
            (Kind::Linear, Some(batch), None) => Method::Linear { batch },
            (Kind::Optimistic, Some(batch), None) => Method::Optimistic { batch },
            (Kind::Superlight, None, Some(degree)) => Method::Superlight { degree },
            (Kind::Superlight, Some(_), _) => bail!("the superlight client takes --degree, not --batch"),
            (_, _, Some(_)) => bail!("this client takes --batch, not --degree"),
        };
        Client::new(
            Settings { checkpoint, method, max_age, timeout: TIMEOUT, at: self.at.map(Timestamp) },
            &self.prover,
        )
    }
}
