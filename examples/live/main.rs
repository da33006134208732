//! What `script/test live` runs: a bridge's whole life, in real time, on nodes that somebody else has started.

mod cast;
mod message;
mod play;
mod stage;

use std::{path::PathBuf, process::ExitCode};

use alloy::primitives::B256;
use anyhow::{Result, bail};
use clap::Parser;
use popos_core::input;
use tokio::signal::unix::{SignalKind, signal};

/// Deploys a bridge, relays, defends a true claim, defeats a lie and delivers a message, with the real binaries.
///
/// POPOS_PRIVATE_KEY pays for everything. It needs money on the destination, and for the message on the source
/// chain too. The players' keys are derived from it, and what they have left goes back to it.
#[derive(Parser)]
#[command(bin_name = "script/test live")]
struct Args {
    /// A Beacon API that serves light-client data
    #[arg(long, env = "POPOS_BEACON", value_name = "URL", hide_env_values = true)]
    beacon: String,
    /// mainnet, sepolia, hoodi, or the path of another network's config.yaml
    #[arg(long, env = "POPOS_NETWORK", value_name = "NAME|CONFIG.yaml")]
    network: String,
    /// The destination chain's JSON-RPC endpoint. That chain must make blocks when it is idle
    #[arg(long, env = "POPOS_RPC", value_name = "URL", hide_env_values = true)]
    rpc: String,
    /// The source chain's JSON-RPC endpoint. Without it, the message is skipped
    #[arg(long, env = "POPOS_SOURCE_RPC", value_name = "URL", hide_env_values = true)]
    source_rpc: Option<String>,
    /// The block root to start from [default: the node's latest finalized block that has a bootstrap]
    #[arg(long, value_name = "ROOT", value_parser = input::hash)]
    checkpoint: Option<B256>,
    /// The bridge's window, and each side's clock
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = input::seconds)]
    window: u64,
    /// Keep the bots running until the bridge has accepted this slot, for example one past a fork
    #[arg(long, value_name = "SLOT")]
    until_slot: Option<u64>,
    /// A new folder for the bridge file, the bots' data and their logs [default: a temporary one, which is kept]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Agree to spend money on a chain that is not a local one
    #[arg(long)]
    yes: bool,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = run(Args::parse()).await else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

/// Every process belongs to the play, and is killed when that is dropped.
async fn run(args: Args) -> Result<()> {
    let (stop, mut hangup) = (popos_runtime::cli::stop_signal()?, signal(SignalKind::hangup())?);
    tokio::select! {
        result = play::play(&args) => result,
        () = stop => bail!("interrupted"),
        _ = hangup.recv() => bail!("the terminal was closed"),
    }
}
