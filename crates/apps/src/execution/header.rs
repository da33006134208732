//! An execution header of any fork.

use alloy::{
    primitives::{B256, Bytes, keccak256},
    rlp::{self, Decodable, PayloadView},
};
use anyhow::{Result, bail, ensure};

use super::{Step, trie::Path};

const FRONTIER_FIELDS: usize = 15;

/// Keeps its encoding, so that fields which this program does not know still count towards its hash.
#[derive(Clone, Debug)]
pub struct Header {
    pub encoded: Bytes,
    pub hash: B256,
    pub parent_hash: B256,
    pub state_root: B256,
    pub transactions_root: B256,
    pub receipts_root: B256,
    pub number: u64,
}

impl Header {
    pub fn decode(encoded: Bytes) -> Result<Self> {
        let PayloadView::List(fields) = rlp::Header::decode_raw(&mut &encoded[..])? else {
            bail!("a header must be a list");
        };
        ensure!(fields.len() >= FRONTIER_FIELDS, "a header cannot have only {} fields", fields.len());
        let hash_at = |index: usize| B256::decode(&mut &*fields[index]);
        Ok(Self {
            hash: keccak256(&encoded),
            parent_hash: hash_at(0)?,
            state_root: hash_at(3)?,
            transactions_root: hash_at(4)?,
            receipts_root: hash_at(5)?,
            number: u64::decode(&mut &*fields[8])?,
            encoded,
        })
    }

    pub fn from_fields(fields: &alloy::consensus::Header) -> Result<Self> {
        Self::decode(rlp::encode(fields).into())
    }

    pub fn step(&self, paths: Vec<Path>) -> Step {
        Step { header: self.encoded.clone(), paths }
    }
}
