//! Fetching from nodes that anvil cannot play: one with a long history, one of a later fork, and one that lies.

use std::{collections::BTreeMap, sync::Arc};

use alloy::{
    consensus::{self, TrieAccount},
    eips::eip2935::HISTORY_STORAGE_ADDRESS,
    primitives::{B256, U64, U256, keccak256},
    rlp,
};
use axum::{Json, Router, routing::post};
use popos_apps::execution::{Checker, ExecutionClient, Header, proof, trie};
use popos_runtime::net::Rpc;
use serde_json::{Value, json};

use super::{Chain, field};

/// Serves JSON-RPC on loopback until the test ends.
pub async fn serve<F>(answer: impl Fn(String, Value) -> F + Send + Sync + 'static) -> String
where
    F: Future<Output = Value> + Send,
{
    let answer = Arc::new(answer);
    let handler = move |Json(request): Json<Value>| async move {
        let result = answer(field(&request["method"]), request["params"].clone()).await;
        Json(json!({"jsonrpc": "2.0", "id": 1, "result": result}))
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/", post(handler))).into_future());
    url
}

/// A block whose history contract holds only `older`, and the reply to `eth_getProof` for that slot.
fn block_after(older: &consensus::Header, number: u64) -> (consensus::Header, Value) {
    let single = |key: B256, value| trie::build(&BTreeMap::from([(key.to_vec(), value)]), &key[..]);
    let (slot, value) =
        (B256::from(U256::from(older.number % 8191)), U256::from_be_bytes(older.hash_slow().0));
    let (storage_root, storage) = single(keccak256(slot), rlp::encode(value));
    let account = TrieAccount::new(1, U256::ZERO, storage_root, B256::ZERO);
    let (state_root, state) = single(keccak256(HISTORY_STORAGE_ADDRESS), rlp::encode(account));
    let reply = json!({
        "address": HISTORY_STORAGE_ADDRESS, "nonce": "0x1", "balance": "0x0", "codeHash": B256::ZERO,
        "storageHash": storage_root, "accountProof": state,
        "storageProof": [{"key": slot, "value": value, "proof": storage}],
    });
    (consensus::Header { number, state_root, ..Default::default() }, reply)
}

#[tokio::test]
async fn a_far_block_is_reached_in_hops_of_8191_beside_a_lying_node() {
    let mut blocks = vec![(consensus::Header { number: 1000, ..Default::default() }, Value::Null)];
    for distance in [500, 8191, 8191, 8191] {
        let older = &blocks.last().unwrap().0;
        blocks.push(block_after(older, older.number + distance));
    }
    let (oldest, newest) = (blocks[0].0.hash_slow(), blocks[4].0.hash_slow());
    let (decoy_header, decoy_proof) = (json!(blocks[0].0), blocks[1].1.clone());

    let liar = serve(move |method, _| {
        std::future::ready(if method == "eth_getProof" { decoy_proof.clone() } else { decoy_header.clone() })
    });
    let honest = serve(move |method, params| {
        let found = blocks.iter().find_map(|(header, reply)| match &*method {
            "eth_getProof" => (params[2] == json!(U64::from(header.number))).then(|| reply.clone()),
            _ => (params[0] == json!(header.hash_slow())).then(|| json!(header)),
        });
        std::future::ready(found.unwrap_or_default())
    });
    let (liar, honest) = (liar.await, honest.await);
    let node = ExecutionClient { rpc: Rpc::new(&[&liar, &honest]).unwrap() };
    let start = node.header(newest).await.unwrap();
    let leg = node.leg(start.clone(), 1000).await.unwrap();

    let chain = Chain::start(&[]).await;
    chain.trust(newest, true).await;
    let proven = chain.prove(Checker::blockHeaderCall { proof: proof(&leg.steps, &leg.end, vec![]) }).await;
    assert_eq!((leg.steps.len(), proven.hash), (4, oldest));

    let alone = ExecutionClient { rpc: Rpc::new(&[liar]).unwrap() }.leg(start, 1000).await.err().unwrap();
    assert!(alone.to_string().contains("sent a wrong proof"), "{alone:#}");
}

#[tokio::test]
async fn a_header_with_unknown_fields_is_fetched_raw() {
    let known = consensus::Header { number: 7, ..Default::default() };
    let later =
        Header::from_fields(&consensus::Header { base_fee_per_gas: Some(1), ..known.clone() }).unwrap();
    let raw = later.encoded.clone();
    let url = serve(move |method, _| {
        std::future::ready(if method == "debug_getRawHeader" { json!(raw) } else { json!(known) })
    });
    let node = ExecutionClient { rpc: Rpc::new(&[url.await]).unwrap() };
    assert_eq!(node.header(later.hash).await.unwrap().encoded, later.encoded);
    assert!(node.header(B256::ZERO).await.is_err());
}
