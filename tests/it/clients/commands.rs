//! `popos prover`, `popos sync` and `popos bench clients`, as a user runs them.

use alloy::primitives::B256;
use popos::devnet::{Chain, Config};
use serde_json::{Value, json};
use tokio::process::Command;

use super::DAY;
use crate::support::{
    provers::{self, popos},
    recorded::{self, Recorded},
    rig::{Feed, eventually, refusal},
};

/// In the past, since a prover goes by the real clock.
const NOW: u64 = 1_700_000_000;
const CLIENTS: [&str; 3] = ["linear", "optimistic", "superlight"];

async fn simulated(periods: u64) -> Feed {
    Feed::simulated(Chain::new(Config::spanning(1, periods, NOW), NOW)).await.unwrap()
}

/// What it printed apart from the provers, and their fates.
async fn sync(feed: &Feed, flags: &str) -> (Value, Vec<Value>) {
    let output = popos(feed, &format!("sync --json {flags}")).output().await.unwrap();
    let mut printed: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    assert_eq!(output.status.success(), printed.get("slot").is_some(), "{output:?}");
    let provers = printed.as_object_mut().unwrap().remove("provers").unwrap();
    (printed, provers.as_array().unwrap().iter().map(|prover| prover["fate"].clone()).collect())
}

#[tokio::test]
async fn every_client_reaches_the_end_of_every_recording_beside_liars() {
    for Recorded { folder, network, expected } in recorded::all() {
        let feed = Feed::recorded(folder.clone(), network, expected.checkpoint.beacon_root);
        let (first, size, latest) = (expected.first_period, expected.size, expected.latest);
        let lies = [Some(first + size / 2), Some(first + size - 1), None, Some(first)];
        let provers = provers::start(&feed, &lies).await;
        let header = json!({
            "slot": latest.slot,
            "beacon_root": latest.beacon_root,
            "execution_block_hash": latest.execution_block_hash,
        });
        for client in CLIENTS {
            let flags = format!("--client {client} {} --at {}", provers.flags, expected.ends_at);
            let (found, fates) = sync(&feed, &flags).await;
            assert_eq!(found, header, "{client} on {folder}");
            assert_eq!(fates, ["lied", "lied", "agreed", "lied"], "{client} on {folder}");
        }
    }
}

#[tokio::test]
async fn provers_follow_their_source_into_new_periods() {
    let feed = simulated(9).await;
    let (chain, provers) = (feed.chain().unwrap(), provers::start(&feed, &[Some(4), None]).await);
    let latest = || {
        let chain = chain.read();
        json!(chain.header_at(chain.finality_update().unwrap().finalized_header.beacon.slot))
    };
    let flags = |client, at| format!("--client {client} {} --at {at}", provers.flags);
    let expected = (latest(), vec![json!("lied"), json!("agreed")]);
    assert_eq!(sync(&feed, &flags("superlight --degree 2", NOW)).await, expected);

    // Too old now, unless the user allows for that.
    let later = NOW + 3 * DAY;
    assert_eq!(
        sync(&feed, &flags("superlight", later)).await,
        (json!({}), vec![json!("lied"), json!("stale")])
    );
    assert_eq!(sync(&feed, &flags("superlight --max-age none", later)).await, expected);

    chain.advance(later, None);
    let expected = (latest(), expected.1);
    for client in ["linear --batch 5", "optimistic --batch 5", "superlight"] {
        eventually(client, async || (sync(&feed, &flags(client, later)).await == expected).then_some(()))
            .await;
    }

    let output = popos(&feed, &format!("sync {}", flags("linear", later))).output().await.unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains(expected.0["beacon_root"].as_str().unwrap()), "{text}");
    assert!(text.contains("lied: its handover to period 4 is invalid"), "{text}");
}

#[tokio::test]
async fn mistakes_get_one_clear_error() {
    let feed = simulated(3).await;
    let provers = provers::start(&feed, &[Some(1)]).await;
    let (liar, beacon) = (&provers.flags, &feed.beacon);
    let taken = beacon.trim_start_matches("http://");
    for (line, words) in [
        (format!("sync --client linear {liar} --at {NOW}"), "no prover survived"),
        (format!("sync --client linear --batch 0 {liar}"), "--batch must be from 1 to 512"),
        (format!("sync --client optimistic --degree 4 {liar}"), "takes --batch"),
        (format!("sync --batch 4 {liar}"), "takes --degree"),
        (format!("sync --degree 3 {liar}"), "a power of two"),
        ("sync --prover nowhere".into(), "bad --prover"),
        (format!("prover --beacon {beacon} --listen 0 --lie header"), "`committee:` and a period"),
        (format!("prover --beacon {beacon} --listen 0 --lie committee:3"), "choose one from 0 to 2"),
        (format!("prover --beacon {beacon} --listen {taken}"), "cannot listen"),
    ] {
        let error = refusal(&mut popos(&feed, &line)).await;
        assert!(error.contains(words), "{line}: {error}");
    }

    let elsewhere = Feed::recorded(beacon.clone(), feed.network.clone(), B256::repeat_byte(1));
    assert_eq!(sync(&elsewhere, &format!("{liar} --at {NOW}")).await.1, ["foreign"]);
    let error = refusal(&mut popos(&elsewhere, &format!("prover --beacon {beacon} --listen 0"))).await;
    assert!(error.contains("bootstrap"), "{error}");
}

#[tokio::test]
async fn the_experiment_prints_json_and_draws_its_plots() {
    let folder = tempfile::tempdir().unwrap();
    let plots = folder.path().join("plots");
    let mut command = Command::new(env!("CARGO_BIN_EXE_popos"));
    command
        .args("bench clients --json --periods 5 --trials 1 --round-trip 0s --plots".split(' '))
        .arg(&plots);
    let output = command.output().await.unwrap();
    assert!(output.status.success(), "{output:?}");

    let results: Value = serde_json::from_slice(&output.stdout).unwrap();
    for client in CLIENTS {
        let row = results["rows"].as_array().unwrap().iter().find(|row| row["client"] == client).unwrap();
        for figure in ["periods", "bytes", "requests", "seconds", "cpu_seconds"] {
            assert!(row[figure].as_f64().unwrap() > 0.0, "{row}");
        }
        for name in ["clients-sweep.svg", "clients-growth.svg"] {
            assert!(std::fs::read_to_string(plots.join(name)).unwrap().contains(client));
        }
    }
}
