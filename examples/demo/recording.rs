//! Finds out what a recording does not say: its checkpoint, its network, and when it ends.

use std::path::{Path, PathBuf};

use alloy::primitives::B256;
use anyhow::{Context, Result};
use popos::devnet::rig::Feed;
use popos_beacon::{Evidence, history::BeaconHistory, period_of};
use popos_core::source::History;
use popos_ethereum::source::{self, Follower, Origin, Source};

use crate::dispute::Setting;

pub async fn open(folder: &Path, network: Option<&Path>) -> Result<Setting> {
    let folder = folder.canonicalize().with_context(|| format!("cannot open {}", folder.display()))?;
    let beacon = folder.to_string_lossy().into_owned();
    let sources = vec![Source::new(&beacon)?];
    let checkpoint = sources[0].bootstrap(B256::ZERO).await.context("bad recording")?.header.beacon.root();

    let candidates = match network {
        Some(path) => vec![std::path::absolute(path)?],
        None => candidates(&folder),
    };
    let mut first_error = None;
    for network in candidates.iter().map(|name| name.to_string_lossy().into_owned()) {
        match async { Origin::find(&sources, &source::network(&network)?, checkpoint, 0).await }.await {
            Ok(origin) => return setting(Feed::recorded(beacon, network, checkpoint), sources, origin).await,
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.context("no network to try")?)
}

/// The built-in networks, then the config files in the recording or in a `configs` folder beside it.
fn candidates(folder: &Path) -> Vec<PathBuf> {
    let folders = [folder.into(), folder.with_file_name("configs")];
    let files = folders.into_iter().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    let configs = files.map(|file| file.path()).filter(|path| path.extension() == Some("yaml".as_ref()));
    ["mainnet", "sepolia", "hoodi"].map(PathBuf::from).into_iter().chain(configs).collect()
}

async fn setting(feed: Feed, sources: Vec<Source>, origin: Origin) -> Result<Setting> {
    let first_period = period_of(origin.header.slot);
    let mut follower =
        Follower::new(sources, BeaconHistory::new(origin.forks, first_period, 0, origin.committee.root()));
    follower.history.add_keys(first_period, &origin.committee);
    follower.sync(u32::MAX.into()).await?;
    let last = follower.history.latest_finality().filter(|last| last.header.slot > origin.header.slot);
    let last = last.context("the recording has no finalized header after its bootstrap")?;
    println!("The source is a recording of periods {first_period} to {}.", last.period);
    let proof: Evidence = last.proof.read().context("the finality proof is not Ethereum's")?;
    Ok(Setting { feed, time: origin.slot_clock.time_of(proof.signature_slot) + 60 })
}
