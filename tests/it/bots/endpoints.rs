//! RPC endpoints that fail, refuse or leave things out.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering},
};

use axum::{http::StatusCode, response::IntoResponse};
use popos_core::game::{Move, Snapshot};
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::{FeeLimits, Sender, Tx, abi};
use serde_json::{Value, json};

use super::*;
use crate::support::{
    anvil::account,
    proxy::{self, Proxy},
    rig::{Running, refusal, until},
};

fn number(hex: &Value) -> u64 {
    u64::from_str_radix(&hex.as_str().unwrap()[2..], 16).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn dropped_events_hide_no_claim_and_no_opening() {
    let rig = deployed(9, "--degree 2").await;
    let (silent, lie) = (Proxy::start(&rig.anvil.url).await, "popos drill --once --lie committee:5");
    silent.rule(|method, _| (method == "eth_getLogs").then(|| proxy::result(json!([]))));
    let mut log = String::new();
    for _ in 0..3 {
        rig.run(LIAR, lie).await.unwrap();
        log +=
            &rig.run(CHALLENGER, &format!("popos-challenger --once --rpc {}", silent.url())).await.unwrap();
    }
    assert!(log.contains(&format!("{} left out an event", silent.url())), "{log}");
    assert_eq!((gain(&rig, CHALLENGER).await, gain(&rig, LIAR).await), (500, -1000));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_that_no_endpoint_will_show_is_held_and_challenged_at_the_margin() {
    let rig = deployed(1, "").await;
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    let blind = Proxy::start(&rig.anvil.url).await;
    blind.rule(|method, _| {
        matches!(method, "eth_getLogs" | "eth_getBlockReceipts").then(|| proxy::result(json!([])))
    });
    let challenge = format!("popos-challenger --once --rpc {}", blind.url());
    rig.run(CHALLENGER, &challenge).await.unwrap();
    assert_eq!(transactions(&rig, CHALLENGER).await, 0);

    rig.warp(FOUR_HOURS * 3 / 4).await.unwrap();
    let log = rig.run(CHALLENGER, &challenge).await.unwrap();
    assert!(log.contains("raise the alarm") && log.contains("challenge the header"), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_range_of_logs_is_halved_until_it_is_served() {
    // The claim is a long one, whose past games only events show.
    let rig = deployed(3, "").await;
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    cheat(&rig, "anvil_mine", json!([100, 1])).await;
    let (capped, spans) = (Proxy::start(&rig.anvil.url).await, Arc::new(Mutex::new(Vec::new())));
    let seen = spans.clone();
    capped.rule(move |method, params| {
        let span = (method == "eth_getLogs")
            .then(|| number(&params[0]["toBlock"]) - number(&params[0]["fromBlock"]) + 1)?;
        seen.lock().unwrap().push(span);
        (span > 30).then(|| proxy::error("block range is too wide"))
    });

    let log = rig.run(CHALLENGER, &format!("popos-challenger --once --rpc {}", capped.url())).await.unwrap();
    assert!(log.contains("challenge the header") && !log.contains("cannot read events"), "{log}");
    assert!(
        spans.lock().unwrap().windows(3).any(|spans| spans[0] > 100 && spans[2] == spans[0] / 4),
        "{spans:?}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_bridge_needs_neither_its_old_logs_nor_old_source_data() {
    let rig = deployed(20, "").await;
    for (round, hours) in [4, 30, 30, 1].into_iter().enumerate() {
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        if round == 0 {
            // A copy of the first claim, which its owner then leaves parked.
            let (Snapshot { claims, terms, .. }, me) = (rig.snapshot(0).await.unwrap(), account(6).address());
            let (data, value) = abi::encode_move(
                &Move::Post(claims[0].posted.clone().unwrap()),
                &terms,
                me,
                &EthereumVerifier,
            );
            let copy = Tx { value, ..Tx::new("copy", Some(rig.reader(0).unwrap().file.address), data) };
            Sender::new(rig.anvil.rpc.clone(), account(6), 31337, FeeLimits::default())
                .land(copy)
                .await
                .unwrap();
        } else {
            cheat(&rig, "anvil_mine", json!([50, 1])).await;
        }
        rig.warp(hours * 3600).await.unwrap();
    }
    let bridge = rig.snapshot(0).await.unwrap();
    let accepted_period = bridge.accepted.size - 1;
    let parked = bridge.pending().find(|claim| claim.claimant == account(6).address()).unwrap();
    assert!(parked.posted.as_ref().unwrap().claim.base_size < accepted_period - 1);

    // The bots may ask only for the logs of the claims that are seated or made the tree, not for a range.
    let pruned = Proxy::start(&rig.anvil.url).await;
    pruned.rule(|method, params| {
        let is_wide =
            method == "eth_getLogs" && number(&params[0]["toBlock"]) - number(&params[0]["fromBlock"]) > 20;
        is_wide.then(|| StatusCode::TOO_MANY_REQUESTS.into_response())
    });
    let recording = rig.path("recent");
    std::fs::create_dir_all(recording.join("updates")).unwrap();
    {
        let chain = rig.feed.chain().unwrap().read();
        for period in accepted_period - 1..=bridge.current_period().0 {
            let update = serde_json::to_vec(&chain.update(period).unwrap()).unwrap();
            std::fs::write(recording.join(format!("updates/{period}.json")), update).unwrap();
        }
        std::fs::write(recording.join("finality_update.json"), json!(chain.finality_update()).to_string())
            .unwrap();
    }
    let log =
        rig.run(5, &format!("popos-relayer --once --beacon recent --rpc {}", pruned.url())).await.unwrap();
    assert!(log.contains("claim slot") && !log.contains("WARN"), "{log}");
    let log = rig
        .run(CHALLENGER, &format!("popos-challenger --once --beacon recent --rpc {}", pruned.url()))
        .await
        .unwrap();
    assert!(
        log.contains(" is true") && !log.contains("WARN") && !log.contains(&parked.id.to_string()),
        "{log}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_endpoints_beside_a_good_one_change_nothing_and_are_named() {
    let rig = deployed(2, "").await;
    let mut bad = Vec::new();
    for _ in 0..4 {
        bad.push(Proxy::start(&rig.anvil.url).await);
    }
    bad[0].set_down(true);
    bad[1].rule(|method, _| (method == "eth_chainId").then(|| proxy::result(json!("0x1"))));
    bad[2].rule(|method, _| (method == "eth_call").then(|| proxy::result(json!("0x1234"))));
    // The last swallows transactions, which nothing can tell from a slow pool.
    bad[3].rule(|method, _| {
        (method == "eth_sendRawTransaction").then(|| proxy::result(json!(alloy::primitives::B256::ZERO)))
    });
    let flags: String = bad
        .iter()
        .map(|proxy| proxy.url())
        .chain([&*rig.anvil.url])
        .map(|url| format!(" --rpc {url}"))
        .collect();

    let log = rig.run(RELAYER, &format!("popos-relayer --once{flags}")).await.unwrap();
    assert_eq!((rig.snapshot(0).await.unwrap().claims.len(), transactions(&rig, RELAYER).await), (1, 1));
    assert!(bad[..3].iter().all(|proxy| log.contains(proxy.url())) && !log.contains(&rig.anvil.url), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bot_waits_out_an_outage_from_its_start_and_once_gives_up() {
    let rig = deployed(1, "").await;
    let flaky = Proxy::start(&rig.anvil.url).await;
    flaky.set_down(true);
    let line = format!("popos-relayer --rpc {}", flaky.url());
    assert!(refusal(rig.command(RELAYER, &line).arg("--once")).await.contains("503"));

    let relayer = Running::start(&mut rig.command(RELAYER, &line));
    relayer.logs("503").await;
    flaky.set_down(false);
    until(&rig, "a claim", |bridge| bridge.claims.len() == 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn once_fails_when_its_transaction_is_turned_down_and_the_next_run_sends_it() {
    let rig = deployed(1, "").await;
    let closed = Proxy::start(&rig.anvil.url).await;
    closed.rule(|method, _| {
        (method == "eth_sendRawTransaction").then(|| proxy::error("this key is read-only"))
    });
    let error =
        refusal(&mut rig.command(RELAYER, &format!("popos-relayer --once --rpc {}", closed.url()))).await;
    assert!(error.contains("this key is read-only"), "{error}");

    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    assert_eq!((rig.snapshot(0).await.unwrap().claims.len(), transactions(&rig, RELAYER).await), (1, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_that_vanishes_while_it_is_read_is_replaced_by_the_latest() {
    let rig = deployed(1, "").await;
    let (shifting, calls) = (Proxy::start(&rig.anvil.url).await, AtomicU32::new(0));
    shifting.rule(move |method, _| {
        (method == "eth_call" && calls.fetch_add(1, Ordering::Relaxed) == 5)
            .then(|| proxy::error("unknown block"))
    });
    assert!(
        rig.run(0, &format!("popos status --rpc {}", shifting.url())).await.unwrap().contains("none pending")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_take_a_connection_and_never_answer_time_out() {
    let rig = deployed(2, "").await;
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", mute.local_addr().unwrap());
    let flags = format!("--rpc {url} --rpc {} --beacon {url} --beacon {}", rig.anvil.url, rig.feed.beacon);
    let log = rig.run(RELAYER, &format!("popos-relayer --once {flags}")).await.unwrap();
    assert!(log.contains(&format!("{url} cannot be reached")) && log.contains("claim slot"), "{log}");
}
