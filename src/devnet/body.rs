//! The simulated chain's real blocks, from Capella on: empty, but for what leads to the execution block hash.

use std::sync::LazyLock;

use alloy::primitives::B256;
use popos_beacon::{
    ForkName, PayloadHeader,
    block::BlockLayout,
    merkle::{climb, depth},
};
use serde_json::{Value, json};
use tree_hash::{merkle_root, mix_in_length};

use super::chain::{Block, Chain};

/// The generalized index of the execution payload in a body, from Capella through Fulu.
pub(super) const PAYLOAD_INDEX: u32 = 25;

/// By fork, the branch of the execution block hash in an empty body. Hashing whole bodies would be slow.
static EMPTY_BRANCHES: LazyLock<Vec<Vec<B256>>> = LazyLock::new(|| {
    let branch = |fork: &ForkName| {
        let layout = BlockLayout::of(*fork)?;
        layout.execution_branch(&layout.to_ssz(&layout.empty().to_string()).ok()?).ok()
    };
    ForkName::ALL.iter().map(|fork| branch(fork).unwrap_or_default()).collect()
});

static EMPTY_PAYLOAD: LazyLock<PayloadHeader> = LazyLock::new(|| PayloadHeader {
    transactions_root: mix_in_length(&merkle_root(&[], 1 << 20), 0),
    withdrawals_root: mix_in_length(&merkle_root(&[], 16), 0),
    ..Default::default()
});

impl Chain {
    /// A block as the Beacon API has it in JSON. Those before Capella have no body here.
    pub fn signed_block(&self, root: B256) -> Option<Value> {
        let block = self.block(root)?;
        let mut signed = BlockLayout::of(self.fork_name(block.header.slot))?.empty();
        let (message, header) = (&mut signed["message"], json!(block.header));
        for field in ["slot", "proposer_index", "parent_root", "state_root"] {
            message[field] = header[field].clone();
        }
        match self.payload(block).map(|payload| json!(payload)) {
            Some(payload) => {
                for field in ["block_number", "timestamp", "block_hash"] {
                    message["body"]["execution_payload"][field] = payload[field].clone();
                }
            }
            None => {
                let bid = &mut message["body"]["signed_execution_payload_bid"]["message"];
                bid["parent_block_hash"] = json!(block.execution_block_hash);
            }
        }
        Some(signed)
    }

    pub(super) fn body_root(&self, block: &Block) -> B256 {
        let (index, branch) = (self.fork(block.header.slot).execution_hash_index, self.body_branch(block));
        match self.payload(block) {
            Some(payload) => climb(payload.fields(depth(index) - branch.len()).root(), branch, PAYLOAD_INDEX),
            None if index == 0 => !block.header.parent_root,
            None => climb(block.execution_block_hash, branch, index),
        }
    }

    /// The branch of the block's payload or, if it has none, of its execution block hash.
    pub(super) fn body_branch(&self, block: &Block) -> &'static [B256] {
        let fork = self.fork_name(block.header.slot);
        let whole = &EMPTY_BRANCHES[fork as usize];
        if has_payload(fork) { &whole[whole.len() - depth(PAYLOAD_INDEX)..] } else { whole }
    }

    pub(super) fn payload(&self, block: &Block) -> Option<PayloadHeader> {
        let slot = block.header.slot;
        has_payload(self.fork_name(slot)).then(|| PayloadHeader {
            block_number: slot,
            timestamp: self.slot_clock().time_of(slot),
            block_hash: block.execution_block_hash,
            ..EMPTY_PAYLOAD.clone()
        })
    }
}

fn has_payload(fork: ForkName) -> bool {
    (ForkName::Capella..ForkName::Gloas).contains(&fork)
}
