//! `popos bench`.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use popos_core::{input, show::quote};
use popos_ethereum::source::{self, Source};
use popos_runtime::cli::print;
use serde::Serialize;

use crate::bench::{
    chains,
    clients::{self, Plan},
    flood, gas, verify,
};

const BACKLOGS: [u64; 3] = [2_500, 5_000, 10_000];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Gas and light clients on Sui, Cardano and Algorand, beside a client that verifies every handover
    Chains(Chains),
    /// The paper's experiment: each light client against seven lying provers and one honest
    Clients(Clients),
    /// The real challenger against a flood of lies: what gets through, and its calls, memory and money
    Flood(Flood),
    /// What headers, disputes and messages cost on chain, beside a client that verifies every handover
    Gas(Gas),
    /// How fast handovers verify, and the bots' memory and time on a long chain
    Verify(Verify),
}

#[derive(clap::Args)]
pub struct Chains {
    /// Also measure the recordings in this folder's sui/testnet, cardano and algorand
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The light clients' latency, there and back
    #[arg(long, value_name = "DURATION", default_value = "40ms", value_parser = input::duration)]
    round_trip: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Flood {
    /// How many lies the drill posts
    #[arg(long, value_name = "N", default_value = "1000", value_parser = super::drill::count)]
    lies: usize,
    /// The latency of the challenger's RPC endpoint, there and back
    #[arg(long, value_name = "DURATION", default_value = "50ms", value_parser = input::duration)]
    round_trip: Duration,
    /// Also flood a bridge that this `popos` program deploys, such as the one that script/released builds
    #[arg(long, value_name = "FILE")]
    released: Option<PathBuf>,
    #[command(flatten)]
    anvil: AnvilPath,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Gas {
    /// Leave out the linear client, the backlogs, and the other lengths and degrees
    #[arg(long, conflicts_with = "plots")]
    quick: bool,
    /// The backlogs of messages that the real relayer clears [default: 2500,5000,10000, or none with --quick]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u64).range(1..=100_000))]
    backlogs: Option<Vec<u64>>,
    /// Draw the plot into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    anvil: AnvilPath,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Verify {
    /// A folder of saved Beacon API replies
    #[arg(long, value_name = "DIR")]
    recording: PathBuf,
    /// The recording's: mainnet, sepolia, hoodi, or the path of another network's config.yaml
    #[arg(long, value_name = "NAME|CONFIG.yaml", default_value = "mainnet")]
    network: String,
    /// The lengths of the simulated chain that the bots follow
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "3650,10950")]
    periods: Vec<u64>,
    #[command(flatten)]
    anvil: AnvilPath,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
struct AnvilPath {
    /// The anvil program [default: .tools/anvil in this folder, or else the one on PATH]
    #[arg(long, value_name = "FILE")]
    anvil: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Clients {
    /// The lengths of the chain
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "135,405,1215,3650,10950")]
    periods: Vec<u64>,
    /// How many times to draw the splice points
    #[arg(long, value_name = "N", default_value = "3")]
    trials: u32,
    /// The link's latency, there and back
    #[arg(long, value_name = "DURATION", default_value = "40ms", value_parser = input::duration)]
    round_trip: Duration,
    /// Draw the plots into this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Chains(args) => args.run().await,
            Self::Clients(args) => args.run().await,
            Self::Flood(args) => args.run().await,
            Self::Gas(args) => args.run().await,
            Self::Verify(args) => args.run().await,
        }
    }
}

impl Chains {
    async fn run(self) -> Result<()> {
        warn_if_debug();
        show(&chains::run(self.data.as_deref(), self.round_trip).await?, self.json)
    }
}

impl Clients {
    async fn run(self) -> Result<()> {
        create(self.plots.as_deref())?;
        warn_if_debug();
        let plan = Plan { periods: self.periods, trials: self.trials, round_trip: self.round_trip };
        let results = clients::run(&plan).await?;
        show(&results, self.json)?;
        self.plots.map_or(Ok(()), |folder| clients::draw(&results, &folder))
    }
}

impl Flood {
    async fn run(self) -> Result<()> {
        let released = self.released.map(|path| program("--released", &path)).transpose()?;
        let (anvil, programs) = (self.anvil.find()?, own_folder()?);
        warn_if_debug();
        let results = flood::run(&anvil, &programs, released.as_deref(), self.lies as u64, self.round_trip);
        show(&results.await?, self.json)
    }
}

impl Gas {
    async fn run(self) -> Result<()> {
        let anvil = self.anvil.find()?;
        create(self.plots.as_deref())?;
        let sizes = self.backlogs.unwrap_or(if self.quick { Vec::new() } else { BACKLOGS.into() });
        let backlogs = gas::clear_backlogs(&anvil, &own_folder()?, &sizes).await?;
        let results = gas::Results { backlogs, ..gas::run(&anvil, self.quick).await? };
        show(&results, self.json)?;
        self.plots.map_or(Ok(()), |folder| gas::draw(&results, &folder))
    }
}

impl Verify {
    async fn run(self) -> Result<()> {
        let folder = self.recording.to_string_lossy();
        ensure!(self.recording.is_dir(), "--recording names {}, which is no folder", quote(&folder));
        let (source, network) = (Source::new(&folder)?, source::network(&self.network)?);
        let (anvil, programs) = (self.anvil.find()?, own_folder()?);
        warn_if_debug();
        show(&verify::run(&source, &network, &anvil, &programs, &self.periods).await?, self.json)
    }
}

impl AnvilPath {
    /// A checkout's own comes before any on PATH, since that is the version which the figures are from.
    fn find(self) -> Result<PathBuf> {
        if let Some(path) = self.anvil {
            return program("--anvil", &path);
        }
        let path = std::env::var_os("PATH").unwrap_or_default();
        let folders = [PathBuf::from(".tools")].into_iter().chain(std::env::split_paths(&path));
        folders.map(|folder| folder.join("anvil")).find(|program| program.is_file()).context(
            "anvil is neither in .tools nor on PATH; run script/setup in a checkout, or pass --anvil",
        )
    }
}

fn program(flag: &str, path: &Path) -> Result<PathBuf> {
    ensure!(path.is_file(), "{flag} names {}, which is no file", quote(&path.to_string_lossy()));
    Ok(std::path::absolute(path)?)
}

/// Where the bots are looked for.
fn own_folder() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.parent().context("this program is in no folder")?.into())
}

fn create(plots: Option<&Path>) -> Result<()> {
    let Some(folder) = plots else { return Ok(()) };
    std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

fn warn_if_debug() {
    if cfg!(debug_assertions) {
        tracing::warn!("this is a debug build, so its times mean little");
    }
}

fn show(results: &(impl Serialize + Display), json: bool) -> Result<()> {
    print(if json { serde_json::to_string_pretty(results)? } else { results.to_string() })
}
