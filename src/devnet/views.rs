//! What a node of the simulated chain would serve to light clients.

use alloy::primitives::B256;
use popos_beacon::{
    BeaconHeader, Bootstrap, COMMITTEE_SIZE, ForkName, LightHeader, SLOTS_PER_PERIOD, Update, merkle::depth,
    optimistic::OptimisticUpdate, period_of,
};
use popos_core::source::Header;
use rand::{Rng, seq::index::sample};

use super::{
    body::PAYLOAD_INDEX,
    chain::{Block, Chain},
    keys::rng,
};

impl Chain {
    pub fn beacon_header(&self, root: B256) -> Option<BeaconHeader> {
        self.block(root).map(|block| block.header)
    }

    /// The block at a slot or, if that was skipped, the last before it.
    pub fn header_at(&self, slot: u64) -> Header {
        let block = &self.blocks[self.blocks.partition_point(|block| block.header.slot <= slot) - 1];
        Header {
            slot: block.header.slot,
            beacon_root: block.root,
            execution_block_hash: block.execution_block_hash,
        }
    }

    pub fn bootstrap(&self, root: B256) -> Option<Bootstrap> {
        let block = self.block(root)?;
        let slot = block.header.slot;
        Some(Bootstrap {
            header: self.light_header(block, self.fork_name(slot)),
            current_sync_committee: self.signers(period_of(slot)).committee(),
            current_sync_committee_branch: self
                .state(block)
                .branch(self.fork(slot).current_committee_index()),
        })
    }

    /// The best update of a period so far.
    pub fn update(&self, period: u64) -> Option<Update> {
        let first_of = |period| self.blocks.partition_point(|block| period_of(block.header.slot) < period);
        // The block after the attested one carries the signature, and must be in the period too.
        let mut candidates = first_of(period)..first_of(period.saturating_add(1)).checked_sub(1)?;
        let one_in = self.config.near_final_one_in;
        let slack = if one_in > 0 && rng(self.config.seed, "near-final", period).random_ratio(1, one_in) {
            96
        } else {
            0
        };
        let will_do = |&index: &usize| {
            let finalized = self.blocks[index].finalized.map(|index| self.blocks[index].header.slot);
            finalized.is_some_and(|slot| slot + slack >= period * SLOTS_PER_PERIOD)
        };
        let index = candidates.clone().find(will_do).or_else(|| candidates.next_back())?;

        let attested = &self.blocks[index];
        let branch = self.state(attested).branch(self.fork(attested.header.slot).next_committee_index);
        Some(Update {
            next_sync_committee: Some(self.signers(period + 1).committee()),
            next_sync_committee_branch: branch,
            ..self.signed(index)?
        })
    }

    /// For the latest header that is signed.
    pub fn finality_update(&self) -> Option<Update> {
        self.signed(self.blocks.len().checked_sub(2)?)
    }

    /// For the latest header that is signed.
    pub fn optimistic_update(&self) -> Option<OptimisticUpdate> {
        let Update { attested_header, sync_aggregate, signature_slot, .. } = self.finality_update()?;
        Some(OptimisticUpdate { attested_header, sync_aggregate, signature_slot })
    }

    pub(super) fn block(&self, root: B256) -> Option<&Block> {
        self.by_root.get(&root).map(|&index| &self.blocks[index])
    }

    /// The finality update for the block at this place in the chain, as its child signs it.
    fn signed(&self, index: usize) -> Option<Update> {
        let (attested, signature_slot) = (&self.blocks[index], self.blocks.get(index + 1)?.header.slot);
        let layout = self.fork_name(attested.header.slot);
        let message = self.forks().signing_root(attested.root, signature_slot).ok()?;
        Some(Update {
            attested_header: self.light_header(attested, layout),
            next_sync_committee: None,
            next_sync_committee_branch: Vec::new(),
            finalized_header: self.light_header(&self.blocks[attested.finalized?], layout),
            finality_branch: self
                .state(attested)
                .branch(self.fork(attested.header.slot).finalized_root_index),
            sync_aggregate: self
                .signers(period_of(signature_slot))
                .sign(message, &self.absentees(signature_slot)),
            signature_slot,
        })
    }

    fn absentees(&self, slot: u64) -> Vec<usize> {
        let mut rng = rng(self.config.seed, "absentees", slot);
        let count = self.config.absentees.unwrap_or_else(|| match rng.random_range(0..100) {
            0..35 => 0,
            35..70 => 1,
            70..85 => 2,
            85..98 => rng.random_range(3..6),
            _ => rng.random_range(6..30),
        });
        sample(&mut rng, COMMITTEE_SIZE, count).into_vec()
    }

    /// A block's header in the layout of its own fork or a later one.
    fn light_header(&self, block: &Block, layout: ForkName) -> LightHeader {
        let mut header = LightHeader::default();
        header.beacon = block.header;
        let (payload, mut branch) = (self.payload(block), self.body_branch(block).to_vec());
        let mut length = 0;
        if layout >= ForkName::Gloas {
            if let Some(payload) = payload {
                let mut own = header.clone();
                (own.execution, own.execution_branch) = (Some(payload.into()), branch);
                branch = own.execution_proof(self.forks()).unwrap_or_default().1;
            }
            header.execution_block_hash = Some(block.execution_block_hash);
            length = depth(layout.entry(0, Default::default()).execution_hash_index);
        } else if layout >= ForkName::Capella {
            header.execution = Some(payload.unwrap_or_default().into());
            length = depth(PAYLOAD_INDEX);
        }
        header.execution_branch = [vec![B256::ZERO; length - branch.len()], branch].concat();
        header
    }
}
