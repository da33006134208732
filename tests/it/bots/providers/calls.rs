//! How many calls a bot makes, and how few it gets by with.

use std::time::{Duration, Instant};

use super::*;

/// Serves so many calls in each second, and counts those that it refuses too.
async fn limited(rig: &Rig, per_second: u32, is_http_error: bool) -> Provider {
    let (started, window) = (Instant::now(), Arc::new(Mutex::new((0, 0))));
    Provider::start(&rig.anvil.url, move |call: Call| {
        let (mut window, second) = (window.lock().unwrap(), started.elapsed().as_secs());
        *window = (second, if window.0 == second { window.1 + 1 } else { 1 });
        let is_served = window.1 <= per_second;
        async move {
            if is_served { call.pass().await } else { Fault::RateLimited.answer(&call, is_http_error).await }
        }
    })
    .await
}

async fn both_bots_win_at_five_calls_a_second(is_http_error: bool) {
    let rig = deployed(3, "").await;
    // The two bots share the one limit.
    let slow = limited(&rig, 5, is_http_error).await;
    let _bots = [(CHALLENGER, "popos-challenger"), (RELAYER, "popos-relayer")].map(|(player, bot)| {
        Running::start(&mut rig.command(player, &through(&format!("{bot} --poll 2s"), &slow)))
    });
    rig.run(LIAR, "popos drill --once --lie committee:2").await.unwrap();
    until(&rig, "a claim", |bridge| bridge.pending().any(|claim| claim.claimant == address(RELAYER))).await;
    harass(&rig).await;

    eventually("both wins", async || {
        rig.run(LIAR, "popos drill --once --lie committee:2").await.ok();
        let bridge = rig.snapshot(0).await.ok()?;
        (bridge.games.is_empty() && gain(&rig, CHALLENGER).await == 500).then_some(())
    })
    .await;
    assert_eq!((gain(&rig, LIAR).await, gain(&rig, NUISANCE).await), (-1000, -50));
    assert_eq!(rig.snapshot(0).await.unwrap().pending().count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn both_bots_win_under_a_limit_that_answers_429() {
    both_bots_win_at_five_calls_a_second(true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn both_bots_win_under_a_limit_that_answers_200_with_an_error() {
    both_bots_win_at_five_calls_a_second(false).await;
}

/// Waits for so many more rounds, and mines so many blocks in each. Returns the calls of each.
async fn rounds(rig: &Rig, counted: &Provider, count: usize, blocks: u64) -> Vec<usize> {
    let first = counted.calls().len();
    for _ in 0..=count {
        let heads = counted.count("eth_getBlockByNumber");
        cheat(rig, "anvil_mine", json!([blocks, 1])).await;
        eventually("a round", async || (counted.count("eth_getBlockByNumber") > heads).then_some(())).await;
    }
    let calls = counted.calls().split_off(first);
    let rounds = calls.split(|method| method == "eth_getBlockByNumber").skip(1).take(count);
    rounds.map(|calls| calls.len() + 1).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_bot_makes_three_calls_a_round_on_a_slow_chain_and_on_a_fast_one() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    lie(&rig, 0).await;
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    for (player, bot) in [(CHALLENGER, "popos-challenger"), (RELAYER, "popos-relayer")] {
        let counted = Provider::start(&rig.anvil.url, async |call: Call| call.pass().await).await;
        let _bot = Running::start(&mut rig.command(player, &through(bot, &counted)));
        eventually("a quiet round", async || (rounds(&rig, &counted, 2, 1).await == [3, 3]).then_some(()))
            .await;
        for blocks in [0, 1, 20] {
            let calls = rounds(&rig, &counted, 5, blocks).await;
            assert!(calls.iter().all(|calls| *calls <= 3), "{bot}, {blocks} blocks a round: {calls:?}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_bot_finds_a_lie_and_a_game_whose_events_are_dropped() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let silent = Provider::start(&rig.anvil.url, async |call: Call| match call.method.as_str() {
        "eth_getLogs" => result(json!([])),
        _ => call.pass().await,
    })
    .await;
    let _bots = [(CHALLENGER, "popos-challenger"), (RELAYER, "popos-relayer")]
        .map(|(player, bot)| Running::start(&mut rig.command(player, &through(bot, &silent))));
    for number in 0..2 {
        tokio::time::sleep(Duration::from_secs(2)).await;
        lie(&rig, number).await;
        harass(&rig).await;
        answered(&rig).await;
    }
}
