//! The finalized blocks that are known, and what they say of a claimed header.

use std::collections::BTreeMap;

use alloy_primitives::B256;
use popos_core::source::Header;

use crate::{BeaconHeader, SHORTEST_EPOCH};

/// What a source could tell that would bring a header nearer to a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    /// The header of this block, the parent of a verified one.
    Header(B256),
    /// The execution block hash of this verified block.
    ExecutionHash(B256),
}

/// What the known blocks say of a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    True,
    False,
    /// The answer to this question would tell more.
    Ask(Question),
    /// No block as late as the header is known yet.
    Wait,
}

#[derive(Clone, Copy)]
struct Block {
    root: B256,
    parent_root: B256,
    execution_block_hash: Option<B256>,
}

/// Finalized blocks, by slot.
#[derive(Clone, Default)]
pub(super) struct Blocks(BTreeMap<u64, Block>);

impl Blocks {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Adds a block. An execution hash that is known already stays.
    pub fn add(&mut self, header: &BeaconHeader, execution_block_hash: Option<B256>) {
        let block =
            Block { root: header.root(), parent_root: header.parent_root, execution_block_hash: None };
        let known = &mut self.0.entry(header.slot).or_insert(block).execution_block_hash;
        *known = known.or(execution_block_hash);
    }

    pub fn set_execution_hash(&mut self, slot: u64, hash: B256) {
        self.0.entry(slot).and_modify(|block| block.execution_block_hash = Some(hash));
    }

    pub fn next_known_slot(&self, slot: u64) -> Option<u64> {
        self.0.range(slot..).next().map(|(slot, _)| *slot)
    }

    pub fn examine(&self, header: &Header) -> Finding {
        let Some((&slot, block)) = self.0.range(header.slot..).next() else { return Finding::Wait };
        if slot > header.slot {
            let before = self.0.range(..header.slot).next_back();
            let slot_was_skipped = before.is_some_and(|(_, before)| before.root == block.parent_root);
            return if slot_was_skipped {
                Finding::False
            } else {
                Finding::Ask(Question::Header(block.parent_root))
            };
        }
        match block.execution_block_hash {
            _ if block.root != header.beacon_root => Finding::False,
            None => Finding::Ask(Question::ExecutionHash(block.root)),
            Some(hash) if hash == header.execution_block_hash => Finding::True,
            Some(_) => Finding::False,
        }
    }

    /// Whether the header names a finalized block that is certainly no epoch's checkpoint. A block is the checkpoint
    /// of each epoch that begins from its slot until its child's.
    pub fn is_no_checkpoint(&self, header: &Header) -> bool {
        let mut blocks = self.0.range(header.slot..);
        let (Some((&slot, block)), Some((&child_slot, child))) = (blocks.next(), blocks.next()) else {
            return false;
        };
        (slot, block.root) == (header.slot, header.beacon_root)
            && child.parent_root == block.root
            && slot.checked_next_multiple_of(SHORTEST_EPOCH).is_some_and(|boundary| boundary >= child_slot)
    }

    pub fn forget_after(&mut self, slot: u64) {
        self.0.split_off(&(slot + 1));
    }

    /// Drops the blocks before a slot, but for the last of them.
    pub fn forget_before(&mut self, slot: u64) {
        if let Some((&last, _)) = self.0.range(..slot).next_back() {
            self.0 = self.0.split_off(&last);
        }
    }
}
