//! `/health` is 200 only while the bot could do its job.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use alloy::primitives::B256;
use serde_json::json;

use super::*;
use crate::support::{
    proxy::{self, Proxy},
    rig::eventually,
};

async fn is_well(monitor: &Monitor) {
    eventually("health", async || (monitor.get("health").await?.0 == 200).then_some(())).await;
}

async fn ails(monitor: &Monitor, cause: &str) {
    let names_cause = |(status, text): &(u16, String)| *status == 503 && text.contains(cause);
    eventually(cause, async || monitor.get("health").await.filter(names_cause)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_needs_three_bonds_and_gas_before_any_lie_is_told() {
    let rig = deployed(1, "").await;
    let challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger --metrics 0"));
    let monitor = Monitor::of(&challenger).await;
    let set_milli = async |milli: u64| {
        cheat(&rig, "anvil_setBalance", json!([address(CHALLENGER), U256::from(milli * 10u64.pow(15))])).await
    };
    set_milli(150).await;
    ails(&monitor, "fund that account").await;
    set_milli(165).await;
    is_well(&monitor).await;
    assert_eq!(monitor.gauge("alarm_covers_all").await, Some(1.0));
}

#[tokio::test(flavor = "multi_thread")]
async fn sources_that_answer_and_have_nothing_new_are_a_fault() {
    let rig = deployed(1, "").await;
    let challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger --metrics 0"));
    let monitor = Monitor::of(&challenger).await;
    is_well(&monitor).await;
    rig.anvil.warp(FOUR_HOURS / 2).await.unwrap();
    ails(&monitor, "no finalized header from the last 2h").await;
    rig.warp(0).await.unwrap();
    is_well(&monitor).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_urgent_transaction_that_is_swallowed_is_a_fault_with_half_the_time_left() {
    let rig = deployed(1, "").await;
    let swallowing = Proxy::start(&rig.anvil.url).await;
    swallowing
        .rule(|method, _| (method == "eth_sendRawTransaction").then(|| proxy::result(json!(B256::ZERO))));
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    let line = format!("popos-challenger --metrics 0 --log-level debug --rpc {}", swallowing.url());
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    let monitor = Monitor::of(&challenger).await;
    challenger.logs("sending: challenge the header").await;
    rig.warp(600).await.unwrap();
    ails(&monitor, &format!("challenge the header of {} is not being included", claim_name(&rig, 1).await))
        .await;

    swallowing.rule(|_, _| None);
    is_well(&monitor).await;
    assert_eq!(rig.snapshot(0).await.unwrap().games.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn both_bots_say_when_the_tree_is_too_far_behind_for_the_alarm_and_when_it_has_caught_up() {
    let rig = deployed(3, "").await;
    let bots = [(RELAYER, "popos-relayer"), (CHALLENGER, "popos-challenger")];
    let bots = bots.map(|(player, line)| Running::start(&mut rig.command(player, line)));
    for bot in &bots {
        bot.logs("G9 does not apply").await;
    }
    bots[0].logs("claim slot").await;
    rig.warp(FOUR_HOURS).await.unwrap();
    for bot in &bots {
        bot.logs("G9 applies").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endpoint_that_is_hours_behind_is_a_fault_though_its_blocks_keep_coming() {
    let rig = deployed(1, "").await;
    let challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger --metrics 0"));
    let monitor = Monitor::of(&challenger).await;
    is_well(&monitor).await;
    rig.feed.chain().unwrap().advance(rig.anvil.now().await.unwrap() + 3600, None);
    rig.anvil.warp(12).await.unwrap();
    ails(&monitor, "is older than the sources' finalized header").await;
    rig.anvil.warp(3600).await.unwrap();
    is_well(&monitor).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_endpoint_that_has_stopped_is_a_fault_though_its_nodes_take_turns_at_two_blocks() {
    let rig = deployed(1, "--window 2m").await;
    let mut heads = Vec::new();
    for _ in 0..2 {
        rig.warp(1).await.unwrap();
        heads.push(cheat(&rig, "eth_getBlockByNumber", json!(["latest", false])).await);
    }
    let (halted, turns) = (Proxy::start(&rig.anvil.url).await, AtomicUsize::new(0));
    halted.rule(move |method, params| {
        let is_head = method == "eth_getBlockByNumber" && params[0] == "latest";
        is_head.then(|| proxy::result(heads[turns.fetch_add(1, Relaxed) % 2].clone()))
    });
    let line = format!("popos-challenger --metrics 0 --rpc {}", halted.url());
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    let monitor = Monitor::of(&challenger).await;
    ails(&monitor, &format!("{} has shown no new block for over 30s", halted.url())).await;
    // By then the bot follows both blocks, and the older one is no news either.
    for _ in 0..8 {
        tokio::time::sleep(Duration::from_millis(250)).await;
        assert_eq!(monitor.get("health").await.unwrap().0, 503);
    }

    halted.rule(|_, _| None);
    rig.warp(1).await.unwrap();
    is_well(&monitor).await;
}
