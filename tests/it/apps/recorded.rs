//! The `Checker` on recorded mainnet blocks.

use std::{collections::BTreeSet, path::Path};

use alloy::{
    consensus::{ReceiptEnvelope, Transaction, TxEnvelope, TxReceipt},
    eips::{Encodable2718, Typed2718},
    primitives::{Address, B256, Bytes, U256, keccak256},
    rpc::types::eth::EIP1186AccountProofResponse,
    sol_types::SolValue,
};
use popos_apps::execution::{
    Checker::{self, CheckerErrors},
    Header, Step, proof, trie,
};
use serde_json::Value;

use super::{Chain, field, spoiled};
use crate::support::fixtures;

const BLOCKS: [u64; 7] = [21925176, 22431082, 22431083, 22431084, 22431085, 23223655, 24784163];

fn read(data: &Path, number: u64, name: &str) -> Value {
    let bytes = std::fs::read(data.join(format!("execution/{number}/{name}.json"))).unwrap();
    let mut reply: Value = serde_json::from_slice(&bytes).unwrap();
    reply.get_mut("result").map(Value::take).unwrap_or(reply)
}

async fn trusted(chain: &Chain, block: &Value) -> Header {
    chain.trust(field(&block["hash"]), true).await;
    Header::from_fields(&field(block)).unwrap()
}

/// For the proofs that were recorded without their header.
async fn trusted_state(chain: &Chain, state_root: B256) -> Header {
    let header = Header::from_fields(&alloy::consensus::Header { state_root, ..Default::default() }).unwrap();
    chain.trust(header.hash, true).await;
    header
}

/// Both ends of the list, the place where an index gets longer, and the first of each type.
fn sample(kinds: &[u8]) -> BTreeSet<usize> {
    let firsts = (0..=4).filter_map(|kind| kinds.iter().position(|other| *other == kind));
    firsts.chain([0, 1, 127, 128, 256, kinds.len() - 1]).filter(|index| *index < kinds.len()).collect()
}

#[tokio::test]
async fn headers_decode_and_link_across_a_fork() {
    let Some(data) = fixtures() else { return };
    let chain = Chain::start(&[]).await;
    let mut route = Vec::new();
    for number in (22431082..=22431085).rev() {
        let block = read(&data, number, "block");
        let header = Header::from_fields(&field(&block)).unwrap();
        chain.trust(header.hash, route.is_empty()).await;
        let proven = chain.prove(Checker::blockHeaderCall { proof: proof(&route, &header, vec![]) }).await;
        assert_eq!(proven.hash, field::<B256>(&block["hash"]));
        route.push(header.step(vec![]));
    }
    route.remove(1);
    let error = chain.refusal(Checker::blockHeaderCall { proof: route.abi_encode().into() }).await;
    assert!(matches!(error, CheckerErrors::NotAnAncestor(_)));

    for number in BLOCKS {
        let block = read(&data, number, "block");
        let proof = proof(&[], &trusted(&chain, &block).await, vec![]);
        let expected = Checker::BlockHeader {
            hash: field(&block["hash"]),
            parentHash: field(&block["parentHash"]),
            stateRoot: field(&block["stateRoot"]),
            transactionsRoot: field(&block["transactionsRoot"]),
            receiptsRoot: field(&block["receiptsRoot"]),
            number: U256::from(number),
            timestamp: field(&block["timestamp"]),
            baseFee: field(&block["baseFeePerGas"]),
        };
        assert_eq!(chain.prove(Checker::blockHeaderCall { proof }).await, expected);
    }
}

