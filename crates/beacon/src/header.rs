//! Block headers: the beacon chain's own, a light client's, and the bridge's.

use alloy_primitives::{Address, B256, Bytes, FixedBytes, U256};
use popos_core::{
    input::lenient::{bytes, hex, hex_list, number},
    source::Header,
};
use serde::{Deserialize, Serialize};
use ssz_derive::{Decode, Encode};
use tree_hash::TreeHash;
use tree_hash_derive::TreeHash;

use crate::{
    Error, ForkTable,
    merkle::{self, FullTree, chunk},
};

/// The specification's `BeaconBlockHeader`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, Encode, Decode, TreeHash)]
pub struct BeaconHeader {
    #[serde(with = "number")]
    pub slot: u64,
    #[serde(with = "number")]
    pub proposer_index: u64,
    #[serde(with = "hex")]
    pub parent_root: B256,
    #[serde(with = "hex")]
    pub state_root: B256,
    #[serde(with = "hex")]
    pub body_root: B256,
}

impl BeaconHeader {
    pub fn root(&self) -> B256 {
        self.tree_hash_root()
    }
}

/// The specification's `LightClientHeader`, in any fork's layout.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LightHeader {
    pub beacon: BeaconHeader,
    /// From Capella through Fulu.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub execution: Option<Box<PayloadHeader>>,
    /// From Gloas on.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "hex::optional")]
    pub execution_block_hash: Option<B256>,
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "hex_list")]
    pub execution_branch: Vec<B256>,
}

impl LightHeader {
    /// The execution block hash and its whole branch in the body, as the fork of the header's own slot has
    /// them, whichever later layout they came in. The branch is not yet checked.
    pub fn execution_proof(&self, forks: &ForkTable) -> Result<(B256, Vec<B256>), Error> {
        let index = forks.at(self.beacon.slot)?.execution_hash_index;
        match (&self.execution, self.execution_block_hash) {
            _ if index == 0 => Ok((B256::ZERO, Vec::new())),
            (Some(payload), _) => {
                let depth = merkle::depth(index).saturating_sub(self.execution_branch.len());
                let mut branch = payload.fields(depth).multiproof([PayloadHeader::BLOCK_HASH_FIELD]);
                branch.extend(&self.execution_branch);
                Ok((payload.block_hash, branch))
            }
            (None, Some(hash)) => Ok((hash, merkle::unpad(&self.execution_branch, index).to_vec())),
            (None, None) => Err(Error::BadExecutionBranch),
        }
    }

    /// Checks the execution block hash against the body. That the block is canonical is the caller's to show.
    pub fn verify(&self, forks: &ForkTable) -> Result<Header, Error> {
        let (hash, branch) = self.execution_proof(forks)?;
        with_execution(&self.beacon, hash, &branch, forks)
    }
}

pub(super) fn with_execution(
    beacon: &BeaconHeader,
    hash: B256,
    branch: &[B256],
    forks: &ForkTable,
) -> Result<Header, Error> {
    let proven = match forks.at(beacon.slot)?.execution_hash_index {
        0 => hash.is_zero() && branch.is_empty(),
        index => merkle::proves(branch, hash, index, beacon.body_root),
    };
    let header = Header { slot: beacon.slot, beacon_root: beacon.root(), execution_block_hash: hash };
    proven.then_some(header).ok_or(Error::BadExecutionBranch)
}

/// The specification's `ExecutionPayloadHeader`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, Encode, Decode)]
pub struct PayloadHeader {
    #[serde(with = "hex")]
    pub parent_hash: B256,
    #[serde(with = "hex")]
    pub fee_recipient: Address,
    #[serde(with = "hex")]
    pub state_root: B256,
    #[serde(with = "hex")]
    pub receipts_root: B256,
    #[serde(with = "hex")]
    pub logs_bloom: FixedBytes<256>,
    #[serde(with = "hex")]
    pub prev_randao: B256,
    #[serde(with = "number")]
    pub block_number: u64,
    #[serde(with = "number")]
    pub gas_limit: u64,
    #[serde(with = "number")]
    pub gas_used: u64,
    #[serde(with = "number")]
    pub timestamp: u64,
    #[serde(deserialize_with = "bytes")]
    pub extra_data: Bytes,
    #[serde(with = "number")]
    pub base_fee_per_gas: U256,
    #[serde(with = "hex")]
    pub block_hash: B256,
    #[serde(with = "hex")]
    pub transactions_root: B256,
    #[serde(with = "hex")]
    pub withdrawals_root: B256,
    /// Zero before Deneb, like the next.
    #[serde(default, with = "number")]
    pub blob_gas_used: u64,
    #[serde(default, with = "number")]
    pub excess_blob_gas: u64,
}

impl PayloadHeader {
    const BLOCK_HASH_FIELD: usize = 12;
    const CAPELLA_FIELDS: usize = 15;

    /// The tree of the fields: Capella's 15 at depth 4, and otherwise all 17.
    #[doc(hidden)]
    pub fn fields(&self, depth: usize) -> FullTree {
        let number = |value: u64| chunk(&value.to_le_bytes());
        let extra_data = tree_hash::merkle_root(&self.extra_data, 1);
        let mut fields = vec![
            self.parent_hash,
            chunk(self.fee_recipient.as_slice()),
            self.state_root,
            self.receipts_root,
            tree_hash::merkle_root(&self.logs_bloom.0, 0),
            self.prev_randao,
            number(self.block_number),
            number(self.gas_limit),
            number(self.gas_used),
            number(self.timestamp),
            tree_hash::mix_in_length(&extra_data, self.extra_data.len()),
            B256::new(self.base_fee_per_gas.to_le_bytes()),
            self.block_hash,
            self.transactions_root,
            self.withdrawals_root,
            number(self.blob_gas_used),
            number(self.excess_blob_gas),
        ];
        if depth == 4 {
            fields.truncate(Self::CAPELLA_FIELDS);
        }
        FullTree::new(fields)
    }
}
