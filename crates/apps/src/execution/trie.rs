//! Paths in Merkle-Patricia tries: building them, and checking those that a node sends.

use std::collections::BTreeMap;

use alloy::{
    consensus::TrieAccount,
    primitives::{Address, B256, Bytes, U256, keccak256},
    rlp,
    rpc::types::eth::EIP1186AccountProofResponse,
    trie::{
        EMPTY_ROOT_HASH, HashBuilder, Nibbles,
        proof::{ProofRetainer, verify_proof},
    },
};
use anyhow::{Context, Result, ensure};

/// The nodes from a root towards a key, without those that their parent embeds.
pub type Path = Vec<Bytes>;

/// The root of the trie of `entries`, and the path towards `key`, which need not be among them.
pub fn build(entries: &BTreeMap<Vec<u8>, Vec<u8>>, key: &[u8]) -> (B256, Path) {
    let key = Nibbles::unpack(key);
    let mut builder = HashBuilder::default().with_proof_retainer(ProofRetainer::new(vec![key]));
    for (key, value) in entries {
        builder.add_leaf(Nibbles::unpack(key), value);
    }
    let root = builder.root();
    let nodes = builder.take_proof_nodes().matching_nodes_sorted(&key);
    (root, tidy(nodes.iter().map(|(_, node)| node)))
}

/// The path to one of a block's transactions or receipts, given all of them in their consensus encoding.
pub fn item_path(root: B256, items: Vec<Vec<u8>>, index: usize) -> Result<Path> {
    ensure!(index < items.len(), "there are only {}", items.len());
    let entries = items.into_iter().enumerate().map(|(index, item)| (rlp::encode(index), item)).collect();
    let (built, path) = build(&entries, &rlp::encode(index));
    ensure!(built == root, "they do not hash to the root in the header");
    Ok(path)
}

/// Checks a reply to `eth_getProof`, and returns the account's path and storage root.
pub fn account_path(root: B256, owner: Address, reply: &EIP1186AccountProofResponse) -> Result<(Path, B256)> {
    let path = tidy(&reply.account_proof);
    let key = Nibbles::unpack(keccak256(owner));
    // Nodes differ in the hashes that they report for an absent account, so only its path tells.
    if verify_proof(root, key, None, &path).is_ok() {
        return Ok((path, EMPTY_ROOT_HASH));
    }
    let account = TrieAccount::new(reply.nonce, reply.balance, reply.storage_hash, reply.code_hash);
    verify_proof(root, key, Some(rlp::encode(account)), &path)
        .ok()
        .context("the account proof does not match the block's state root")?;
    Ok((path, reply.storage_hash))
}

/// Checks a reply to `eth_getProof` for one slot, and returns its value and both paths to it.
pub fn storage_paths(
    root: B256,
    owner: Address,
    slot: B256,
    reply: &EIP1186AccountProofResponse,
) -> Result<(B256, Vec<Path>)> {
    let (account, storage_root) = account_path(root, owner, reply)?;
    let (value, path) = match reply.storage_proof.first() {
        Some(entry) => (entry.value, tidy(&entry.proof)),
        None => (U256::ZERO, Path::new()),
    };
    let stored = (!value.is_zero()).then(|| rlp::encode(value));
    verify_proof(storage_root, Nibbles::unpack(keccak256(slot)), stored, &path)
        .ok()
        .context("the storage proof does not match the account's storage root")?;
    Ok((value.into(), vec![account, path]))
}

/// Some nodes also list the nodes that a parent embeds, and the empty string for an empty trie.
fn tidy<'a>(nodes: impl IntoIterator<Item = &'a Bytes>) -> Path {
    let is_hashed =
        |depth: usize, node: &Bytes| node.len() >= 32 || (depth == 0 && node[..] != [rlp::EMPTY_STRING_CODE]);
    let nodes = nodes.into_iter().enumerate();
    nodes.filter(|(depth, node)| is_hashed(*depth, node)).map(|(_, node)| node.clone()).collect()
}