#[tokio::test]
async fn accounts_and_slots_are_proven_present_or_absent_and_never_by_a_spoiled_proof() {
    let Some(data) = fixtures() else { return };
    let chain = Chain::start(&[]).await;
    for (number, has_account, has_slot) in
        [(21925176, true, true), (23223655, true, true), (20360596, true, false), (23663419, false, false)]
    {
        let reply: EIP1186AccountProofResponse = field(&read(&data, number, "proof"));
        let header = match number {
            20360596 => {
                let update = read(&data, number, "finality_update");
                trusted_state(&chain, field(&update["data"]["finalized_header"]["execution"]["state_root"]))
                    .await
            }
            23663419 => trusted_state(&chain, keccak256(&reply.account_proof[0])).await,
            _ => trusted(&chain, &read(&data, number, "block")).await,
        };
        let owner = reply.address;
        let slot = reply.storage_proof.first().map_or(B256::ZERO, |entry| entry.key.as_b256());
        let (value, paths) = trie::storage_paths(header.state_root, owner, slot, &reply).unwrap();

        let account_proof = proof(&[], &header, paths[..1].to_vec());
        let account = chain.prove(Checker::accountCall { owner, proof: account_proof }).await._1;
        assert_eq!(
            (account.exists, account.nonce, account.balance, account.codeHash),
            (has_account, U256::from(reply.nonce), reply.balance, reply.code_hash)
        );
        let call = |step: Step| Checker::storageAtCall { owner, slot, proof: vec![step].abi_encode().into() };
        assert_eq!(chain.prove(call(header.step(paths.clone()))).await._1, value);
        assert_eq!(!value.is_zero(), has_slot);

        for which in 0..2 {
            for bad in spoiled(&paths[which]) {
                let mut paths = paths.clone();
                paths[which] = bad;
                chain.refusal(call(header.step(paths))).await;
            }
        }
        for count in [0, 1, 3] {
            let paths = paths.iter().cycle().take(count).cloned().collect();
            assert!(matches!(
                chain.refusal(call(header.step(paths))).await,
                CheckerErrors::WrongPathCount(_)
            ));
        }
        for bad in spoiled(std::slice::from_ref(&header.encoded)).into_iter().filter(|bad| bad.len() == 1) {
            chain.refusal(call(Step { header: bad[0].clone(), paths: paths.clone() })).await;
        }
        let another = Checker::storageAtCall { owner: Address::ZERO, ..call(header.step(paths)) };
        assert!(matches!(chain.refusal(another).await, CheckerErrors::WrongNode(_)));
    }
}

#[tokio::test]
async fn transactions_of_every_type() {
    let Some(data) = fixtures() else { return };
    let chain = Chain::start(&[]).await;
    let mut seen = BTreeSet::new();
    for number in &BLOCKS[1..] {
        let block = read(&data, *number, "block");
        let header = trusted(&chain, &block).await;
        let all: Vec<TxEnvelope> = field(&block["transactions"]);
        let encoded: Vec<_> = all.iter().map(Encodable2718::encoded_2718).collect();
        let call = |index: usize, path| Checker::transactionCall {
            index: U256::from(index),
            proof: proof(&[], &header, vec![path]),
        };
        for index in sample(&all.iter().map(Typed2718::ty).collect::<Vec<_>>()) {
            let (sent, reply) = (&all[index], &block["transactions"][index]);
            let path = trie::item_path(header.transactions_root, encoded.clone(), index).unwrap();
            let expected = Checker::Transaction {
                hash: field(&reply["hash"]),
                kind: sent.ty(),
                from: field(&reply["from"]),
                nonce: U256::from(sent.nonce()),
                creates: sent.is_create(),
                to: sent.to().unwrap_or_default(),
                value: sent.value(),
                data: sent.input().clone(),
            };
            assert_eq!(chain.prove(call(index, path.clone())).await._1, expected);
            if seen.insert(sent.ty()) {
                for bad in spoiled(&path) {
                    chain.refusal(call(index, bad)).await;
                }
            }
        }
    }
    assert_eq!(seen, (0..=4).collect());
}

#[tokio::test]
async fn every_receipt_of_a_block() {
    let Some(data) = fixtures() else { return };
    let chain = Chain::start(&[]).await;
    let header = trusted(&chain, &read(&data, 21925176, "block")).await;
    let all: Vec<ReceiptEnvelope> = field(&read(&data, 21925176, "receipts"));
    let encoded: Vec<_> = all.iter().map(Encodable2718::encoded_2718).collect();
    let call = |index: usize, path| Checker::receiptCall {
        index: U256::from(index),
        proof: proof(&[], &header, vec![path]),
    };
    for (index, receipt) in all.iter().enumerate() {
        let path = trie::item_path(header.receipts_root, encoded.clone(), index).unwrap();
        let log = |log: &alloy::primitives::Log| Checker::Log {
            emitter: log.address,
            topics: log.topics().to_vec(),
            data: Bytes::clone(&log.data.data),
        };
        let expected = Checker::Receipt {
            kind: receipt.ty(),
            outcome: if receipt.status() { 2 } else { 1 },
            cumulativeGasUsed: U256::from(receipt.cumulative_gas_used()),
            logs: TxReceipt::logs(receipt).iter().map(log).collect(),
        };
        assert_eq!(chain.prove(call(index, path.clone())).await._1, expected);
        for bad in if index == 0 { spoiled(&path) } else { vec![] } {
            chain.refusal(call(index, bad)).await;
        }
    }
}
