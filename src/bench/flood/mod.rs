//! The real challenger against the real drill's flood: what gets through, and what it takes to stop the rest.

mod link;
mod trial;

use std::{fmt, path::Path, time::Duration};

use anyhow::Result;
use serde::Serialize;
use tracing::info;
pub use trial::{Setting, Trial, run as run_trial};

use super::process;

/// Four bonds and gas money, on default terms.
pub const SMALL_CAPITAL: u128 = 250_000_000_000_000_000;
/// Twice a bond on default terms.
const CAPITAL_PER_LIE: u128 = 100_000_000_000_000_000;

#[derive(Debug, Serialize)]
pub struct Results {
    pub version: u32,
    pub trials: Vec<Trial>,
}

/// A poor challenger against so many lies, and a funded one against a tenth as many and as many. With a `released`
/// program, the first and the last are repeated on a bridge that it deploys.
pub async fn run(
    anvil: &Path,
    programs: &Path,
    released: Option<&Path>,
    lies: u64,
    round_trip: Duration,
) -> Result<Results> {
    process::check(programs)?;
    let funded = SMALL_CAPITAL + CAPITAL_PER_LIE * u128::from(lies);
    let mut plan = vec![(None, lies, SMALL_CAPITAL), (None, lies.div_ceil(10), funded), (None, lies, funded)];
    if released.is_some() {
        plan.extend([(released, lies, SMALL_CAPITAL), (released, lies, funded)]);
    }
    let mut results = Results { version: 1, trials: Vec::new() };
    for (deployer, lies, capital) in plan {
        info!("flooding a bridge with {lies} lies");
        results
            .trials
            .push(trial::run(&Setting { anvil, programs, deployer, round_trip, lies, capital }).await?);
    }
    Ok(results)
}

/// Markdown, as the docs have it.
impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "| Bridge | lies | capital, ETH | through | challenged at once | alarms | lapsed | gain, ETH | calls a lie \
             | seconds | peak MB |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|"
        )?;
        for trial in &self.trials {
            let Trial {
                lies, capital_ether, through, challenged, alarms, lapsed, gain_ether, seconds, ..
            } = trial;
            let bridge = if trial.has_alarm { "With an alarm" } else { "Without" };
            let (calls, megabytes) = (trial.calls as f64 / *lies as f64, trial.peak_bytes as f64 / 1e6);
            writeln!(
                f,
                "| {bridge} | {lies} | {capital_ether} | {through} | {challenged} | {alarms} | {lapsed} \
                 | {gain_ether:+.3} | {calls:.1} | {seconds:.0} | {megabytes:.0} |"
            )?;
        }
        Ok(())
    }
}
