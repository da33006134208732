//! viem and ethers, unmodified, against anvil and against `popos rpc --head optimistic` in front of the same anvil.

use std::{collections::BTreeSet, time::Duration};

use tokio::process::Command;

use super::{
    command::{NOW, feed, rpc, sign},
    *,
};
use crate::support::provers;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Each block takes a slot or two, so the simulated beacon chain runs ahead of any clock.
const HOURS_AHEAD: u64 = 12;
const CASES: usize = 88;
const NO_METHOD: i64 = -32601;

/// Every case whose answers differ, with anvil's answer and popos's.
fn differences() -> Value {
    json!({
        "An unknown transaction hash": [["null", "null"], [UNVERIFIED, UNVERIFIED]],
        "An unknown block hash": ["null", UNVERIFIED],
        "Logs up to a future block": ["served", UNVERIFIED],
        "The pending block": [1, 0],
        "Pending transactions": [["served", "served"], [NO_METHOD, NO_METHOD]],
        "Tracing and simulation": [["served", "served", "served"], [NO_METHOD, NO_METHOD, NO_METHOD]],
        "The node's own accounts": [10, 0],
        "Suggested tip": ["1000000000", "1000000"],
        "A batch of over 1,000 calls": [1001, -32600],
        "Total difficulty": ["0", null],
        "Block size": [0, 1],
        "Extra fields of a receipt": [["blobGasPrice", "blockTimestamp"], []],
        "An unknown method": ["UNKNOWN_ERROR", "UNSUPPORTED_OPERATION"],
        "A log that a reorg drops": [["added"], ["added", "removed"]],
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn viem_and_ethers_notice_only_the_listed_differences() {
    let mut world = World::new(&[]).await;
    let plain = world.take_turns().await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[None]).await;
    let flags =
        format!("{} --head optimistic --max-age none --at {}", provers.flags, NOW + HOURS_AHEAD * 3600);
    let (_running, popos) = rpc(&feed, &world, &flags).await;

    let mut node = Command::new("node");
    node.args([&format!("{ROOT}/tests/it/wallet/libraries/run.cjs"), &plain, &popos, &world.anvil.url])
        .env("NODE_PATH", format!("{ROOT}/contracts/node_modules"))
        .kill_on_drop(true);
    let sign_each_head = async {
        loop {
            sign(&feed, world.head().await);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let output = tokio::select! {
        output = tokio::time::timeout(Duration::from_secs(300), node.output()) => output.unwrap().unwrap(),
        never = sign_each_head => never,
    };
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    // ethers prints the errors of its watchers, before the line of results.
    let printed = String::from_utf8(output.stdout).unwrap();
    let results: serde_json::Map<_, _> = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
    let (mut differing, mut thrown) = (json!({}), Vec::new());
    for (name, result) in &results {
        match (result["plain"].get("answer"), result["popos"].get("answer")) {
            (Some(plain), Some(popos)) if plain == popos => {}
            (Some(plain), Some(popos)) => differing[name] = json!([plain, popos]),
            _ => thrown.push(format!("{name}: {result}")),
        }
    }
    assert!(thrown.is_empty(), "{thrown:#?}");
    assert_agrees(&differing, &differences(), &[], "the differences");
    assert_eq!(results.len(), CASES);
}

#[test]
fn the_page_lists_each_difference() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/wallet-rpc.md")).unwrap();
    assert!(page.contains(&format!("{CASES} cases")));
    let table = page.lines().skip_while(|line| !line.starts_with("| Case |")).skip(2);
    let listed: BTreeSet<&str> = table.map_while(|row| row.split('|').nth(1)).map(str::trim).collect();
    let differences = differences();
    assert_eq!(listed, differences.as_object().unwrap().keys().map(String::as_str).collect());
}
