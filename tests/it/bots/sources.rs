//! A source that lacks something, or a checkpoint that should not be trusted yet, is named as the cause.

use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use axum::{
    Json,
    extract::Request,
    http::StatusCode,
    middleware::{Next, from_fn},
    response::{IntoResponse, Response},
};
use popos::devnet::{Chain, Config, server::Server};

use super::*;
use crate::support::rig::{self, Feed, START, eventually, refusal};

/// The rig's node, but for the paths to which `twist` has another reply.
async fn twisted(
    rig: &Rig,
    twist: impl Fn(&str) -> Option<Response> + Clone + Send + Sync + 'static,
) -> Server {
    let layer = from_fn(move |request: Request, next: Next| {
        let reply = twist(request.uri().path());
        async move {
            match reply {
                Some(reply) => reply,
                None => next.run(request).await,
            }
        }
    });
    Server::start(rig.feed.chain().unwrap().router().layer(layer)).await.unwrap()
}

fn with_no_updates(path: &str) -> Option<Response> {
    match path.rsplit('/').next()? {
        "updates" => Some(Json(json!([])).into_response()),
        "finality_update" => Some(StatusCode::NOT_FOUND.into_response()),
        _ => None,
    }
}

fn restarted_lodestar(path: &str) -> Option<Response> {
    let body = Json(json!({"code": 500, "message": "No finality update available"}));
    path.ends_with("finality_update").then(|| (StatusCode::INTERNAL_SERVER_ERROR, body).into_response())
}

fn syncing(path: &str) -> Option<Response> {
    path.ends_with("syncing").then(|| Json(json!({"data": {"is_syncing": true}})).into_response())
}

/// Saves the rig's chain as a recording, with its updates in a folder of this name.
fn record(rig: &Rig, name: &str, updates: &str) {
    let (chain, folder) = (rig.feed.chain().unwrap().read(), rig.path(name));
    fs::create_dir_all(folder.join(updates)).unwrap();
    let all: Vec<_> = (0..).map_while(|period| chain.update(period)).collect();
    for (file, contents) in [
        ("genesis.json".into(), json!(chain.genesis())),
        ("bootstrap.json".into(), json!(chain.bootstrap(chain.checkpoint()))),
        (format!("{updates}/all.json"), json!(all)),
    ] {
        fs::write(folder.join(file), contents.to_string()).unwrap();
    }
}

async fn health(monitor: &Monitor, status: u16, cause: &str) {
    let is_expected = |health: &(u16, String)| health.0 == status && health.1.contains(cause);
    eventually(cause, async || monitor.get("health").await.filter(is_expected)).await;
}

/// Checks that single runs fail and a running bot is unhealthy, all for this cause.
async fn assert_bots_name(rig: &Rig, source: &str, cause: &str) {
    for program in ["popos-relayer", "popos-challenger"] {
        let error = refusal(&mut rig.command(RELAYER, &format!("{program} --once --beacon {source}"))).await;
        assert!(error.contains(&format!("beacon source {source}: ")) && error.contains(cause), "{error}");
    }
    let line = format!("popos-challenger --metrics 0 --beacon {source}");
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    health(&Monitor::of(&challenger).await, 503, cause).await;
}

