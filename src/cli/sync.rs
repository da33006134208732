//! `popos sync`, and the flags that it shares with `popos rpc` and `popos prover`.

use std::time::Duration;

use alloy::primitives::B256;
use anyhow::{Result, bail};
use clap::ValueEnum;
use popos_beacon::light::BeaconCheckpoint;
use popos_core::{
    input,
    source::Header,
    units::{Seconds, Timestamp},
};
use popos_ethereum::source;
use popos_runtime::cli::print;
use serde::Serialize;

use super::deploy::max_age;
use crate::client::{Client, Method, Settings, Standing};

/// What a prover has for each reply.
const TIMEOUT: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    client: ClientOptions,
    /// How old the header may be, or `none`
    #[arg(long, value_name = "DURATION", default_value = "1d", value_parser = max_age)]
    max_age: Seconds,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// Where trust starts.
#[derive(clap::Args)]
pub struct Start {
    /// mainnet, sepolia, hoodi, or the path of another network's config.yaml
    #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
    pub network: String,
    /// The root of a finalized beacon block that you trust. A client and its provers must have the same
    #[arg(long, env = "POPOS_CHECKPOINT", value_name = "ROOT", value_parser = input::hash)]
    pub checkpoint: B256,
}

#[derive(clap::Args)]
pub struct ClientOptions {
    /// How to find the latest committee
    #[arg(long, value_name = "CLIENT", default_value = "superlight", ignore_case = true)]
    client: Kind,
    #[command(flatten)]
    start: Start,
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
    provers: &'a [Standing],
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let report = self.client.open(self.max_age)?.sync().await;
        if self.json {
            let output = Output { header: report.outcome.ok(), provers: &report.provers };
            print(serde_json::to_string_pretty(&output)?)?;
        } else {
            if let Ok(Header { slot, beacon_root, execution_block_hash }) = report.outcome {
                print(format_args!("slot                  {slot}"))?;
                print(format_args!("beacon root           {beacon_root}"))?;
                print(format_args!("execution block hash  {execution_block_hash}"))?;
            }
            report.provers.iter().try_for_each(|prover| print(format_args!("prover {prover}")))?;
        }
        Ok(report.outcome.map(drop)?)
    }
}

impl ClientOptions {
    pub fn open(&self, max_age: Seconds) -> Result<Client<BeaconCheckpoint>> {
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
        let checkpoint =
            BeaconCheckpoint { network: source::network(&self.start.network)?, root: self.start.checkpoint };
        Client::new(
            Settings { checkpoint, method, max_age, timeout: TIMEOUT, at: self.at.map(Timestamp) },
            &self.prover,
        )
    }
}
