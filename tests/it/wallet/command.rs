//! `popos rpc` itself: provers, a beacon chain that finalizes anvil's blocks, and anvil as the upstream.

use popos::devnet::{self, Config};

use super::*;
use crate::support::{
    provers::{self, popos},
    rig::{Feed, Running, eventually, refusal},
};

/// In the past, since a prover goes by the real clock.
pub const NOW: u64 = 1_700_000_000;
/// Enough for a block to become final.
pub const FINALITY: u64 = 20 * 60;

/// A chain that has finalized the world's head by `NOW`.
pub async fn feed(world: &World) -> Feed {
    let mut chain = devnet::Chain::new(Config::spanning(1, 9, NOW), NOW - FINALITY);
    chain.advance(NOW, Some(world.head().await));
    Feed::simulated(chain).await.unwrap()
}

/// Adds blocks to the beacon chain until its committee has signed one with this execution block.
pub fn sign(feed: &Feed, hash: B256) {
    let chain = feed.chain().unwrap();
    let (clock, mut slot) = {
        let chain = chain.read();
        (chain.slot_clock(), chain.head_slot())
    };
    // A block is signed in the next one.
    let signed = |chain: &devnet::Chain| chain.header_at(chain.head_slot() - 1).execution_block_hash;
    while signed(&chain.read()) != hash {
        slot += 1;
        chain.advance(clock.time_of(slot), Some(hash));
    }
}

pub async fn rpc(feed: &Feed, world: &World, flags: &str) -> (Running, String) {
    let line = format!("rpc --listen 0 --execution-rpc {} {flags}", world.anvil.url);
    let running = Running::start(&mut popos(feed, &line));
    let url = running.logs("serving JSON-RPC on ").await;
    (running, url)
}

#[tokio::test]
async fn it_syncs_past_a_liar_and_follows_finality() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let provers = provers::start(&feed, &[Some(5), None]).await;
    let (running, url) = rpc(&feed, &world, &format!("{} --at {NOW}", provers.flags)).await;
    assert!(running.log().contains("lied: its handover to period 5 is invalid"));
    assert_eq!(quantity(&result(&url, "eth_chainId", json!([])).await), ANVIL.id);
    assert_eq!(result(&url, "eth_call", json!([{"to": world.register}])).await, json!(word(3)));

    let (raw, hash) = transfer(ANVIL.id, 0);
    assert_eq!(result(&url, "eth_sendRawTransaction", json!([raw])).await, json!(hash));
    let mined = world.mine(1).await;
    assert_eq!(result(&url, "eth_blockNumber", json!([])).await, "0x3");
    assert_eq!(result(&url, "eth_getTransactionReceipt", json!([hash])).await, Value::Null);

    feed.chain().unwrap().advance(NOW + FINALITY, Some(mined));
    let receipt = eventually("the receipt", async || {
        Some(result(&url, "eth_getTransactionReceipt", json!([hash])).await).filter(Value::is_object)
    });
    assert_eq!(receipt.await["blockHash"], json!(mined));
}

#[tokio::test]
async fn it_refuses_a_header_that_has_gone_stale() {
    let world = World::new(&[]).await;
    let feed = feed(&world).await;
    let mut provers = provers::start(&feed, &[None]).await;
    let stale_at = {
        let chain = feed.chain().unwrap().read();
        chain.slot_clock().time_of(chain.finality_update().unwrap().finalized_header.beacon.slot) + 3600
    };
    let late =
        format!("rpc --listen 0 --execution-rpc {} {} --at {}", world.anvil.url, provers.flags, stale_at + 1);
    assert!(refusal(&mut popos(&feed, &late)).await.contains("no prover survived"));

    // Each sync leaves the header three seconds.
    let (running, url) = rpc(&feed, &world, &format!("{} --at {}", provers.flags, stale_at - 3)).await;
    let number = async || exchange(&url, "eth_blockNumber", &json!([])).await;
    eventually("an answer", async || (number().await["result"] == "0x3").then_some(())).await;

    provers.running.clear();
    running.logs("no prover survived").await;
    eventually("an error", async || number().await.get("error").map(drop)).await;
    for (method, params) in [
        ("eth_getBalance", json!([world.register])),
        ("eth_call", json!([{"to": world.register}])),
        ("eth_getBlockByNumber", json!(["0x1", false])),
        ("eth_getTransactionReceipt", json!([world.transactions[0]])),
    ] {
        refused(&url, method, params, UNVERIFIED, "stale").await;
    }
}