async fn assert_deploy_refuses(rig: &Rig, flags: &str, cause: &str) {
    let before = transactions(rig, DEPLOYER).await;
    let error = refusal(&mut rig.command(DEPLOYER, &format!("popos deploy {flags}"))).await;
    assert!(error.contains(cause), "{flags}: {error}");
    assert_eq!(transactions(rig, DEPLOYER).await, before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_with_only_a_bootstrap_is_named() {
    let rig = deployed(13, "").await;
    let empty = twisted(&rig, with_no_updates).await;
    record(&rig, "misnamed", "update");
    record(&rig, "nested", "updates/updates");
    let behind = "the update for period 0 is missing, and the chain is in period 12";
    for (source, cause) in
        [(&*empty.url, behind), ("nested", behind), ("misnamed", "rename `update` to that")]
    {
        assert_bots_name(&rig, source, cause).await;
        let unchecked = "no signature of the checkpoint's committee can be checked: ";
        let why = if source == "misnamed" {
            "it has no folder `updates`"
        } else {
            "the update for period 0 is missing"
        };
        assert_deploy_refuses(&rig, &format!("--beacon {source}"), &format!("{unchecked}{why}")).await;
    }
    // One source may have the bootstrap, and another the signature.
    let pruned =
        twisted(&rig, |path| path.contains("bootstrap").then(|| StatusCode::NOT_FOUND.into_response())).await;
    rig.run(DEPLOYER, &format!("popos deploy --beacon {},{}", pruned.url, empty.url)).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_has_stopped_is_named_and_so_is_its_recovery() {
    let rig = deployed(1, "").await;
    rig.anvil.warp(3 * 24 * 3600).await.unwrap();
    let url = &rig.feed.beacon;
    assert_bots_name(&rig, url, "it is behind: the update for period 1 is missing").await;

    let challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger --metrics 0"));
    challenger.logs("it is behind").await;
    assert!(!challenger.log().contains("works again"));
    rig.warp(0).await.unwrap();
    challenger.logs(&format!("INFO beacon source {url} works again")).await;
    health(&Monitor::of(&challenger).await, 200, "").await;
    assert_eq!(challenger.log().matches("works again").count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_finality_update_yet_is_no_fault_unless_the_node_is_syncing() {
    let rig = deployed(2, "").await;
    let restarted = twisted(&rig, restarted_lodestar).await;
    for line in ["popos deploy", "popos-relayer --once"] {
        let log = rig.run(RELAYER, &format!("{line} --beacon {}", restarted.url)).await.unwrap();
        assert!(!log.contains("beacon source"), "{log}");
    }
    assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 1);

    // The node restarts once it has served a few finality updates.
    let syncs = Arc::new(AtomicU32::new(0));
    let counted = syncs.clone();
    let node =
        twisted(&rig, move |path| restarted_lodestar(path).filter(|_| counted.fetch_add(1, Relaxed) >= 3))
            .await;
    let line = format!("popos-challenger --metrics 0 --beacon {}", node.url);
    let challenger = Running::start(&mut rig.command(CHALLENGER, &line));
    let monitor = Monitor::of(&challenger).await;
    eventually("several syncs", async || (syncs.load(Relaxed) > 8).then_some(())).await;
    assert_eq!(monitor.get("health").await.unwrap().0, 200);
    assert!(!challenger.log().contains("beacon source"));
    drop(challenger);

    let node = twisted(&rig, |path| syncing(path).or(restarted_lodestar(path))).await;
    assert_bots_name(&rig, &node.url, "it is still syncing").await;
    let node = twisted(&rig, |path| syncing(path).or(with_no_updates(path))).await;
    assert_deploy_refuses(&rig, &format!("--beacon {}", node.url), "it is still syncing").await;
    let node = twisted(&rig, syncing).await;
    rig.anvil.warp(3600).await.unwrap();
    assert_bots_name(&rig, &node.url, "it is still syncing").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fork_that_has_come_and_that_the_table_lacks_is_named() {
    let before = Config { fork_epochs: vec![0; 6], ..Config::spanning(1, 2, START) };
    let after = Config { fork_epochs: [&[0; 6][..], &[400]].concat(), ..before.clone() };
    let old = Feed::simulated(Chain::new(before, START)).await.unwrap();
    let rig = rig::start(Feed::simulated(Chain::new(after, START)).await.unwrap(), START, &[]).await;
    rig.run(DEPLOYER, &format!("popos deploy --beacon {} --network {}", old.beacon, old.network))
        .await
        .unwrap();
    rig.warp(24 * 3600).await.unwrap();

    let advice = "which the fork table lacks; the bridge stands still until its steward has added the fork";
    assert_bots_name(&rig, &rig.feed.beacon, &format!("passed fork 0x07000099 at epoch 400, {advice}")).await;
    // A layout that popos cannot even read is blamed on the fork too.
    let unreadable =
        twisted(&rig, |path| path.ends_with("finality_update").then(|| vec![7; 999].into_response())).await;
    assert_bots_name(&rig, &unreadable.url, "passed fork 0x07000099").await;
    // A recording has no schedule, and there the signature shows the fork.
    record(&rig, "recording", "updates");
    assert_bots_name(&rig, "recording", &format!("period 2 is signed under fork 0x07000099, {advice}")).await;

    let checkpoint =
        rig.feed.chain().unwrap().read().finality_update().unwrap().finalized_header.beacon.root();
    let flags = format!("--network {} --checkpoint {checkpoint}", old.network);
    assert_deploy_refuses(&rig, &flags, "fork 0x07000099 for epoch 400, which --network lacks").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_checkpoint_must_be_final_and_on_the_chain() {
    let rig = rig::simulated(2).await;
    let (head, next_to_finalize, finalized, other) = {
        let chain = rig.feed.chain().unwrap().read();
        let root_at = |slot| chain.header_at(slot).beacon_root;
        let finalized = chain.finalized_slot();
        let other = popos_beacon::BeaconHeader { slot: finalized, ..Default::default() };
        (root_at(chain.head_slot()), root_at(finalized + 32), root_at(finalized), other)
    };
    for root in [head, next_to_finalize] {
        assert_deploy_refuses(&rig, &format!("--checkpoint {root}"), "is not final").await;
        let error =
            refusal(&mut rig.command(0, &format!("popos prover --listen 0 --checkpoint {root}"))).await;
        assert!(error.contains("is not final"), "{error}");
    }
    let reorged = twisted(&rig, move |path| {
        let reply = Json(json!({"data": {"header": {"message": other}}}));
        path.ends_with(&format!("headers/{}", other.slot)).then(|| reply.into_response())
    })
    .await;
    assert_deploy_refuses(
        &rig,
        &format!("--checkpoint {finalized} --beacon {}", reorged.url),
        "not on its chain",
    )
    .await;

    // With no finality update, the node's own finalized header shows it.
    let restarted = twisted(&rig, restarted_lodestar).await;
    assert_deploy_refuses(&rig, &format!("--checkpoint {head} --beacon {}", restarted.url), "is not final")
        .await;
    rig.run(DEPLOYER, &format!("popos deploy --checkpoint {finalized} --beacon {}", restarted.url))
        .await
        .unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn deploy_says_when_it_cannot_compare_the_forks() {
    let rig = rig::simulated(1).await;
    let node =
        twisted(&rig, |path| path.ends_with("fork_schedule").then(|| StatusCode::FORBIDDEN.into_response()))
            .await;
    let log = rig.run(DEPLOYER, &format!("popos deploy --beacon {}", node.url)).await.unwrap();
    assert!(log.contains("no node tells its fork schedule"), "{log}");
}
