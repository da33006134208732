//! Checks of what an upstream says against a trusted hash or root. No I/O.
//!
//! JSON can say more than the hashed encoding does: a transaction carries its own `hash`, and two
//! optional header fields can trade places. So each value is decoded again from the bytes that were hashed.

use alloy::{
    consensus::{
        BlockBody, EMPTY_OMMER_ROOT_HASH, EthereumTxEnvelope, Header, ReceiptEnvelope, TxEip4844,
        proofs::{calculate_receipt_root, calculate_transaction_root, calculate_withdrawals_root},
    },
    eips::{Decodable2718, Encodable2718, eip4895::Withdrawals},
    primitives::{Address, B256, Bytes, Sealed, U64, U256, keccak256},
    rlp,
    trie::{EMPTY_ROOT_HASH, Nibbles, TrieAccount, proof::verify_proof},
};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;

/// A transaction as blocks hold it, without blobs.
pub type Tx = EthereumTxEnvelope<TxEip4844>;
pub type Body = BlockBody<Tx>;

/// The part of a reply to `eth_getBlockByHash` that is not the header.
#[derive(Deserialize)]
pub struct ClaimedBody {
    transactions: Vec<Tx>,
    withdrawals: Option<Withdrawals>,
}

/// A reply to `eth_getProof`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Proof {
    nonce: U64,
    balance: U256,
    storage_hash: B256,
    code_hash: B256,
    account_proof: Vec<Bytes>,
    storage_proof: Vec<SlotProof>,
}

#[derive(Deserialize)]
struct SlotProof {
    value: U256,
    proof: Vec<Bytes>,
}

pub fn header(hash: B256, claimed: &Header) -> Result<Sealed<Header>> {
    let bytes = rlp::encode(claimed);
    ensure!(keccak256(&bytes) == hash, "the header does not hash to {hash}");
    Ok(Sealed::new_unchecked(rlp::decode_exact(&bytes)?, hash))
}

pub fn body(header: &Header, claimed: ClaimedBody) -> Result<Body> {
    let ClaimedBody { transactions, withdrawals } = claimed;
    ensure!(header.ommers_hash == EMPTY_OMMER_ROOT_HASH, "blocks with uncles are not supported");
    ensure!(
        calculate_transaction_root(&transactions) == header.transactions_root,
        "the transactions do not match the header"
    );
    ensure!(
        withdrawals.as_ref().map(|list| calculate_withdrawals_root(list)) == header.withdrawals_root,
        "the withdrawals do not match the header"
    );
    let transactions = transactions.iter().map(decode_again).collect::<Result<_>>()?;
    Ok(Body { transactions, ommers: Vec::new(), withdrawals })
}

pub fn receipts(header: &Header, claimed: &[ReceiptEnvelope]) -> Result<Vec<ReceiptEnvelope>> {
    ensure!(calculate_receipt_root(claimed) == header.receipts_root, "the receipts do not match the header");
    claimed.iter().map(decode_again).collect()
}

pub fn transaction(hash: B256, claimed: &Tx) -> Result<Tx> {
    let transaction = decode_again(claimed)?;
    ensure!(*transaction.tx_hash() == hash, "the transaction does not hash to {hash}");
    Ok(transaction)
}

pub fn code(hash: B256, claimed: Bytes) -> Result<Bytes> {
    ensure!(keccak256(&claimed) == hash, "the code does not match the account's code hash");
    Ok(claimed)
}

/// `None` is an account proven to be absent. Nodes disagree on which fields to show for one.
pub fn account(state_root: B256, address: Address, proof: &Proof) -> Result<Option<TrieAccount>> {
    let claimed = TrieAccount {
        nonce: proof.nonce.to(),
        balance: proof.balance,
        storage_root: proof.storage_hash,
        code_hash: proof.code_hash,
    };
    let holds = |value| proves(state_root, address.as_slice(), value, &proof.account_proof);
    if holds(Some(rlp::encode(claimed))) {
        return Ok(Some(claimed));
    }
    ensure!(holds(None), "the proof of account {address} does not match the state root");
    Ok(None)
}

pub fn storage(state_root: B256, address: Address, slot: B256, proof: &Proof) -> Result<U256> {
    let root = account(state_root, address, proof)?.unwrap_or_default().storage_root;
    if root == EMPTY_ROOT_HASH {
        return Ok(U256::ZERO);
    }
    let SlotProof { value, proof } = proof.storage_proof.first().context("the storage proof is missing")?;
    ensure!(
        proves(root, slot.as_slice(), (!value.is_zero()).then(|| rlp::encode(value)), proof),
        "the proof of slot {slot} does not match the storage root of {address}"
    );
    Ok(*value)
}

fn proves(root: B256, key: &[u8], value: Option<Vec<u8>>, nodes: &[Bytes]) -> bool {
    verify_proof(root, Nibbles::unpack(keccak256(key)), value, nodes).is_ok()
}

fn decode_again<T: Encodable2718 + Decodable2718>(value: &T) -> Result<T> {
    Ok(T::decode_2718_exact(&value.encoded_2718())?)
}
