//! One endpoint that is slow or wrong, beside a good one. The bad one is named first, so that it leads if it can.

use std::time::Duration;

use alloy::{primitives::U64, sol_types::SolCall};
use popos_runtime::destination::abi::Bridge;
use serde_json::json;

use super::*;
use crate::support::{
    proxy::{self, Proxy},
    rig::{eventually, until},
};

fn add(quantity: &mut Value, more: u64) {
    *quantity = json!(serde_json::from_value::<U64>(quantity.take()).unwrap() + U64::from(more));
}

fn is_call_of<C: SolCall>(method: &str, params: &Value) -> bool {
    let selector = alloy::hex::encode_prefixed(C::SELECTOR);
    method == "eth_call" && params[0]["data"].as_str().unwrap().starts_with(&selector)
}

fn empty_list() -> Value {
    json!(format!("0x{:064x}{:064x}", 32, 0))
}

/// Beside an endpoint with this fault, the relayer claims and defends, and the challenger challenges a lie.
async fn bots_play_beside(fault: impl AsyncFn(&Rig, &Proxy)) {
    let rig = deployed(1, "").await;
    let bad = Proxy::start(&rig.anvil.url).await;
    fault(&rig, &bad).await;
    let flags = format!("--rpc {} --rpc {}", bad.url(), rig.anvil.url);
    let _challenger = Running::start(&mut rig.command(CHALLENGER, &format!("popos-challenger {flags}")));
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let _relayer = Running::start(&mut rig.command(RELAYER, &format!("popos-relayer {flags}")));

    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    let bridge = until(
        &rig,
        "one defence and one challenge",
        |bridge| matches!(&bridge.games[..], [game] if game.challenger == address(CHALLENGER)),
    );
    let bridge = bridge.await;
    assert_eq!(bridge.claims.iter().find(|claim| claim.open_games == 1).unwrap().claimant, address(LIAR));
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(gain(&rig, CHALLENGER).await, -50);
}

fn run_ahead(proxy: &Proxy) {
    proxy.rewrite(|method, params, result| {
        if method == "eth_getBlockByNumber" && params[0] == "latest" {
            add(&mut result["number"], 1);
            add(&mut result["timestamp"], 24 * 3600);
        }
    });
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_is_a_block_and_a_day_ahead() {
    bots_play_beside(async |_, bad| run_ahead(bad)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_shows_no_claim_and_says_that_every_move_reverts() {
    bots_play_beside(async |_, bad| {
        bad.rule(|method, params| match method {
            "eth_estimateGas" => Some(proxy::error("execution reverted")),
            _ => is_call_of::<Bridge::claimsCall>(method, params).then(|| proxy::result(empty_list())),
        });
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_stopped_before_the_first_claim() {
    bots_play_beside(async |rig, bad| {
        let head = cheat(rig, "eth_getBlockByNumber", json!(["latest", false])).await;
        bad.rule(move |method, params| {
            (method == "eth_getBlockByNumber" && params[0] == "latest").then(|| proxy::result(head.clone()))
        });
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_takes_nine_seconds_over_each_call() {
    bots_play_beside(async |_, bad| bad.set_delay(Duration::from_secs(9))).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_says_that_the_account_is_empty() {
    bots_play_beside(async |_, bad| {
        bad.rule(|method, _| (method == "eth_getBalance").then(|| proxy::result(json!("0x0"))))
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_that_names_a_later_nonce() {
    for skipped in [3, 1 << 40] {
        bots_play_beside(async |_, bad| {
            bad.rewrite(move |method, _, result| {
                if method == "eth_getTransactionCount" {
                    add(result, skipped);
                }
            });
        })
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relayer_claims_beside_one_that_is_a_day_ahead() {
    let rig = deployed(1, "").await;
    let bad = Proxy::start(&rig.anvil.url).await;
    run_ahead(&bad);
    rig.run(RELAYER, &format!("popos-relayer --once --rpc {} --rpc {}", bad.url(), rig.anvil.url))
        .await
        .unwrap();
    assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 1);
}

/// Its first alarm is for a real lie, which it has no source to judge.
#[tokio::test(flavor = "multi_thread")]
async fn one_that_hides_every_alarm_costs_no_second_stake() {
    let rig = deployed(1, "").await;
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    rig.warp(FOUR_HOURS * 3 / 4).await.unwrap();
    let (bad, source) = (Proxy::start(&rig.anvil.url).await, Proxy::start(&rig.feed.beacon).await);
    bad.rule(|method, params| {
        is_call_of::<Bridge::alarmsCall>(method, params).then(|| proxy::result(empty_list()))
    });
    source.set_down(true);

    let line =
        format!("popos-challenger --rpc {} --rpc {} --beacon {}", bad.url(), rig.anvil.url, source.url());
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    challenger.logs("raise the alarm").await;
    let mut rounds = 0;
    eventually("twenty more rounds", async || {
        rounds += bad.take_calls().iter().filter(|method| *method == "eth_getBlockByNumber").count();
        (rounds > 20).then_some(())
    })
    .await;
    assert_eq!(transactions(&rig, CHALLENGER).await, 1);
}
