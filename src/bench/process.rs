//! The real bots as processes: whether they are there, and what they use.

use std::{fs, path::Path};

use anyhow::{Result, ensure};

pub const BOTS: [&str; 2] = ["popos-relayer", "popos-challenger"];
/// Linux's `USER_HZ`.
const TICKS_PER_SECOND: f64 = 100.0;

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
