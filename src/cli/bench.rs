//! `popos bench`.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};

use super::print;
use crate::{
    bench::clients::{self, Plan},
    input,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// The paper's experiment: each light client against seven lying provers and one honest
    Clients(Clients),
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
            Self::Clients(args) => args.run().await,
        }
    }
}

impl Clients {
    async fn run(self) -> Result<()> {
        if let Some(folder) = &self.plots {
            std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        }
        if cfg!(debug_assertions) {
            tracing::warn!("this is a debug build, so its times mean little");
        }
        let plan = Plan { periods: self.periods, trials: self.trials, round_trip: self.round_trip };
        let results = clients::run(&plan).await?;
        print(if self.json { serde_json::to_string_pretty(&results)? } else { results.to_string() })?;
        self.plots.map_or(Ok(()), |folder| clients::draw(&results, &folder))
    }
}
