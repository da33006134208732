//! Gateways and messages, through a source's provider that fails and commands that are cut short.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use alloy::primitives::{Address, U64};
use popos::devnet::twins::FINALITY;

use super::world::{ACCEPTS, RELAYER, USER, World};
use crate::support::{
    anvil::account,
    provider::{self, Call, Fault, Provider, test_each_fault},
    rig::eventually,
};

const RECIPIENT: Address = Address::repeat_byte(0xaa);
/// Those that read the source chain, beside the ones that send on any chain.
const PROOF_METHODS: [&str; 4] = ["eth_getBlockByHash", "eth_getProof", "eth_call", "eth_getLogs"];

async fn nonces(world: &World) -> [u64; 2] {
    let mut nonces = [0; 2];
    for (nonce, side) in nonces.iter_mut().zip([world.source(), world.destination()]) {
        let count =
            side.rig.anvil.rpc.call::<U64>("eth_getTransactionCount", (account(USER).address(), "pending"));
        *nonce = count.await.unwrap().to();
    }
    nonces
}

fn send() -> String {
    format!("popos send --to {RECIPIENT} --text hello")
}

/// Has all that the source has mined accepted, by a relayer that delivers nothing.
async fn accept(world: &World) {
    world.twins.warp(FINALITY).await.unwrap();
    world.destination().rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    world.ripen().await;
    world.destination().rig.run(RELAYER, "popos-relayer --once").await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn gateways_and_a_message_resume_from_each_transaction() {
    let world = World::bare(&[]).await;
    let (source, destination) = (&world.source().rig.anvil.url, &world.destination().rig.anvil.url);
    let add = |flag: &str, url: &str| world.command(USER, &format!("popos add gateways {flag} {url}"));
    provider::interrupt(destination, 1, true, |url| add("--rpc", url)).await;
    provider::interrupt(destination, 1, true, |url| add("--rpc", url)).await;
    provider::interrupt(source, 1, true, |url| add("--source-rpc", url)).await;
    world.run(USER, "popos add gateways").await;
    assert_eq!(nonces(&world).await, [1, 4]);

    provider::interrupt(source, 1, true, |url| {
        world.command(USER, &format!("{} --source-rpc {url}", send()))
    })
    .await;
    let (first, _) = world.run(USER, &send()).await;
    assert_eq!(nonces(&world).await, [2, 4]);
    let (second, _) = world.run(USER, &send()).await;
    assert!(first != second && nonces(&world).await == [3, 4]);

    world.recipient(RECIPIENT[0], ACCEPTS).await;
    accept(&world).await;
    assert!(world.run(USER, &format!("popos deliver {second}")).await.0.contains("Message 1 is delivered"));
}

test_each_fault!(a_message_is_sent_and_delivered_once);

/// Each method of the source's endpoint fails twice, and then works.
async fn a_message_is_sent_and_delivered_once(fault: Fault) {
    let world = World::start(&[]).await;
    world.recipient(RECIPIENT[0], ACCEPTS).await;
    let counts = Arc::new(Mutex::new(HashMap::new()));
    let seen = counts.clone();
    let source = Provider::start(&world.source().rig.anvil.url, move |call: Call| {
        let count: u32 =
            *seen.lock().unwrap().entry(call.method.clone()).and_modify(|count| *count += 1).or_default();
        async move { if count < 2 { fault.answer(&call, count == 0).await } else { call.pass().await } }
    })
    .await;
    let persist = async |line: String| {
        let line = format!("{line} --source-rpc {}", source.url());
        eventually(&line, async || {
            world.command(USER, &line).output().await.ok().filter(|run| run.status.success())
        })
        .await
    };

    let hash = String::from_utf8(persist(send()).await.stdout).unwrap();
    accept(&world).await;
    counts.lock().unwrap().clear();
    persist(format!("popos deliver {hash}")).await;
    // The bridge's two contracts, the checker, the gateway, the proof of the outbox and the delivery.
    assert_eq!(nonces(&world).await, [2, 6]);
    assert!(PROOF_METHODS.iter().all(|method| source.count(method) > 0), "{:?}", source.calls());
}
