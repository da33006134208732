//! The gas snapshot, and the benchmarks at a small size.

use std::{
    path::Path,
    process::{Command, Output},
    time::Duration,
};

use popos::bench::flood::{SMALL_CAPITAL, Setting, run_trial};
use popos_beacon::LIMITS;
use serde_json::Value;

use crate::support::recorded;

const REFRESH: &str = "cargo run -- bench gas --quick --json > tests/it/gas/snapshot.json";

/// The most gas, transactions and fresh slots that a row may take, whatever the snapshot says.
const BOUNDS: [(&str, [u64; 3]); 11] = [
    ("header", [73_500, 1, 0]),
    ("header_new_period", [90_000, 1, 0]),
    ("header_rewarded", [90_000, 1, 0]),
    ("catch_up", [200_000, 2, 2]),
    ("lie", [700_000, 8, 4]),
    ("groundless", [700_000, 8, 4]),
    ("handover", [225_000, 1, 0]),
    ("handover_170", [1_100_000, 1, 0]),
    ("message_root", [330_000, 1, 3]),
    ("message", [80_000, 1, 1]),
    ("batch_100", [1_450_000, 1, 1]),
];

fn bench(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_popos"));
    command.arg("bench").args(args).current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

fn json(command: &mut Command) -> Value {
    let Output { status, stdout, stderr } = command.arg("--json").output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    serde_json::from_slice(&stdout).unwrap()
}

fn snapshot() -> Value {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/gas/snapshot.json");
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn list<'a>(results: &'a Value, name: &str) -> &'a [Value] {
    results[name].as_array().unwrap()
}

#[test]
fn gas_is_within_its_bounds_and_as_the_snapshot_has_it() {
    let measured = json(&mut bench(&["gas", "--quick"]));

    for (name, bounds) in BOUNDS {
        let row = list(&measured, "rows").iter().find(|row| row["name"] == name).unwrap();
        for (field, bound) in ["gas", "transactions", "fresh_slots"].into_iter().zip(bounds) {
            assert!(row[field].as_u64().unwrap() <= bound, "{field} is over {bound}: {row}");
        }
    }
    let defences = list(&measured, "dearest_defences");
    assert!(defences.iter().map(|defence| defence["degree"].as_u64().unwrap().ilog2()).eq(1..=8));
    for defence in defences {
        assert!(
            defence["gas"].as_u64().unwrap() <= LIMITS.worst_defence_gas,
            "LIMITS.worst_defence_gas is below {defence}"
        );
    }

    let [measured, saved] = [measured, snapshot()].map(|results| format!("{results:#}"));
    let changes: Vec<_> = saved.lines().zip(measured.lines()).filter(|(old, new)| old != new).collect();
    assert!(measured == saved, "gas has changed: {changes:#?}\nIf that is meant, run `{REFRESH}`");
}

#[test]
fn the_docs_have_the_figures_of_the_snapshot() {
    let page = include_str!("../../../docs/benchmarks.md").replace(',', "");
    for row in list(&snapshot(), "rows") {
        let cells = ["gas", "transactions", "calldata_bytes", "fresh_slots", "rewritten_slots"];
        let cells = cells.map(|field| row[field].to_string()).join(" | ");
        assert!(page.contains(&format!("| {cells} |")), "docs/benchmarks.md lacks {row}");
    }
}

#[test]
fn the_verification_bench_runs_on_a_recording() {
    let Some(recorded) = recorded::named("mainnet-capella") else { return };
    let results = json(&mut bench(&["verify", "--recording", &recorded.folder, "--periods", "3"]));

    assert_eq!(results["speed"]["handovers"], recorded.expected.handovers.len());
    let bots = list(&results, "bots");
    assert!(bots.iter().map(|bot| &bot["program"]).eq(["popos-relayer", "popos-challenger"]));
    assert!(bots.iter().all(|bot| bot["periods"] == 3 && bot["peak_bytes"].as_u64().unwrap() > 1_000_000));
}

#[test]
fn a_bench_names_what_it_lacks() {
    let empty = tempfile::tempdir().unwrap();
    let anvil = concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/anvil");
    for (args, cause) in [
        (&["gas"][..], "anvil is neither in .tools nor on PATH"),
        (&["gas", "--anvil", "nowhere"], "--anvil names nowhere"),
        (&["verify", "--recording", "nowhere"], "--recording names nowhere"),
        (&["verify", "--recording", ".", "--anvil", anvil, "--periods", "0"], "--periods must be"),
        (&["verify", "--recording", ".", "--anvil", anvil], "it has no bootstrap"),
    ] {
        let output = bench(args).current_dir(&empty).env("PATH", empty.path()).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && log.contains(cause), "{args:?}: {log}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_flood_bench_counts_the_lies_that_a_challenger_with_no_money_lets_through() {
    let trial = async |capital| {
        let programs = Path::new(env!("CARGO_BIN_EXE_popos")).parent().unwrap();
        let anvil = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.tools/anvil"));
        let setting =
            Setting { anvil, programs, deployer: None, round_trip: Duration::ZERO, lies: 4, capital };
        run_trial(&setting).await.unwrap()
    };
    let (penniless, poor) = tokio::join!(trial(0), trial(SMALL_CAPITAL));
    assert_eq!((penniless.through, poor.through, poor.alarms), (4, 0, 1), "{penniless:?} {poor:?}");
}
