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
    primitives::{Address, B256, Bytes, Sealed, U256, keccak256},
    rlp,
    rpc::types::eth::{EIP1186AccountProofResponse as Proof, EIP1186StorageProof as StorageProof},
    serde::JsonStorageKey,
    trie::{Nibbles, TrieAccount, proof::verify_proof},
};
use anyhow::{Result, ensure};
use popos_apps::execution::trie;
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
    let (path, storage_root) = trie::account_path(state_root, address, proof)?;
    // A path proves either the reply's fields or absence, and in the second case the fields mean nothing.
    let absent = verify_proof(state_root, Nibbles::unpack(keccak256(address)), None, &path).is_ok();
    Ok((!absent).then(|| TrieAccount::new(proof.nonce, proof.balance, storage_root, proof.code_hash)))
}

pub fn storage(state_root: B256, address: Address, slot: B256, proof: &Proof) -> Result<U256> {
    Ok(trie::storage_paths(state_root, address, slot, proof)?.0.into())
}

/// The reply to `eth_getProof`, rebuilt from the paths that were verified.
pub fn proof(
    state_root: B256,
    address: Address,
    keys: &[JsonStorageKey],
    mut claimed: Proof,
) -> Result<Proof> {
    let mut claimed_slots = std::mem::take(&mut claimed.storage_proof).into_iter();
    let TrieAccount { nonce, balance, storage_root, code_hash } =
        account(state_root, address, &claimed)?.unwrap_or_default();
    let (account_proof, _) = trie::account_path(state_root, address, &claimed)?;

    let mut storage_proof = Vec::new();
    for &key in keys {
        claimed.storage_proof = Vec::from_iter(claimed_slots.next());
        let (value, mut paths) = trie::storage_paths(state_root, address, key.as_b256(), &claimed)?;
        storage_proof.push(StorageProof { key, value: value.into(), proof: paths.pop().unwrap_or_default() });
    }
    Ok(Proof { address, balance, code_hash, nonce, storage_hash: storage_root, account_proof, storage_proof })
}

fn decode_again<T: Encodable2718 + Decodable2718>(value: &T) -> Result<T> {
    Ok(T::decode_2718_exact(&value.encoded_2718())?)
}
