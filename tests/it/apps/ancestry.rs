//! Reaching older blocks, by parents and through EIP-2935's history contract.

use alloy::{
    eips::eip2935::HISTORY_STORAGE_ADDRESS,
    primitives::{B256, U256},
};
use popos_apps::execution::{
    Checker::{self, CheckerErrors},
    Header, Leg, proof,
};
use serde_json::json;

use super::{Chain, field};

async fn mine(chain: &Chain, blocks: u64) -> Header {
    chain.rpc("anvil_mine", json!([U256::from(blocks)])).await;
    let head = chain.head().await;
    // anvil would count the write below into the state of its latest block.
    chain.rpc("evm_mine", json!([])).await;
    chain.trust(head.hash, true).await;
    head
}

fn call(leg: &Leg) -> Checker::blockHeaderCall {
    Checker::blockHeaderCall { proof: proof(&leg.steps, &leg.end, vec![]) }
}

async fn assert_proves(chain: &Chain, leg: &Leg, number: u64) {
    let block = chain.rpc("eth_getBlockByNumber", json!([U256::from(number), false])).await;
    assert_eq!(chain.prove(call(leg)).await.hash, field::<B256>(&block["hash"]));
}

#[tokio::test]
async fn near_blocks_are_reached_by_parents_and_far_ones_in_a_hop() {
    // These blocks straddle the end of the history contract's ring.
    let chain = Chain::start(&["--number", "8160"]).await;
    let head = mine(&chain, 60).await;
    for (distance, steps, paths) in
        [(0, 0, 0), (1, 1, 0), (8, 8, 0), (9, 1, 2), (30, 1, 2), (31, 1, 2), (55, 1, 2)]
    {
        let leg = chain.node().leg(head.clone(), head.number - distance).await.unwrap();
        assert_eq!((leg.steps.len(), leg.steps.iter().map(|step| step.paths.len()).sum()), (steps, paths));
        assert_eq!(chain.prove(call(&leg)).await.number, U256::from(head.number - distance));
    }

    let mut leg = chain.node().leg(head, 8191).await.unwrap();
    let mut forged: alloy::consensus::Header = alloy::rlp::decode_exact(&leg.end.encoded).unwrap();
    forged.state_root = B256::ZERO;
    leg.end = Header::from_fields(&forged).unwrap();
    assert!(matches!(chain.refusal(call(&leg)).await, CheckerErrors::NotAnAncestor(_)));
}

#[tokio::test]
async fn a_remembered_block_outlives_the_bridges_recent_headers() {
    let chain = Chain::start(&[]).await;
    let head = mine(&chain, 5).await;
    let first = chain.node().leg(head.clone(), 3).await.unwrap();
    let second = chain.node().leg(first.end.clone(), 1).await.unwrap();
    assert!(matches!(chain.refusal(call(&second)).await, CheckerErrors::UnknownBlock(_)));

    chain.send(chain.checker, Checker::rememberCall { proof: call(&first).proof }).await;
    chain.trust(head.hash, false).await;
    assert!(matches!(chain.refusal(call(&first)).await, CheckerErrors::UnknownBlock(_)));
    assert_proves(&chain, &second, 1).await;
}

#[tokio::test]
async fn blocks_from_before_the_history_contract_are_reached_by_parents_in_legs() {
    let chain = Chain::start(&[]).await;
    let code = chain.rpc("eth_getCode", json!([HISTORY_STORAGE_ADDRESS, "latest"])).await;
    chain.rpc("anvil_setCode", json!([HISTORY_STORAGE_ADDRESS, "0x00"])).await;
    mine(&chain, 150).await;
    let fork = chain.head().await.number;
    chain.rpc("anvil_setCode", json!([HISTORY_STORAGE_ADDRESS, code])).await;
    let head = mine(&chain, 40).await;

    let first = chain.node().leg(head, 3).await.unwrap();
    assert_eq!(Header::decode(first.steps[1].header.clone()).unwrap().number, fork);
    assert!(first.end.number > 3 && call(&first).proof.len() < 128 << 10);
    chain.send(chain.checker, Checker::rememberCall { proof: call(&first).proof }).await;
    assert_proves(&chain, &chain.node().leg(first.end, 3).await.unwrap(), 3).await;
}

#[tokio::test]
async fn a_node_without_old_state_walks_a_short_way_and_otherwise_asks_for_an_archive() {
    let chain = Chain::start(&["--prune-history", "4"]).await;
    let accepted = mine(&chain, 120).await;
    mine(&chain, 20).await;

    let near = chain.node().leg(accepted.clone(), accepted.number - 30).await.unwrap();
    assert_proves(&chain, &near, accepted.number - 30).await;
    let far = chain.node().leg(accepted.clone(), 2).await.err().unwrap();
    for advice in [
        "an archive node",
        "--rpc.eth-proof-window",
        "--prune.include-commitment-history",
        "--history.trienode",
    ] {
        assert!(far.to_string().contains(advice), "{far:#}");
    }
}
