//! The real `popos` as a prover or a light client, which need no destination chain.

use std::process::Stdio;

use tokio::process::Command;

use super::rig::{Feed, Running};

/// A command line, split at spaces, with the feed's network and checkpoint.
pub fn popos(feed: &Feed, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_popos"));
    command
        .env_clear()
        .args(line.split_whitespace())
        .args(["--network", &feed.network, "--checkpoint", &feed.checkpoint.to_string()])
        .stdin(Stdio::null())
        .kill_on_drop(true);
    command
}

pub struct Provers {
    pub running: Vec<Running>,
    /// `--prover` and their URLs.
    pub flags: String,
}

/// One for each entry: the period from which it lies, or `None` for an honest one.
pub async fn start(feed: &Feed, lies: &[Option<u64>]) -> Provers {
    let start = |lie: &Option<u64>| {
        let lie = lie.map(|period| format!("--lie committee:{period}")).unwrap_or_default();
        Running::start(popos(feed, &format!("prover --listen 0 {lie}")).args(["--beacon", &feed.beacon]))
    };
    let (running, mut flags): (Vec<_>, _) = (lies.iter().map(start).collect(), "--prover".to_owned());
    for prover in &running {
        let url = prover.logs("serving light clients on ").await;
        assert!(url.starts_with("http://127.0.0.1:"), "{url}");
        flags += &format!(" {url}");
    }
    Provers { running, flags }
}
