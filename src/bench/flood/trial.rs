//! One flood against one running challenger, from the first lie until the last is gone.

use std::{
    collections::HashSet,
    fs::{self, File},
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use alloy::primitives::{U64, U256};
use anyhow::{Context, Result, ensure};
use popos_core::{
    game::{Hold, Snapshot},
    units::Seconds,
};
use popos_runtime::destination::Reader;
use serde::Serialize;
use serde_json::Value;
use tokio::{process::Child, time::sleep};

use super::link::Link;
use crate::{
    bench::process::usage,
    devnet::{
        Chain, Config,
        anvil::{Anvil, account},
        rig::{Feed, Rig},
    },
};

const DEPLOYER: u8 = 0;
const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const ETHER: u128 = 10u128.pow(18);
/// Any time will do.
const START: u64 = 1_800_000_000;
const STEP: u64 = 3600;
/// The challenger counts as done once it has sent nothing for this long. A longer pause on a busy machine can only
/// make it look worse than it is.
const QUIET: Duration = Duration::from_secs(5);

pub struct Setting<'a> {
    pub anvil: &'a Path,
    /// The folder that has the three binaries.
    pub programs: &'a Path,
    /// A `popos` of another release, which deploys the bridge in place of this one.
    pub deployer: Option<&'a Path>,
    pub round_trip: Duration,
    pub lies: u64,
    /// The challenger's, in wei.
    pub capital: u128,
}

#[derive(Clone, Debug, Serialize)]
pub struct Trial {
    pub has_alarm: bool,
    pub lies: u64,
    pub capital_ether: f64,
    /// How many lies could at some moment have been accepted.
    pub through: usize,
    /// How many the challenger had a game on when it first came to rest.
    pub challenged: usize,
    /// The calls that it had made by then, and the time that it had taken, while the lies were being posted.
    pub calls: u64,
    pub seconds: f64,
    pub alarms: usize,
    pub lapsed: usize,
    /// What it held at the end, less what it began with. Gas is paid.
    pub gain_ether: f64,
    /// Resident.
    pub peak_bytes: u64,
}

pub async fn run(setting: &Setting<'_>) -> Result<Trial> {
    let rig = deploy(setting).await?;
    let link = Link::start(&rig.anvil.url, setting.round_trip).await?;
    let mut command = rig.command(CHALLENGER, &format!("popos-challenger --poll 1s --rpc {}", link.url()));
    let mut challenger = command.stdout(Stdio::null()).stderr(File::create(rig.path("log"))?).spawn()?;
    let (started, flood) = (Instant::now(), format!("popos drill --once --flood {}", setting.lies));
    rig.run(LIAR, &flood).await?;

    let (rested_at, calls) = rest(&rig, &link, &mut challenger).await?;
    let mut reader = rig.reader(CHALLENGER)?;
    let mut bridge = read(&mut reader).await?;
    ensure!(bridge.pending().count() as u64 == setting.lies, "the drill has not posted every lie");
    let challenged = bridge.pending().filter(|claim| bridge.my_games(claim).next().is_some()).count();

    let (mut through, mut lapsed) = (HashSet::new(), HashSet::new());
    let end = bridge.now + bridge.terms.longest_claim() + Seconds(STEP);
    while !bridge.claims.is_empty() {
        ensure!(bridge.now < end, "{} lies are still seated", bridge.claims.len());
        rig.warp(STEP).await?;
        // The liar could move in the very block that ends a window.
        bridge = read(&mut reader).await?;
        through.extend(bridge.pending().filter(|claim| bridge.is_acceptable(claim)).map(|claim| claim.seat));
        rest(&rig, &link, &mut challenger).await?;
        bridge = read(&mut reader).await?;
        lapsed.extend(
            bridge.pending().filter(|claim| bridge.hold(claim) == Hold::Lapsed).map(|claim| claim.seat),
        );
        rig.run(LIAR, &flood).await?;
        bridge = read(&mut reader).await?;
    }
    rest(&rig, &link, &mut challenger).await?;

    let is_true =
        rig.feed.chain().is_some_and(|chain| chain.read().checkpoint() == bridge.accepted.header.beacon_root);
    ensure!(is_true || !through.is_empty(), "a lie was accepted, and was not counted");
    let (peak_bytes, _) =
        challenger.id().and_then(usage).context("the challenger's memory cannot be read")?;
    Ok(Trial {
        has_alarm: bridge.has_alarm(),
        lies: setting.lies,
        capital_ether: setting.capital as f64 / ETHER as f64,
        through: through.len(),
        challenged,
        calls,
        seconds: (rested_at - started).as_secs_f64(),
        alarms: bridge.alarms.iter().flatten().count(),
        lapsed: lapsed.len(),
        gain_ether: (f64::from(rig.balance(CHALLENGER).await?) - setting.capital as f64) / ETHER as f64,
        peak_bytes,
    })
}

/// A bridge on default terms. Its tree is current, so every lie is about a header: none can be refuted for a
/// quick reward, and each takes a bond for a whole clock.
async fn deploy(setting: &Setting<'_>) -> Result<Rig> {
    let config = Config { fork_epochs: vec![0; 6], ..Config::spanning(1, 1, START) };
    let feed = Feed::simulated(Chain::new(config, START)).await?;
    let anvil = Anvil::start(setting.anvil, &["--timestamp", &START.to_string()]).await?;
    let rig = Rig::new(setting.programs, anvil, feed)?;
    rig.run_other(setting.deployer.unwrap_or(&setting.programs.join("popos")), DEPLOYER, "deploy").await?;
    for (player, wei) in [(CHALLENGER, setting.capital), (LIAR, 2 * u128::from(setting.lies) * ETHER)] {
        rig.anvil.rpc.call::<Value>("anvil_setBalance", (account(player).address(), U256::from(wei))).await?;
    }
    Ok(rig)
}

async fn read(reader: &mut Reader) -> Result<Snapshot> {
    Ok(reader.read().await?.0)
}

/// Waits until the challenger has stopped sending. Returns when it last did, and its calls a moment after.
async fn rest(rig: &Rig, link: &Link, challenger: &mut Child) -> Result<(Instant, u64)> {
    let address = account(CHALLENGER).address();
    let (mut nonce, mut moved_at, mut calls) = (None, Instant::now(), link.calls());
    while moved_at.elapsed() < QUIET {
        sleep(Duration::from_millis(200)).await;
        ensure!(
            challenger.try_wait()?.is_none(),
            "the challenger has exited:\n{}",
            fs::read_to_string(rig.path("log"))?
        );
        let now: U64 = rig.anvil.rpc.call("eth_getTransactionCount", (address, "pending")).await?;
        if nonce.replace(now) != Some(now) {
            moved_at = Instant::now();
        }
        if moved_at.elapsed() < Duration::from_secs(1) {
            calls = link.calls();
        }
    }
    Ok((moved_at, calls))
}
