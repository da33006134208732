//! The memory and time that the real bots take to follow a simulated chain from its first block.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::{
    bench::process::{self, BOTS, Usage},
    devnet::{
        Chain, Config,
        anvil::Anvil,
        rig::{Feed, Rig},
    },
};

const MAX_PERIODS: u64 = 50_000;
/// Any time will do that leaves room for a long past.
const NOW: u64 = 1 << 33;

#[derive(Clone, Debug, Serialize)]
pub struct Footprint {
    pub program: &'static str,
    pub periods: u64,
    #[serde(flatten)]
    pub usage: Usage,
}

pub fn check(programs: &Path, lengths: &[u64]) -> Result<()> {
    let is_valid = lengths.iter().all(|periods| (1..=MAX_PERIODS).contains(periods));
    ensure!(is_valid, "--periods must be from 1 to {MAX_PERIODS}");
    process::check(programs)
}

/// The relayer claims the whole chain, and then the challenger judges that claim.
pub async fn measure(anvil: &Path, programs: &Path, periods: u64) -> Result<[Footprint; 2]> {
    let config = Config { fork_epochs: vec![0; 6], ..Config::spanning(1, periods + 1, NOW) };
    let feed = Feed::simulated(Chain::new(config, NOW)).await?;
    let rig = Rig::new(programs, Anvil::start(anvil, &["--timestamp", &NOW.to_string()]).await?, feed)?;
    rig.run(0, "popos deploy").await?;

    let relayer = follow(&rig, 1, BOTS[0], periods).await?;
    // This late in the window, a challenger that had not verified every period would challenge.
    rig.warp(rig.snapshot(0).await?.terms.window.0 * 9 / 10).await?;
    let challenger = follow(&rig, 2, BOTS[1], periods).await?;

    let end = rig.snapshot(0).await?;
    let sizes: Vec<u64> = end.pending().filter_map(|claim| Some(claim.posted.as_ref()?.claim.size)).collect();
    ensure!(sizes == [periods + 1] && end.games.is_empty(), "the bots have not followed {periods} periods");
    Ok([relayer, challenger])
}

async fn follow(rig: &Rig, player: u8, program: &'static str, periods: u64) -> Result<Footprint> {
    let usage =
        process::run_measured(rig.command(player, &format!("{program} --once")), &rig.path("log")).await;
    Ok(Footprint { program, periods, usage: usage.context(program)? })
}
