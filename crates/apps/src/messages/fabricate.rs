//! Blocks that no chain made, whose state holds a chosen outbox: for measuring gas, and for showing a forgery fail.

use std::collections::BTreeMap;

use alloy::{
    consensus::TrieAccount,
    primitives::{Address, B256, Bytes, U256, keccak256},
    rlp,
};
use anyhow::Result;

use super::{OUTBOX_SLOT, Outbox};
use crate::execution::{self, Header, trie};

/// How many children each branch has on the way to a key. Paths recorded on mainnet have six full branches and
/// up to three thinner ones, so this is a little deeper than those.
const STATE_BRANCHES: [u8; 9] = [16, 16, 16, 16, 16, 16, 16, 4, 2];
/// A gateway has at most 66 slots of peaks and counters, and more as it delivers: this is enough for thousands.
const STORAGE_BRANCHES: [u8; 4] = [16, 16, 16, 2];

/// The hash of a block in which `gateway` has this outbox, and the proof of that.
pub fn block(gateway: Address, outbox: &Outbox) -> Result<(B256, Bytes)> {
    let value = rlp::encode(U256::from_be_bytes(outbox.hash().0));
    let (storage_root, storage_path) = bury(keccak256(OUTBOX_SLOT), value, &STORAGE_BRANCHES);
    let account = rlp::encode(TrieAccount::new(1, U256::ZERO, storage_root, keccak256(gateway)));
    let (state_root, account_path) = bury(keccak256(gateway), account, &STATE_BRANCHES);

    // No field is left as zeros, which are cheap to send.
    let noise = keccak256(state_root);
    let header = Header::from_fields(&alloy::consensus::Header {
        state_root,
        number: outbox.lastBlock,
        parent_hash: noise,
        beneficiary: gateway,
        logs_bloom: [0xff; 256].into(),
        extra_data: noise.into(),
        mix_hash: noise,
        base_fee_per_gas: Some(1_000_000_000),
        withdrawals_root: Some(noise),
        blob_gas_used: Some(1 << 17),
        excess_blob_gas: Some(1 << 17),
        parent_beacon_block_root: Some(noise),
        requests_hash: Some(noise),
        ..Default::default()
    })?;
    Ok((header.hash, execution::proof(&[], &header, vec![account_path, storage_path])))
}

/// A trie in which the path to `key` passes through branches of these widths.
fn bury(key: B256, value: Vec<u8>, widths: &[u8]) -> (B256, trie::Path) {
    let mut entries = BTreeMap::from([(key.to_vec(), value)]);
    for (depth, width) in widths.iter().enumerate() {
        for offset in 1..*width {
            let mut neighbour = key;
            neighbour[depth / 2] ^= if depth % 2 == 0 { offset << 4 } else { offset };
            entries.insert(neighbour.to_vec(), keccak256(neighbour).to_vec());
        }
    }
    trie::build(&entries, &key[..])
}
