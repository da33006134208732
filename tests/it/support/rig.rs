//! The real binaries on anvil.

use std::{path::Path, time::Duration};

pub use popos::devnet::rig::{Feed, Rig};
use popos::devnet::{Chain, Config};
use popos_core::game::Snapshot;
use tokio::process::{Child, Command};

use super::{anvil, recorded::Recorded};

/// When a simulated rig starts.
pub const START: u64 = 1_800_000_000;
/// Far more than anything takes: it only ends a test that hangs.
const STEP_TIMEOUT: Duration = Duration::from_secs(240);

pub async fn start(feed: Feed, time: u64, anvil_args: &[&str]) -> Rig {
    let anvil = anvil::start(&[&["--timestamp", &time.to_string()], anvil_args].concat()).await;
    let programs = Path::new(env!("CARGO_BIN_EXE_popos")).parent().unwrap();
    assert!(programs.join("popos-relayer").exists(), "run `cargo build` first, as script/test does");
    Rig::new(programs, anvil, feed).unwrap()
}

/// Under a simulated chain of this many periods, all of whose handovers are final. Nothing is deployed yet.
pub async fn simulated(periods: u64) -> Rig {
    let config = Config { near_final_one_in: 0, ..Config::spanning(1, periods, START) };
    start(Feed::simulated(Chain::new(config, START)).await.unwrap(), START, &[]).await
}

/// A minute after the recording ends. Nothing is deployed yet.
pub async fn recorded(Recorded { folder, network, expected }: &Recorded) -> Rig {
    let feed = Feed::recorded(folder.clone(), network.clone(), expected.checkpoint.beacon_root);
    start(feed, expected.ends_at + 60, &[]).await
}

/// Runs a command that must fail cleanly, and returns its one error.
pub async fn refusal(command: &mut Command) -> String {
    let output = tokio::time::timeout(STEP_TIMEOUT, command.output()).await.unwrap().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{:?}: {log}", output.status);
    let errors: Vec<&str> = log.lines().filter(|line| line.starts_with("error: ")).collect();
    assert_eq!(errors.len(), 1, "{log}");
    errors[0].into()
}

/// A process that goes on running, with its log in a file.
pub struct Running {
    pub process: Child,
    log: tempfile::NamedTempFile,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let process = command.env("POPOS_POLL", "250ms").stderr(log.reopen().unwrap()).spawn().unwrap();
        Self { process, log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a line that has this text, and returns what follows the text.
    pub async fn logs(&self, text: &str) -> String {
        eventually(text, async || {
            Some(self.log().split_once(text)?.1.lines().next().unwrap_or_default().into())
        })
        .await
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the log of a process:\n{}", self.log());
        }
    }
}

pub async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let found = tokio::time::timeout(STEP_TIMEOUT, async {
        loop {
            match look().await {
                Some(found) => return found,
                None => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    });
    found.await.unwrap_or_else(|_| panic!("waited in vain for: {what}"))
}

/// Waits for the bridge to be in such a state.
pub async fn until(rig: &Rig, what: &str, holds: impl Fn(&Snapshot) -> bool) -> Snapshot {
    let mut reader = rig.reader(0).unwrap();
    eventually(what, async || reader.read().await.ok().map(|(snapshot, _)| snapshot).filter(&holds)).await
}
