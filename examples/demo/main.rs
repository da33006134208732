//! What `script/demo` runs: stories played by the real binaries on local chains.

mod algorand;
mod chains;
mod dispute;
mod flood;
mod messages;
mod narrator;
mod ouroboros;
mod playground;
mod recording;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    time::SystemTime,
};

use anyhow::{Context, Result, bail};
use clap::Parser;
use popos::devnet::{
    anvil::Anvil,
    rig::{Feed, Rig},
    twins::Twins,
};
use tokio::signal::unix::{SignalKind, signal};

/// An honest relayer, a liar, a groundless challenger and a flood of lies meet on a local chain.
#[derive(Parser)]
#[command(name = "script/demo", args_conflicts_with_subcommands = true)]
struct Args {
    #[command(subcommand)]
    story: Option<Story>,
    /// Bridge this recording, and not ten simulated years
    #[arg(long, visible_alias = "source", value_name = "FOLDER")]
    beacon: Option<PathBuf>,
    /// The recording's network, if it is not built in and has no config.yaml beside it
    #[arg(long, value_name = "CONFIG.yaml", requires = "beacon")]
    network: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Story {
    /// A token goes to another chain and back, and a forged mint is stopped
    Messages,
    /// A liar is slashed on the example source chain, Ouroboros
    Ouroboros,
    /// The same story as on Ethereum, from a simulated Sui
    Sui,
    /// The same story as on Ethereum, from a simulated Mithril
    Cardano,
    /// Three light clients find the true state proof among lying provers
    Algorand,
    /// Keep two chains, a bridge and its explorer running, to try applications on
    Playground,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = play(Args::parse()).await else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

/// Every process belongs to the story, and is killed when that is dropped.
async fn play(args: Args) -> Result<()> {
    let (stop, mut hangup) = (popos_runtime::cli::stop_signal()?, signal(SignalKind::hangup())?);
    let story = async {
        match (args.story, args.beacon) {
            (Some(Story::Messages), _) => messages::play(twins().await?).await,
            (Some(Story::Ouroboros), _) => ouroboros::play().await,
            (Some(Story::Sui), _) => chains::sui().await,
            (Some(Story::Cardano), _) => chains::cardano().await,
            (Some(Story::Algorand), _) => algorand::play().await,
            (Some(Story::Playground), _) => playground::play(twins().await?).await,
            (None, Some(folder)) => {
                dispute::play(recording::open(&folder, args.network.as_deref()).await?).await
            }
            (None, None) => dispute::play(dispute::ten_years().await?).await,
        }
    };
    tokio::select! {
        result = story => result,
        () = stop => bail!("interrupted"),
        _ = hangup.recv() => bail!("the terminal was closed"),
    }
}

/// Starts anvil at this time, with these further arguments.
async fn rig(feed: Feed, time: u64, anvil_args: &[&str]) -> Result<Rig> {
    let anvil =
        Anvil::start(&tools().join("anvil"), &[&["--timestamp", &time.to_string()], anvil_args].concat())
            .await?;
    Rig::new(&programs()?, anvil, feed)
}

async fn twins() -> Result<Twins> {
    let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH)?.as_secs();
    Twins::start(&programs()?, &tools().join("anvil"), now, &[]).await
}

fn tools() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools")
}

/// The folder of the three binaries.
fn programs() -> Result<PathBuf> {
    let this = std::env::current_exe()?;
    Ok(this.ancestors().nth(2).context("the demo is not in cargo's target folder")?.into())
}
