//! Recorded replies of mainnet nodes.

use alloy::{
    consensus::{Header, ReceiptEnvelope},
    primitives::keccak256,
};
use popos::wallet::verify;
use serde::de::DeserializeOwned;

use super::*;
use crate::support::fixtures;

const MAINNET: Chain = Chain { id: 1, osaka_time: 1_764_798_551 };

fn recorded(block: u64, name: &str) -> Option<Value> {
    let file = fixtures()?.join(format!("execution/{block}/{name}.json"));
    let value: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    Some(value.get("result").unwrap_or(&value).clone())
}

fn parse<T: DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}

/// A server whose finalized block is the last of `blocks`.
async fn replay(blocks: Vec<Value>, proof: Value) -> String {
    let finalized = parse(&blocks.last().unwrap()["hash"]);
    let node = upstream(None, move |request, reply| {
        let block = blocks.iter().find(|block| block["hash"] == request["params"][0]);
        reply["result"] = block.unwrap_or(&proof).clone();
    });
    start(&[&node.await], MAINNET, finalized).await.0
}

#[tokio::test]
async fn blocks_are_rebuilt_field_for_field() {
    for numbers in [&[22431082, 22431083, 22431084, 22431085][..], &[23223655], &[24784163]] {
        let Some(blocks) = numbers.iter().map(|number| recorded(*number, "block")).collect() else { return };
        let wallet = replay(Vec::clone(&blocks), Value::Null).await;
        for block in blocks {
            let ours = result(&wallet, "eth_getBlockByNumber", json!([block["number"], true])).await;
            // Not every node gives a transaction its block's time, or a legacy one its chain id.
            assert_agrees(&ours, &block, &["blockTimestamp", "chainId"], &block["number"].to_string());
        }
    }
}

#[tokio::test]
async fn state_is_read_from_proofs() {
    for number in [21925176, 23223655] {
        let (Some(block), Some(proof)) = (recorded(number, "block"), recorded(number, "proof")) else {
            return;
        };
        let wallet = replay(vec![block], proof.clone()).await;
        let (address, slot) = (&proof["address"], &proof["storageProof"][0]);
        assert_eq!(result(&wallet, "eth_getBalance", json!([address])).await, proof["balance"]);
        let value = result(&wallet, "eth_getStorageAt", json!([address, slot["key"]])).await;
        assert_eq!(parse::<U256>(&value), parse::<U256>(&slot["value"]));

        // A true proof of something else.
        refused(&wallet, "eth_getBalance", json!([Address::ZERO]), UNVERIFIED, "account proof").await;
        refused(&wallet, "eth_getStorageAt", json!([address, "0x63"]), UNVERIFIED, "storage proof").await;
    }
}

#[test]
fn absence_needs_a_whole_proof() {
    let (Some(mut account), Some(mut slot)) = (recorded(23663419, "proof"), recorded(20360596, "proof"))
    else {
        return;
    };

    let root = keccak256(parse::<Bytes>(&account["accountProof"][0]));
    let check = |proof: &Value| verify::account(root, parse(&proof["address"]), &parse(proof));
    assert_eq!(check(&account).unwrap(), None);
    while account["accountProof"].as_array_mut().unwrap().pop().is_some() {
        assert!(check(&account).is_err());
    }

    let update = recorded(20360596, "finality_update").unwrap();
    let root = parse(&update["data"]["finalized_header"]["execution"]["state_root"]);
    let key = parse(&slot["storageProof"][0]["key"]);
    let check = |proof: &Value| verify::storage(root, parse(&proof["address"]), key, &parse(proof));
    assert_eq!(check(&slot).unwrap(), U256::ZERO);
    while slot["storageProof"][0]["proof"].as_array_mut().unwrap().pop().is_some() {
        assert!(check(&slot).is_err());
    }
}

#[test]
fn receipts_match_their_header_only_in_order() {
    let (Some(block), Some(receipts)) = (recorded(21925176, "block"), recorded(21925176, "receipts")) else {
        return;
    };
    let (header, mut receipts): (Header, Vec<ReceiptEnvelope>) = (parse(&block), parse(&receipts));
    assert_eq!(verify::receipts(&header, &receipts).unwrap().len(), 202);
    receipts.swap(127, 128);
    assert!(verify::receipts(&header, &receipts).is_err());
}
