//! A running drill exits 0 only if a challenger stopped its lies, and every drill says which way it went.

use popos::devnet::{Chain, Config};

use super::*;
use crate::support::{
    proxy::{self, Proxy},
    rig::{self, Feed, START, refusal, until},
};

/// Starts a drill, and waits until so many claims are pending.
async fn start(rig: &Rig, line: &str, claims: usize) -> Running {
    let drill = Running::start(&mut rig.command(LIAR, line));
    until(rig, "the lies", |bridge| bridge.claims.len() == claims).await;
    drill
}

async fn assert_ends(mut drill: Running, code: i32, verdict: &str) {
    drill.logs(verdict).await;
    assert_eq!(drill.process.wait().await.unwrap().code(), Some(code));
}

/// Where a drill must not break the bridge.
async fn public_bridge() -> Rig {
    let feed = Feed::simulated(Chain::new(Config::spanning(1, 1, START), START)).await.unwrap();
    let rig = rig::start(feed, START, &["--chain-id", "10"]).await;
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    rig
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lie_that_a_challenger_defeats_is_a_success_even_if_the_drill_was_away() {
    let rig = deployed(3, "").await;
    let drill = start(&rig, "popos drill --lie committee:2", 1).await;
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    assert_ends(drill, 0, "INFO defeated: ").await;

    let line = "popos drill --lie header --data-dir second";
    rig.run(LIAR, &format!("{line} --once")).await.unwrap();
    for seconds in [FOUR_HOURS, 0] {
        rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
        rig.warp(seconds).await.unwrap();
    }
    // The verdict rests on an event, and without that there is none.
    let blind = Proxy::start(&rig.anvil.url).await;
    blind.rule(|method, _| (method == "eth_getLogs").then(|| proxy::result(json!([]))));
    assert!(
        refusal(&mut rig.command(LIAR, &format!("{line} --rpc {}", blind.url())))
            .await
            .contains("no verdict")
    );
    assert!(rig.run(LIAR, line).await.unwrap().contains("INFO defeated: "));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lie_or_a_flood_that_is_accepted_is_a_failure() {
    for (line, claims) in [("popos drill --lie header", 1), ("popos drill --flood 4", 4)] {
        let rig = deployed(1, "").await;
        let drill = start(&rig, line, claims).await;
        rig.warp(FOUR_HOURS).await.unwrap();
        assert_ends(drill, 1, "error: not stopped: a lie was accepted").await;
        assert!(rig.run(LIAR, &format!("{line} --once")).await.unwrap().contains("WARN not stopped: "));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lie_that_a_relayer_overtakes_is_a_failure_and_costs_nothing() {
    for rig in [deployed(1, "").await, public_bridge().await] {
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        rig.anvil.warp(3600).await.unwrap();
        let drill = start(&rig, "popos drill --yes --lie header", 2).await;
        rig.warp(FOUR_HOURS - 3600).await.unwrap();
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        rig.warp(3600).await.unwrap();
        assert_ends(drill, 1, "error: overtaken: ").await;
        assert_eq!(gain(&rig, LIAR).await, 0);
        assert_true(&rig).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lie_that_the_drill_had_to_end_itself_or_came_too_late_for_is_a_failure() {
    let rig = public_bridge().await;
    let drill = start(&rig, "popos drill --yes --lie header", 1).await;
    rig.warp(FOUR_HOURS - 600).await.unwrap();
    until(&rig, "the drill's own challenge", |bridge| bridge.games.len() == 1).await;
    rig.warp(FOUR_HOURS).await.unwrap();
    assert_ends(drill, 1, "error: not stopped: no challenger acted in time").await;

    let line = "popos drill --yes --lie header --data-dir second";
    rig.run(LIAR, &format!("{line} --once")).await.unwrap();
    rig.warp(FOUR_HOURS).await.unwrap();
    assert!(refusal(&mut rig.command(LIAR, line)).await.contains("anyone can have it accepted"));
    assert_true(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_that_an_alarm_holds_until_it_lapses_is_a_success() {
    let rig = deployed(1, "").await;
    let drill = start(&rig, "popos drill --flood 6", 6).await;
    rig.run(CHALLENGER, "popos alarm").await.unwrap();
    rig.warp(3 * FOUR_HOURS).await.unwrap();
    assert_ends(drill, 0, "INFO defeated: ").await;
    assert_true(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_drill_that_is_stopped_early_is_no_success() {
    let rig = deployed(1, "").await;
    let drill = start(&rig, "popos drill --lie header", 1).await;
    let id = drill.process.id().unwrap().to_string();
    assert!(std::process::Command::new("kill").arg(id).status().unwrap().success());
    assert_ends(drill, 1, "error: stopped before a verdict").await;
}
