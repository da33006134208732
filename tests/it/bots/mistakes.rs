//! Wrong input gets one message that names the cause, and costs nothing.

use std::fs;

use alloy::primitives::B256;
use serde_json::{Value, json};

use super::*;
use crate::support::{
    anvil::{self, account},
    recorded,
    rig::{self, refusal},
};

async fn assert_refused(rig: &Rig, player: u8, line: &str, cause: &str) {
    let before = transactions(rig, player).await;
    let error = refusal(&mut rig.command(player, line)).await;
    assert!(error.contains(cause), "`{line}` gave: {error}");
    assert_eq!(transactions(rig, player).await, before, "`{line}` sent a transaction");
}

#[tokio::test(flavor = "multi_thread")]
async fn deploy_spends_nothing_on_a_mistake() {
    let rig = rig::simulated(15).await;
    let config = fs::read_to_string(&rig.feed.network).unwrap();
    let stale: String =
        config.lines().filter(|line| !line.starts_with("GLOAS")).flat_map(|line| [line, "\n"]).collect();
    fs::write(rig.path("stale.yaml"), stale).unwrap();
    let old_rules = anvil::start(&["--hardfork", "cancun"]).await;

    for (flags, cause) in [
        (&*format!("--checkpoint {}", B256::repeat_byte(1)), "no bootstrap for"),
        ("--checkpoint 0x12", "expected 64 hex digits"),
        ("--network mainnet", "another network"),
        ("--network mainet", "unknown network"),
        ("--network stale.yaml", "current config.yaml"),
        (&format!("--rpc {}", old_rules.url), "lacks the BLS precompiles"),
        (&format!("--rpc {}", rig.feed.beacon), "404"),
        (&format!("--beacon {}", rig.anvil.url), "beacon source"),
        ("--beacon nowhere", "neither a folder nor a URL"),
        ("--out nowhere/bridge.json", "cannot write"),
        ("--collateral 1", "needs a unit"),
        ("--window 1s", "--window must be at least"),
        ("--max-age 10m", "--max-age must be at least"),
        ("--degree 48", "power of two"),
        ("--steward 0x0000000000000000000000000000000000000000", "leave the flag out"),
    ] {
        assert_refused(&rig, DEPLOYER, &format!("popos deploy {flags}"), cause).await;
    }
    assert_refused(&rig, UNFUNDED, "popos deploy", "fund that account").await;
    assert!(!rig.path("bridge.json").exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn deploy_warns_of_a_low_bond_and_keeps_an_older_file() {
    let rig = deployed(1, "").await;
    let first = fs::read(rig.path("bridge.json")).unwrap();
    let log = rig.run(DEPLOYER, "popos deploy --bond 1gwei").await.unwrap();
    assert!(log.contains("--bond is below the worst-case defence"), "{log}");
    assert_eq!(fs::read(rig.path("bridge.json.1")).unwrap(), first);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bot_refuses_a_wrong_chain_address_file_or_source() {
    let rig = deployed(2, "").await;
    let good = fs::read_to_string(rig.path("bridge.json")).unwrap();
    let with = |field: &str, value: Value| {
        let mut file: Value = serde_json::from_str(&good).unwrap();
        file[field] = value;
        file.to_string()
    };
    for (contents, cause) in [
        (with("chain_id", json!(1)), "not on chain 1"),
        (with("address", json!(account(7).address())), "no contract at"),
        (with("address", json!(account(DEPLOYER).address().create(0))), "not a popos bridge"),
        (with("version", json!(2)), "upgrade popos"),
        (good[..40].into(), "not a bridge file"),
    ] {
        fs::write(rig.path("wrong.json"), contents).unwrap();
        for program in ["popos-relayer", "popos-challenger --once", "popos status"] {
            assert_refused(&rig, RELAYER, &format!("{program} --bridge wrong.json"), cause).await;
        }
    }

    let other = popos::devnet::Chain::new(popos::devnet::Config::spanning(2, 2, rig::START), rig::START);
    let other = rig::Feed::simulated(other).await.unwrap();
    assert_refused(
        &rig,
        RELAYER,
        &format!("popos-relayer --once --beacon {}", other.beacon),
        "another network",
    )
    .await;
    rig.run(5, "popos-relayer --once").await.unwrap();
    rig.anvil.warp(FOUR_HOURS - 60).await.unwrap();
    assert_refused(
        &rig,
        CHALLENGER,
        &format!("popos-challenger --beacon {}", other.beacon),
        "another network",
    )
    .await;
    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();
    assert_refused(&rig, UNFUNDED, "popos-relayer --once", "fund that account").await;
    assert_refused(&rig, LIAR, "popos drill --lie committee:2", "must be from 1 to 1").await;
    rig.anvil.warp(2 * 24 * 3600).await.unwrap();
    assert_refused(&rig, RELAYER, "popos-relayer --once", "check that a source is in sync").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_drill_asks_before_it_loses_real_money_and_defeats_its_own_lie() {
    let chain = popos::devnet::Chain::new(popos::devnet::Config::spanning(1, 3, rig::START), rig::START);
    let rig = rig::start(rig::Feed::simulated(chain).await.unwrap(), rig::START, &["--chain-id", "10"]).await;
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    assert_refused(&rig, LIAR, "popos drill --once --lie header", "lose its collateral of 1 ETH").await;

    for seconds in [0, 0, FOUR_HOURS - 600, FOUR_HOURS] {
        rig.warp(seconds).await.unwrap();
        rig.run(LIAR, "popos drill --once --yes --lie committee:1").await.unwrap();
    }
    let bridge = rig.snapshot(0).await.unwrap();
    assert_eq!((bridge.claims.len(), bridge.accepted.size, gain(&rig, LIAR).await), (0, 1, -500));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_damaged_recording_is_named_and_nothing_is_claimed() {
    let Some(recorded) = recorded::named("mainnet-capella") else { return };
    let rig = rig::recorded(&recorded).await;
    assert_refused(&rig, DEPLOYER, "popos deploy --network sepolia", "--network").await;
    assert_refused(&rig, DEPLOYER, &format!("popos deploy --checkpoint {}", B256::ZERO), "--checkpoint")
        .await;
    rig.run(DEPLOYER, "popos deploy").await.unwrap();

    let (folder, updates) = (rig.path("damaged"), recorded.updates().await);
    fs::create_dir_all(folder.join("updates")).unwrap();
    fs::write(folder.join("bootstrap.json"), json!(recorded.bootstrap().await).to_string()).unwrap();
    let path = |index: usize| folder.join(format!("updates/{index}.json"));
    (0..updates.len()).for_each(|index| fs::write(path(index), json!(updates[index]).to_string()).unwrap());

    let (mut unsigned, mut unproven) = (updates[2].clone(), updates[2].clone());
    unsigned.sync_aggregate = updates[3].sync_aggregate.clone();
    unproven.next_sync_committee_branch[0] = B256::ZERO;
    for (contents, cause) in [
        (json!(unsigned).to_string(), "period 864 is invalid: its signature is wrong"),
        (json!(unproven).to_string(), "period 864 is invalid: its committee branch is wrong"),
        (json!(updates[2]).to_string()[..9000].into(), "2.json is damaged"),
        (json!(updates[3]).to_string(), "period 864 is missing"),
    ] {
        fs::write(path(2), contents).unwrap();
        assert_refused(&rig, RELAYER, "popos-relayer --once --beacon damaged", cause).await;
    }
}
