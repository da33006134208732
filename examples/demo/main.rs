//! What `script/demo` runs: stories played by the real binaries on local chains.

mod dispute;
mod narrator;
mod recording;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, Result, bail};
use clap::Parser;
use popos::devnet::{
    anvil::Anvil,
    rig::{Feed, Rig},
};

/// An honest relayer, a liar and a groundless challenger meet on a local chain.
#[derive(Parser)]
#[command(name = "script/demo")]
struct Args {
    /// Bridge this recording, and not ten simulated years
    #[arg(long, value_name = "FOLDER")]
    beacon: Option<PathBuf>,
    /// The recording's network, if it is not built in and has no config.yaml beside it
    #[arg(long, value_name = "CONFIG.yaml", requires = "beacon")]
    network: Option<PathBuf>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = play(Args::parse()).await else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

/// Every process belongs to the story, and is killed when that is dropped.
async fn play(args: Args) -> Result<()> {
    let stop = popos::cli::stop_signal()?;
    let story = async {
        match args.beacon {
            Some(folder) => dispute::play(recording::open(&folder, args.network.as_deref()).await?).await,
            None => dispute::play(dispute::ten_years().await?).await,
        }
    };
    tokio::select! {
        result = story => result,
        () = stop => bail!("interrupted"),
    }
}

/// Starts anvil at this time, with these further arguments.
async fn rig(feed: Feed, time: u64, anvil_args: &[&str]) -> Result<Rig> {
    let anvil = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/anvil");
    let anvil = Anvil::start(&anvil, &[&["--timestamp", &time.to_string()], anvil_args].concat()).await?;
    let this = std::env::current_exe()?;
    Rig::new(this.ancestors().nth(2).context("the demo is not in cargo's target folder")?, anvil, feed)
}
