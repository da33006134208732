//! An opponent who has read the code, and tries to outspend, outrun or blind the bots.

use std::time::Duration;

use axum::{Router, http::StatusCode, response::IntoResponse};
use popos::devnet::server::Server;
use popos_core::{
    game::{Hold, Move, Posted},
    source::Header,
};
use serde_json::json;

use super::*;
use crate::support::{
    proxy::{self, Proxy},
    rig::{eventually, until},
};

const MILLI: u128 = 10u128.pow(15);

async fn set_balance(rig: &Rig, player: u8, wei: u128) {
    cheat(rig, "anvil_setBalance", json!([address(player), U256::from(wei)])).await;
}

/// Claims each header under the accepted tree.
async fn post_headers(rig: &Rig, headers: impl IntoIterator<Item = Header>) {
    let bridge = rig.snapshot(0).await.unwrap();
    let tree = popos_core::tree::Tree::new(bridge.first_period.0, 0, [bridge.accepted.last_committee]);
    let mut count = bridge.claims.len();
    for header in headers {
        make(rig, LIAR, &bridge, &Move::Post(Posted::new(&bridge.accepted, &tree, 1, header).unwrap())).await;
        count += 1;
    }
    until(rig, "the claims", |bridge| bridge.claims.len() == count).await;
}

