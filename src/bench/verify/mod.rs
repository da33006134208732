//! How fast the Rust side verifies, and what the bots take to follow a long chain.

mod bots;
mod speed;

use std::{fmt, path::Path};

use anyhow::Result;
pub use bots::Footprint;
use popos_beacon::Network;
use popos_ethereum::source::Source;
use serde::Serialize;
pub use speed::Speed;

use super::process::Usage;

#[derive(Debug, Serialize)]
pub struct Results {
    pub version: u32,
    pub speed: Speed,
    pub bots: Vec<Footprint>,
}

/// `programs` is the folder that has the three binaries. The bots follow a chain of each of these lengths.
pub async fn run(
    source: &Source,
    network: &Network,
    anvil: &Path,
    programs: &Path,
    lengths: &[u64],
) -> Result<Results> {
    bots::check(programs, lengths)?;
    let mut results = Results { version: 1, speed: speed::measure(source, network).await?, bots: Vec::new() };
    for &periods in lengths {
        results.bots.extend(bots::measure(anvil, programs, periods).await?);
    }
    Ok(results)
}

/// Markdown, as the docs have it.
impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Speed { handovers, median_absentees, cores, usual_ms, .. } = self.speed;
        writeln!(
            f,
            "| {handovers} handovers, a median of {median_absentees} absent | cores | ms each | times faster |"
        )?;
        writeln!(f, "|---|--:|--:|--:|")?;
        for (what, cores, ms) in [
            ("The usual way: decompress and sum the signers' keys", 1, usual_ms),
            ("From a node's update", 1, self.speed.update_ms),
            ("From a compact handover", 1, self.speed.compact_ms),
            ("Catching up", 1, self.speed.catch_up_one_core_ms),
            ("Catching up", cores, self.speed.catch_up_ms),
        ] {
            writeln!(f, "| {what} | {cores} | {ms:.2} | {:.1} |", usual_ms / ms)?;
        }
        writeln!(f, "\n| Program | periods | peak MB | seconds | CPU seconds |\n|---|--:|--:|--:|--:|")?;
        for Footprint { program, periods, usage } in &self.bots {
            let Usage { peak_bytes, seconds, cpu_seconds } = usage;
            let megabytes = *peak_bytes as f64 / 1e6;
            writeln!(f, "| `{program}` | {periods} | {megabytes:.0} | {seconds:.1} | {cpu_seconds:.1} |")?;
        }
        Ok(())
    }
}
