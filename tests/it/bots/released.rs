//! This version with the first release: its bots on a new bridge, and new bots on a bridge that it deployed.

use std::{fs, path::Path};

use super::*;
use crate::support::{
    released,
    rig::{refusal, simulated},
};

#[test]
fn the_contracts_have_every_released_function_event_and_error() {
    let Some(released) = released::folder() else { return };
    let abi = |file: &Path| serde_json::from_slice::<Value>(&fs::read(file).unwrap()).unwrap()["abi"].take();
    for name in ["Bridge.json", "Verifier.json", "Checker.json", "Gateway.json"] {
        let current = abi(&Path::new(env!("CARGO_MANIFEST_DIR")).join("contracts/artifacts").join(name));
        for entry in abi(&released.join(name)).as_array().unwrap() {
            assert!(current.as_array().unwrap().contains(entry), "{name} has lost {entry}");
        }
    }
}

/// The claim that lapses has a new leaf, on which the released relayer builds its next one.
#[tokio::test(flavor = "multi_thread")]
async fn a_released_relayer_loses_one_header_to_an_alarm_and_no_stake() {
    let Some(released) = released::folder() else { return };
    let rig = deployed(2, "").await;
    let relay = async || rig.run_other(&released.join("popos-relayer"), RELAYER, "--once").await;
    relay().await.unwrap();
    rig.run(NUISANCE, "popos alarm").await.unwrap();
    rig.warp(FOUR_HOURS).await.unwrap();
    assert!(relay().await.unwrap_err().to_string().contains("it would revert"));

    rig.warp(FOUR_HOURS).await.unwrap();
    relay().await.unwrap();
    let bridge = rig.snapshot(RELAYER).await.unwrap();
    assert_eq!((bridge.accepted.size, bridge.claims.len(), gain(&rig, RELAYER).await), (1, 1, -1000));

    rig.anvil.warp(FOUR_HOURS).await.unwrap();
    relay().await.unwrap();
    assert_eq!((rig.snapshot(0).await.unwrap().accepted.size, gain(&rig, RELAYER).await), (2, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_released_challenger_slashes_a_held_lie_and_so_returns_the_stake() {
    let Some(released) = released::folder() else { return };
    let rig = deployed(1, "").await;
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    rig.run(NUISANCE, "popos alarm").await.unwrap();
    for _ in 0..2 {
        rig.run_other(&released.join("popos-challenger"), CHALLENGER, "--once").await.unwrap();
        rig.warp(FOUR_HOURS).await.unwrap();
    }
    rig.run_other(&released.join("popos"), 0, "status").await.unwrap();
    rig.run(NUISANCE, "popos withdraw").await.unwrap();
    assert_eq!((gain(&rig, CHALLENGER).await, gain(&rig, NUISANCE).await), (500, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn new_bots_say_that_a_released_bridge_has_no_alarm_and_stop_a_flood_with_games() {
    let Some(released) = released::folder() else { return };
    let rig = simulated(2).await;
    rig.run_other(&released.join("popos"), DEPLOYER, "deploy").await.unwrap();
    assert!(refusal(&mut rig.command(CHALLENGER, "popos alarm")).await.contains("has no alarm"));
    assert!(rig.run(RELAYER, "popos-relayer --once").await.unwrap().contains("G9 does not apply"));

    for seconds in [FOUR_HOURS - 60, 60, FOUR_HOURS, 0] {
        rig.run(LIAR, "popos drill --once --flood 20").await.unwrap();
        assert!(rig.run(CHALLENGER, "popos-challenger --once").await.unwrap().contains("G9 does not apply"));
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        rig.warp(seconds).await.unwrap();
    }
    let bridge = assert_true(&rig).await;
    assert!(bridge.accepted.size == 2 && bridge.pending().all(|claim| claim.claimant != address(LIAR)));
    assert!(gain(&rig, CHALLENGER).await >= 15 * 500);
}