/// Finalized blocks that are no checkpoints, the latest first.
fn plain_blocks(rig: &Rig, count: usize) -> Vec<Header> {
    let chain = rig.feed.chain().unwrap().read();
    let slots = (0..chain.finalized_slot() - 32).rev().filter(|slot| slot % 16 != 0);
    let blocks = slots.filter_map(|slot| Some(chain.header_at(slot)).filter(|header| header.slot == slot));
    blocks.take(count).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_poor_challenger_stops_a_flood_with_one_alarm_and_ends_richer() {
    let rig = deployed(1, "").await;
    set_balance(&rig, CHALLENGER, 250 * MILLI).await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let truth = rig.snapshot(0).await.unwrap().claims[0].claim().unwrap().header;

    for hours in [3, 1, 4, 0] {
        rig.run(LIAR, "popos drill --once --flood 40").await.unwrap();
        rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        let bridge = assert_true(&rig).await;
        assert!(
            bridge.pending().all(|claim| claim.claimant != address(LIAR) || !bridge.is_acceptable(claim))
        );
        if hours == 4 {
            assert_eq!(bridge.accepted.header, truth, "the alarm has delayed the true claim");
        }
        rig.warp(hours * 3600).await.unwrap();
    }
    let bridge = rig.snapshot(0).await.unwrap();
    assert!(bridge.claims.iter().all(|claim| claim.claimant != address(LIAR)));
    assert!(matches!(bridge.alarms.as_deref(), Some([alarm]) if alarm.is_reclaimed));
    assert!(rig.balance(CHALLENGER).await.unwrap() > U256::from(700 * MILLI));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_that_nobody_stops_gets_through_and_the_drill_says_so() {
    let rig = deployed(1, "").await;
    rig.run(LIAR, "popos drill --once --flood 3").await.unwrap();
    rig.warp(FOUR_HOURS).await.unwrap();
    assert!(rig.run(LIAR, "popos drill --once --flood 3").await.unwrap().contains("a lie was accepted"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_alarm_by_hand_shows_in_the_status_and_is_burned_if_no_lie_falls() {
    let rig = deployed(2, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let said = rig.run(NUISANCE, "popos alarm").await.unwrap();
    assert!(said.contains("held until they are proven: 1.") && said.contains("burned"), "{said}");
    let status =
        async || serde_json::from_str::<Value>(&rig.run(0, "popos status --json").await.unwrap()).unwrap();
    let (held, text) = (status().await, rig.run(0, "popos status").await.unwrap());
    assert_eq!(
        (&held["claims"][0]["hold"], &held["alarms"][0]["stake"]),
        (&json!("held"), &json!("waiting"))
    );
    assert!(text.contains("held by an alarm, and must be proven before"), "{text}");

    assert!(rig.run(RELAYER, "popos-relayer --once").await.unwrap().contains("prove claim 1"));
    rig.warp(3 * FOUR_HOURS + 60).await.unwrap();
    let later = status().await;
    assert_eq!(
        (&later["claims"][0]["hold"], &later["alarms"][0]["stake"]),
        (&json!("proven"), &json!("burned"))
    );
    assert!(rig.run(NUISANCE, "popos withdraw").await.unwrap().contains("nothing"));
}

#[tokio::test(flavor = "multi_thread")]
async fn log_spam_in_a_lies_block_hides_nothing() {
    let rig = deployed(2, "").await;
    cheat(&rig, "evm_setAutomine", json!([false])).await;
    let lie = Running::start(&mut rig.command(LIAR, "popos drill --lie committee:1"));
    let _spam = Running::start(&mut rig.command(NUISANCE, "popos drill --flood 1"));
    let is_sent = async |player, count| (transactions(&rig, player).await == count).then_some(());
    eventually("the spammer's lie", async || is_sent(NUISANCE, 1).await).await;
    eventually("the lie", async || is_sent(LIAR, 1).await).await;
    // The litter follows once the spammer's lie is in. The other lie is held back for that block.
    let pool = cheat(&rig, "txpool_content", json!([])).await;
    let hash = &pool["pending"][format!("{:#x}", address(LIAR))]["0"]["hash"];
    let raw = cheat(&rig, "eth_getRawTransactionByHash", json!([hash])).await;
    drop(lie);
    cheat(&rig, "anvil_dropTransaction", json!([hash])).await;
    cheat(&rig, "evm_mine", json!([])).await;
    eventually("the litter", async || is_sent(NUISANCE, 2).await).await;
    cheat(&rig, "eth_sendRawTransaction", json!([raw])).await;
    cheat(&rig, "evm_mine", json!([])).await;
    cheat(&rig, "evm_setAutomine", json!([true])).await;
    let logs = cheat(&rig, "eth_getLogs", json!([{"fromBlock": "latest"}])).await;
    assert_eq!(logs.as_array().unwrap().len(), 1501);

    let capped = Proxy::start(&rig.anvil.url).await;
    capped
        .rule(|method, _| (method == "eth_getBlockReceipts").then(|| proxy::error("the reply is too large")));
    capped.rewrite(|method, _, result| {
        assert!(
            method != "eth_getLogs" || result.as_array().unwrap().len() < 1000,
            "a query has met the spam"
        );
    });
    let log = rig.run(CHALLENGER, &format!("popos-challenger --once --rpc {}", capped.url())).await.unwrap();
    assert!(log.contains("refute claim 2"), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn copies_of_a_true_block_that_has_no_bootstrap_cost_nothing() {
    let rig = deployed(1, "").await;
    let block = plain_blocks(&rig, 1)[0];
    post_headers(&rig, [block; 30]).await;
    rig.warp(FOUR_HOURS - 600).await.unwrap();
    let source = Proxy::start(&rig.feed.beacon).await;
    let root = block.beacon_root;
    source.rule(move |route, _| {
        route.contains(&format!("bootstrap/{root}")).then(|| StatusCode::NOT_FOUND.into_response())
    });

    let log =
        rig.run(CHALLENGER, &format!("popos-challenger --once --beacon {}", source.url())).await.unwrap();
    assert!(log.contains(&format!("INFO {} is true", claim_name(&rig, 30).await)), "{log}");
    assert_eq!(transactions(&rig, CHALLENGER).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_that_never_answers_does_not_shield_false_execution_hashes() {
    let rig = deployed(1, "--window 1h").await;
    let lie = |block: Header| Header { execution_block_hash: !block.execution_block_hash, ..block };
    post_headers(&rig, plain_blocks(&rig, 60).into_iter().map(lie)).await;
    let dawdle = async || {
        tokio::time::sleep(Duration::from_secs(9)).await;
        StatusCode::NOT_FOUND
    };
    let slow = Server::start(Router::new().fallback(dawdle)).await.unwrap();

    let line = format!("popos-challenger --beacon {} --beacon {}", slow.url, rig.feed.beacon);
    let _challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    until(&rig, "a game on each lie", |bridge| bridge.games.len() == 60).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn each_challenge_takes_a_few_calls_and_an_idle_round_as_few_with_many_claims_as_with_none() {
    let rig = deployed(1, "").await;
    let (counted, mut idle_calls) = (Proxy::start(&rig.anvil.url).await, Vec::new());
    let challenger = format!("popos-challenger --rpc {}", counted.url());
    for lies in [100, 300] {
        let made_up =
            |number: u64| Header { slot: 100, beacon_root: U256::from(number).into(), ..Header::default() };
        let before = rig.snapshot(0).await.unwrap().claims.len() as u64;
        post_headers(&rig, (before..lies).map(made_up)).await;
        counted.take_calls();
        rig.run(CHALLENGER, &format!("{challenger} --once")).await.unwrap();
        assert_eq!(rig.snapshot(0).await.unwrap().games.len() as u64, lies);
        let calls = counted.take_calls().len() as u64;
        assert!(calls <= 7 * (lies - before), "{calls} calls for {} lies", lies - before);

        let running = Running::start(&mut rig.command(CHALLENGER, &format!("{challenger} --metrics 0")));
        let monitor = Monitor::of(&running).await;
        for _ in 0..2 {
            counted.take_calls();
            rig.warp(12).await.unwrap();
            let now = rig.anvil.now().await.unwrap() as f64;
            eventually("the block", async || {
                monitor.gauge("block_time_seconds").await.filter(|time| *time == now)
            })
            .await;
        }
        // What it read for one new block, up to its next look at the head.
        let calls = counted.take_calls();
        let rounds = calls.split(|method| method == "eth_getBlockByNumber");
        idle_calls.push(rounds.map(<[_]>::len).max().unwrap());
    }
    assert!(idle_calls[0] <= 10 && idle_calls[1] <= idle_calls[0] + 1, "{idle_calls:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_whose_event_is_dropped_is_found_among_hundreds_of_seats() {
    let rig = deployed(1, "").await;
    let truth = plain_blocks(&rig, 1)[0];
    post_headers(&rig, [truth; 300]).await;
    let silent = Proxy::start(&rig.anvil.url).await;
    let challenger =
        Running::start(&mut rig.command(CHALLENGER, &format!("popos-challenger --rpc {}", silent.url())));
    challenger.logs(&format!("INFO {} is true", claim_name(&rig, 300).await)).await;

    silent.rule(|method, _| (method == "eth_getLogs").then(|| proxy::result(json!([]))));
    rig.warp(FOUR_HOURS).await.unwrap();
    let bridge = rig.snapshot(0).await.unwrap();
    make(&rig, LIAR, &bridge, &Move::Accept { seat: 7, claim: *bridge.claims[6].claim().unwrap() }).await;
    until(&rig, "a vacant seat", |bridge| bridge.claims.len() == 299).await;
    post_headers(&rig, [Header { slot: truth.slot + 1, ..Header::default() }]).await;
    challenger.logs("challenge the header of claim 7").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relayer_with_little_gas_answers_thirty_games_whatever_dust_it_is_given() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 30").await.unwrap();
    let (bridge, reserve) = (rig.snapshot(0).await.unwrap(), 90_000 * 1_000_000_000);
    assert_eq!(bridge.games.len(), 30);

    // Each balance is what some gift could leave: from just enough for one proof up to a few.
    for (round, wei) in (0..3).map(|step| reserve + MILLI * (60 + 14 * step) / 100).enumerate() {
        let before = cheat(&rig, "evm_snapshot", json!([])).await;
        set_balance(&rig, RELAYER, wei).await;
        rig.run(RELAYER, &format!("popos-relayer --once --data-dir {}", copy_of_data(&rig, round)))
            .await
            .unwrap();
        assert_eq!(rig.snapshot(0).await.unwrap().games.len(), 0, "with {wei} wei");
        assert!(rig.balance(RELAYER).await.unwrap() > U256::from(1400 * MILLI));
        cheat(&rig, "evm_revert", json!([before])).await;
    }
}

fn copy_of_data(rig: &Rig, number: usize) -> String {
    let name = format!("copy-{number}");
    let mut copy = std::process::Command::new("cp");
    assert!(copy.arg("-R").args([rig.path("data-1"), rig.path(&name)]).status().unwrap().success());
    name
}

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_with_two_bonds_and_little_gas_finishes_what_it_begins() {
    let rig = deployed(9, "--degree 2").await;
    set_balance(&rig, CHALLENGER, 100 * MILLI + 3 * MILLI / 10).await;
    let lies = [(LIAR, "popos drill --lie committee:5"), (NUISANCE, "popos drill --lie committee:6")];
    let _liars = lies.map(|(player, line)| Running::start(&mut rig.command(player, line)));
    until(&rig, "two lies", |bridge| bridge.claims.len() == 2).await;

    let _challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger"));
    until(&rig, "two defeats", |bridge| bridge.claims.is_empty()).await;
    assert_true(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_that_sees_no_event_and_no_source_stops_a_false_committee() {
    let rig = deployed(2, "").await;
    let lie = "popos drill --once --lie committee:1";
    rig.run(LIAR, lie).await.unwrap();
    let (blind, source) = (Proxy::start(&rig.anvil.url).await, Proxy::start(&rig.feed.beacon).await);
    blind.rule(|method, _| {
        matches!(method, "eth_getLogs" | "eth_getBlockReceipts").then(|| proxy::error("no"))
    });
    source.set_down(true);
    rig.warp(FOUR_HOURS * 3 / 4).await.unwrap();

    let line = format!("popos-challenger --rpc {} --beacon {}", blind.url(), source.url());
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    challenger.logs("raise the alarm").await;
    drop(challenger);
    for _ in 0..2 {
        rig.run(LIAR, lie).await.unwrap();
        rig.warp(FOUR_HOURS).await.unwrap();
    }
    let bridge = rig.snapshot(0).await.unwrap();
    assert_eq!(bridge.hold(&bridge.claims[0]), Hold::Lapsed);
    rig.run(LIAR, lie).await.unwrap();
    assert_eq!(assert_true(&rig).await.claims, []);
}
