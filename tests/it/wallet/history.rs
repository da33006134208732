//! Reaching blocks before the finalized one.

use alloy::consensus::Header;

use super::*;

const WINDOW: u64 = 8191;
/// Chosen so that the history contract's ring wraps round between the two.
const FIRST: u64 = 8170;
const HEAD: u64 = FIRST + 270;

fn by_number(number: u64) -> Value {
    json!([format!("{number:#x}"), false])
}

/// Mining a whole window takes anvil a minute, so this makes up a finalized block over its head's state.
async fn finalize_made_up(world: &World, header: Header) -> String {
    let (hash, url) = (header.hash_slow(), world.anvil.url.clone());
    let slot = word(header.number % WINDOW);
    let history = alloy::eips::eip2935::HISTORY_STORAGE_ADDRESS;
    let proof = exchange(&url, "eth_getProof", &json!([history, [slot], "latest"])).await;
    let node = upstream(Some(&url), move |request, reply| {
        if request["params"][0] == json!(hash) {
            reply["result"] = json!(header);
        } else if request["params"][2] == by_number(header.number)[0] {
            *reply = proof.clone();
        }
    });
    start(&[&node.await], ANVIL, hash).await.0
}

#[tokio::test]
async fn old_blocks_are_reached_by_parent_hashes_and_the_history_contract() {
    let world = World::new(&["--number", &FIRST.to_string()]).await;
    let head = world.mine(HEAD - FIRST - 3).await;
    let block = async |url: &str, number| result(url, "eth_getBlockByNumber", by_number(number)).await;
    let finds = async |wallet: &str, number| {
        assert_eq!(block(wallet, number).await["hash"], block(&world.anvil.url, number).await["hash"]);
    };

    let (wallet, _) = world.wallet().await;
    for number in [FIRST + 2, WINDOW - 1, WINDOW, HEAD - 9, HEAD - 8, HEAD - 1] {
        finds(&wallet, number).await;
    }
    let block_hash = |back: u16| json!([{"data": format!("0x61{back:04x}4303405f5260205ff3")}]);
    assert_eq!(result(&wallet, "eth_call", block_hash(256)).await, block(&wallet, HEAD - 256).await["hash"]);
    assert_eq!(result(&wallet, "eth_call", block_hash(257)).await, json!(B256::ZERO));
    refused(&wallet, "eth_getLogs", json!([{"fromBlock": by_number(HEAD - 256)[0]}]), -32005, "256").await;
    refused(&wallet, "eth_newFilter", json!([{"fromBlock": by_number(HEAD - 256)[0]}]), -32005, "256").await;

    // One window back lies a real block, whose own state and parents reach further.
    let header: Header = serde_json::from_value(block(&world.anvil.url, HEAD).await).unwrap();
    let hop = HEAD - 5;
    let wallet = finalize_made_up(&world, Header { number: hop + WINDOW, ..header.clone() }).await;
    for number in [hop, hop - 1, FIRST + 2] {
        finds(&wallet, number).await;
    }

    // Before Prague there are only parent hashes.
    let cancun = Header { number: HEAD + 1, parent_hash: head, requests_hash: None, ..header };
    let wallet = finalize_made_up(&world, cancun).await;
    finds(&wallet, HEAD - 255).await;
    refused(&wallet, "eth_getBlockByNumber", by_number(HEAD - 256), UNVERIFIED, "older than").await;
}
