//! The real bots as processes: whether they are there, and what they use.

use std::{
    fs,
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use tokio::process::Command;

pub const BOTS: [&str; 2] = ["popos-relayer", "popos-challenger"];
/// Linux's `USER_HZ`.
const TICKS_PER_SECOND: f64 = 100.0;
const SAMPLE_EVERY: Duration = Duration::from_millis(5);

/// What one run of a program took.
#[derive(Clone, Debug, Serialize)]
pub struct Usage {
    /// Resident.
    pub peak_bytes: u64,
    /// The nodes that it talks to run on the same cores meanwhile.
    pub seconds: f64,
    /// The program's alone.
    pub cpu_seconds: f64,
}

/// Runs a command that must succeed, with its log in this file.
pub async fn run_measured(mut command: Command, log: &Path) -> Result<Usage> {
    let start = Instant::now();
    let mut process = command.stdout(Stdio::null()).stderr(fs::File::create(log)?).spawn()?;
    let (id, mut last) = (process.id().context("the bot has no process id")?, None);
    // Both figures only grow, so the last sample has all but the bot's last moments.
    let status = loop {
        last = usage(id).or(last);
        if let Ok(status) = tokio::time::timeout(SAMPLE_EVERY, process.wait()).await {
            break status?;
        }
    };
    ensure!(status.success(), "the bot failed:\n{}", fs::read_to_string(log)?);
    let (peak_bytes, cpu_seconds) = last.context("the bot ended before it was sampled")?;
    Ok(Usage { peak_bytes, seconds: start.elapsed().as_secs_f64(), cpu_seconds })
}

/// Fails unless the bots in this folder can be run and measured.
pub fn check(programs: &Path) -> Result<()> {
    ensure!(usage(std::process::id()).is_some(), "the bots' memory is read from /proc; run this on Linux");
    for program in BOTS {
        ensure!(
            programs.join(program).is_file(),
            "{program} is not in {}; build it with `cargo build --release`",
            programs.display()
        );
    }
    Ok(())
}

/// A live process's peak resident bytes and its CPU seconds, as proc(5) has them.
pub fn usage(id: u32) -> Option<(u64, f64)> {
    let read = |name| fs::read_to_string(format!("/proc/{id}/{name}")).ok();
    let kibibytes: u64 = read("status")?.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    let stat = read("stat")?;
    let user_and_system = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    let ticks: f64 = user_and_system.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<_>>()?;
    Some((kibibytes * 1024, ticks / TICKS_PER_SECOND))
}
