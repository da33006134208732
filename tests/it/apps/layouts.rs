//! Layouts of which nothing is recorded: those of old forks, and of forks to come.

use std::collections::BTreeMap;

use alloy::{
    consensus::{Eip658Value, Receipt, SignableTransaction, TxEnvelope, TxLegacy},
    eips::Encodable2718,
    primitives::{Address, B256, Bytes, Log, TxKind, U256},
    rlp::{self, PayloadView},
    signers::SignerSync,
    sol_types::SolValue,
};
use popos_apps::execution::{
    Checker::{self, CheckerErrors},
    Header, Step, proof, trie,
};

use super::Chain;
use crate::support::anvil::account;

/// A trusted block whose only transaction and only receipt are both `item`, and the proof of index `index`.
async fn block_of(chain: &Chain, item: Vec<u8>, index: usize) -> Bytes {
    let (root, path) = trie::build(&BTreeMap::from([(rlp::encode(0u8), item)]), &rlp::encode(index));
    let fields =
        alloy::consensus::Header { transactions_root: root, receipts_root: root, ..Default::default() };
    let header = Header::from_fields(&fields).unwrap();
    chain.trust(header.hash, true).await;
    proof(&[], &header, vec![path])
}

#[tokio::test]
async fn a_header_may_have_any_fields_after_frontiers() {
    let chain = Chain::start(&[]).await;
    let london = alloy::consensus::Header { number: 7, base_fee_per_gas: Some(9), ..Default::default() };
    let london = rlp::encode(london);
    let Ok(PayloadView::List(mut fields)) = rlp::Header::decode_raw(&mut &london[..]) else { panic!() };
    let (hash, list) = (rlp::encode(B256::repeat_byte(1)), rlp::encode(vec![1u8, 2]));
    fields.extend([&hash[..]; 10].into_iter().chain([&list[..]]));

    for count in 14..=fields.len() {
        let payload = fields[..count].concat();
        let mut encoded = Vec::new();
        rlp::Header { list: true, payload_length: payload.len() }.encode(&mut encoded);
        let encoded = Bytes::from([encoded, payload].concat());
        chain.trust(alloy::primitives::keccak256(&encoded), true).await;
        let steps = vec![Step { header: encoded.clone(), paths: vec![] }];
        let call = Checker::blockHeaderCall { proof: steps.abi_encode().into() };
        if count == 14 {
            assert!(matches!(chain.refusal(call).await, CheckerErrors::NotAHeader(_)));
            assert!(Header::decode(encoded).is_err());
            continue;
        }
        let proven = chain.prove(call).await;
        assert_eq!(
            (proven.number, proven.baseFee),
            (U256::from(7), U256::from(if count > 15 { 9 } else { 0 }))
        );
        assert_eq!(Header::decode(encoded).unwrap().hash, proven.hash);
    }
    let empty = Checker::blockHeaderCall { proof: Vec::<Step>::new().abi_encode().into() };
    assert!(matches!(chain.refusal(empty).await, CheckerErrors::EmptyProof(_)));
}

#[tokio::test]
async fn legacy_transactions_name_their_sender_with_or_without_a_chain_id() {
    let chain = Chain::start(&[]).await;
    for nonce in 0..12 {
        let chain_id = [None, Some(1), Some(11155111)][nonce as usize % 3];
        let to = if nonce % 2 == 0 { TxKind::Create } else { TxKind::Call(Address::ZERO) };
        let unsigned = TxLegacy { chain_id, nonce, to, ..Default::default() };
        let signature = account(3).sign_hash_sync(&unsigned.signature_hash()).unwrap();
        let item = TxEnvelope::from(unsigned.into_signed(signature)).encoded_2718();
        let proof = block_of(&chain, item, 0).await;
        let proven = chain.prove(Checker::transactionCall { index: U256::ZERO, proof }).await._1;
        assert_eq!((proven.from, proven.creates), (account(3).address(), to.is_create()));
    }
}

#[tokio::test]
async fn receipts_of_every_type_and_era() {
    let chain = Chain::start(&[]).await;
    let log = Log::new_unchecked(Address::ZERO, vec![B256::ZERO], Bytes::new());
    let receipt = |status| {
        rlp::encode(Receipt { status, cumulative_gas_used: 5, logs: vec![log.clone()] }.with_bloom())
    };
    let call = |index: usize, proof| Checker::receiptCall { index: U256::from(index), proof };

    let before_byzantium = block_of(&chain, receipt(Eip658Value::PostState(B256::repeat_byte(1))), 0).await;
    assert_eq!(chain.prove(call(0, before_byzantium)).await._1.outcome, 0);
    for kind in 1..=5u8 {
        let succeeded = kind % 2 == 0;
        let proof = block_of(&chain, [vec![kind], receipt(succeeded.into())].concat(), 0).await;
        if kind == 5 {
            assert!(matches!(chain.refusal(call(0, proof)).await, CheckerErrors::UnknownKind(_)));
            continue;
        }
        let proven = chain.prove(call(0, proof)).await._1;
        assert_eq!((proven.kind, proven.outcome), (kind, if succeeded { 2 } else { 1 }));
        assert_eq!(proven.logs, [Checker::Log { topics: vec![B256::ZERO], ..Default::default() }]);
    }
    let past_the_end = block_of(&chain, receipt(true.into()), 1).await;
    assert!(matches!(chain.refusal(call(1, past_the_end)).await, CheckerErrors::NoSuchIndex(_)));
}
