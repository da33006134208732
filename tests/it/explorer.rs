//! `popos explorer`, in Chromium. `tests/node/explorer.js` has what the page must show.

use std::process::Stdio;

use popos_core::game::Turn;
use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
};

use crate::{
    apps::world::{ACCEPTS, RELAYER, USER, World},
    support::{
        program,
        provider::{self, Call, Provider},
        rig::{self, Rig, Running, eventually, refusal},
        root,
    },
};

const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const NUISANCE: u8 = 4;
const OTHER_LIAR: u8 = 5;
const HOUR: u64 = 3600;
const PERIOD: u64 = 8192 * 12;

async fn start(command: &mut Command) -> (Running, String) {
    let explorer = Running::start(command.args(["--listen", "0"]));
    let url = explorer.logs("serving the explorer on ").await;
    (explorer, url)
}

/// Plays a scene of the script. Whenever that prints a line, `act` does what the line asks for.
async fn browse(arguments: &[&str], mut act: impl AsyncFnMut(&str)) {
    let Some(chromium) = program(&["chromium", "chromium-browser", "google-chrome"]) else { return };
    let mut script = Command::new("node");
    script.arg(root().join("tests/node/explorer.js")).arg(chromium).args(arguments);
    let mut script = script.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    let mut lines = BufReader::new(script.stdout.take().unwrap()).lines();
    while let Some(line) = lines.next_line().await.unwrap() {
        act(&line).await;
    }
    assert!(script.wait().await.unwrap().success());
}

/// A slashed liar, a second lie in a game over its header, and a true claim two rounds into a groundless game.
async fn disputed_bridge() -> Rig {
    let rig = rig::simulated(2).await;
    let play = async |player, line| rig.run(player, line).await.unwrap();
    play(USER, "popos deploy --degree 8").await;
    play(RELAYER, "popos-relayer --once").await;
    rig.anvil.warp(4 * HOUR).await.unwrap();
    play(RELAYER, "popos-relayer --once").await;

    rig.warp(128 * PERIOD).await.unwrap();
    play(LIAR, "popos drill --once --lie header").await;
    play(CHALLENGER, "popos-challenger --once").await;
    rig.warp(4 * HOUR).await.unwrap();
    play(CHALLENGER, "popos-challenger --once").await;

    play(RELAYER, "popos-relayer --once").await;
    rig.warp(3 * HOUR + 1800).await.unwrap();
    play(NUISANCE, "popos drill --harass 1 --once").await;
    play(RELAYER, "popos-relayer --once").await;
    rig.warp(4 * HOUR - 200).await.unwrap();
    play(NUISANCE, "popos drill --harass 1 --once").await;
    rig.warp(1000).await.unwrap();
    play(OTHER_LIAR, "popos drill --once --lie header").await;
    play(CHALLENGER, "popos-challenger --once").await;
    rig.warp(1500).await.unwrap();

    let turns = Vec::from_iter(rig.snapshot(0).await.unwrap().games.iter().map(|game| game.turn));
    assert_eq!(turns, [Turn::Open, Turn::ProveHeader]);
    rig
}

#[tokio::test(flavor = "multi_thread")]
async fn the_page_shows_a_disputed_bridge_live_on_any_screen_and_by_keyboard() {
    let rig = disputed_bridge().await;
    let (explorer, url) = start(&mut rig.command(0, "popos explorer")).await;
    let mut explorer = Some(explorer);
    browse(&["disputes", &url], async |request| match request {
        "raise the alarm" => drop(rig.run(NUISANCE, "popos alarm").await.unwrap()),
        "open the node" => drop(rig.run(RELAYER, "popos-relayer --once").await.unwrap()),
        "stop the explorer" => drop(explorer.take()),
        other => panic!("{other}"),
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_page_follows_a_message_to_its_recipient() {
    let world = World::start(&[]).await;
    let sent = world.send(world.recipient(0xa1, ACCEPTS).await).await;
    let (_explorer, url) = start(&mut world.command(0, "popos explorer")).await;
    browse(&["message", &url, &sent], async |request| match request {
        "claim" => world.claim("").await,
        "deliver" => drop((world.ripen().await, world.relay("").await)),
        other => panic!("{other}"),
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_needs_no_source_copes_with_narrow_logs_and_answers_only_reads_from_its_own_host() {
    let rig = rig::simulated(1).await;
    rig.run(USER, "popos deploy").await.unwrap();
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    for _ in 0..2 {
        rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
        rig.warp(4 * HOUR).await.unwrap();
    }
    rig.anvil.rpc.call::<Value>("anvil_mine", [100]).await.unwrap();
    let narrow = Provider::start(&rig.anvil.url, async |call: Call| {
        let block =
            |name: &str| u64::from_str_radix(call.params[0][name].as_str()?.strip_prefix("0x")?, 16).ok();
        match block("toBlock").zip(block("fromBlock")) {
            Some((to, from)) if to - from >= 10 => provider::refusal(-32005, "at most 10 blocks"),
            _ => call.pass().await,
        }
    })
    .await;
    let mut command = rig.command(0, &format!("popos explorer --rpc {}", narrow.url()));
    let (_explorer, url) = start(command.env_remove("POPOS_BEACON")).await;

    let (client, state) = (reqwest::Client::new(), format!("{url}/state"));
    let page: Value = eventually("the slashing", async || {
        let page: Value =
            serde_json::from_slice(&client.get(&state).send().await.ok()?.bytes().await.ok()?).ok()?;
        (page["bridge"]["slashing_count"] == 1).then_some(page)
    })
    .await;
    assert!(page["setting"]["has_source"] == false && page["problems"] == serde_json::json!([]), "{page}");
    assert_eq!(client.get(&state).header("host", "rebound.example").send().await.unwrap().status(), 403);
    assert_eq!(client.post(&state).send().await.unwrap().status(), 405);

    // The source chain goes on, and the endpoint does not.
    let (_judging, url) = start(&mut rig.command(0, "popos explorer")).await;
    rig.feed.chain().unwrap().advance(rig.anvil.now().await.unwrap() + 2 * HOUR, None);
    eventually("a warning", async || {
        let page = client.get(format!("{url}/state")).send().await.ok()?.text().await.ok()?;
        page.contains("This page may be out of date: the latest block").then_some(())
    })
    .await;

    let other_chain = crate::support::anvil::start(&["--chain-id", "5"]).await;
    let error =
        refusal(&mut rig.command(0, &format!("popos explorer --listen 0 --rpc {}", other_chain.url))).await;
    assert!(error.contains("check --rpc"), "{error}");
}
