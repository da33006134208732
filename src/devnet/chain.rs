//! A simulated beacon chain: which slots have blocks, and what each block commits to.
//!
//! Every block links to its parent. Near the head nearly every slot has one. Further back than that, when the
//! chain jumps ahead, each period gets only the ten that its handover needs, so that years take seconds.

use std::collections::HashMap;

use alloy::primitives::{B256, FixedBytes, keccak256};
use popos_beacon::{
    BeaconHeader, Fork, ForkName, ForkTable, Genesis, Network, SLOTS_PER_PERIOD, merkle, period_of,
};
use popos_core::source::SlotClock;
use rand::Rng;

use super::{
    keys::{Signers, rng},
    sparse::SparseTree,
};

const SLOTS_PER_EPOCH: u64 = 32;
const SECONDS_PER_SLOT: u64 = 12;
/// How far behind the head every slot is still filled.
const DENSE_SLOTS: u64 = 5 * SLOTS_PER_EPOCH;
/// The slots of a period that have a block even far behind the head.
const SPARSE_SLOTS: [u64; 10] = [0, 1, 32, 33, 64, 65, 96, 97, 8128, 8160];
const MAX_BLOBS_ELECTRA: u64 = 9;
const SKIPPED_ONE_IN: u32 = 25;

#[derive(Clone, Debug)]
pub struct Config {
    pub seed: u64,
    pub genesis_time: u64,
    /// The epochs of Altair, which must be 0, and of the forks after it. Those left out never come.
    pub fork_epochs: Vec<u64>,
    /// One period in this many serves a near-final handover, as mainnet's nodes often do; 0 for none.
    pub near_final_one_in: u32,
    /// How many members miss every signature. By default that varies as on mainnet, with a median of 1.
    pub absentees: Option<usize>,
    /// The execution chain's id.
    pub chain_id: u64,
}

impl Config {
    /// A chain that is half a day into the last of `periods` periods at the time `now`, and that has been
    /// through every fork on the way.
    pub fn spanning(seed: u64, periods: u64, now: u64) -> Self {
        let slots = periods.max(1) * SLOTS_PER_PERIOD - SLOTS_PER_PERIOD / 2;
        let forks = ForkName::ALL.len() as u64;
        Self {
            seed,
            genesis_time: now.saturating_sub(slots * SECONDS_PER_SLOT),
            fork_epochs: (0..forks)
                .map(|i| periods * i / forks * SLOTS_PER_PERIOD / SLOTS_PER_EPOCH)
                .collect(),
            near_final_one_in: 8,
            absentees: None,
            chain_id: 31337,
        }
    }
}

#[derive(Clone)]
pub(super) struct Block {
    pub header: BeaconHeader,
    pub root: B256,
    /// The place in the chain of the block that this one's state finalizes.
    pub finalized: Option<usize>,
    pub execution_block_hash: B256,
}

#[derive(Clone)]
pub struct Chain {
    pub(super) config: Config,
    network: Network,
    forks: ForkTable,
    pub(super) blocks: Vec<Block>,
    pub(super) by_root: HashMap<B256, usize>,
    /// The roots, by period.
    committees: Vec<B256>,
    next_slot: u64,
}

impl Chain {
    /// The chain as it stands at the time `now`.
    pub fn new(config: Config, now: u64) -> Self {
        let genesis = Genesis {
            genesis_time: config.genesis_time,
            genesis_validators_root: rng(config.seed, "validators", 0).random::<[u8; 32]>().into(),
        };
        let schedule = ForkName::ALL.iter().zip(&config.fork_epochs).zip(1..);
        let mut network = Network::blank(SECONDS_PER_SLOT, SLOTS_PER_EPOCH);
        (network.genesis, network.chain_id) = (Some(genesis), Some(config.chain_id));
        network.schedule =
            schedule.map(|((&name, &epoch), i)| (name, epoch, [i, 0, 0, 0x99].into())).collect();
        let forks = network.fork_table(&genesis);
        let (blocks, by_root, committees) = Default::default();
        let mut chain = Self { config, network, forks, blocks, by_root, committees, next_slot: 0 };
        chain.advance(now, None);
        chain
    }

    /// Adds the blocks up to the time `now`. They all carry `execution_block_hash`, such as the head of a real
    /// EVM chain, or else made-up ones. A block is final two epochs after its own: within 20 minutes.
    pub fn advance(&mut self, now: u64, execution_block_hash: Option<B256>) {
        let head = self.slot_clock().slot_at(now);
        while self.next_slot <= head {
            let slot = self.next_slot;
            let offset = slot % SLOTS_PER_PERIOD;
            let next_sparse =
                SPARSE_SLOTS.into_iter().find(|&sparse| sparse >= offset).unwrap_or(SLOTS_PER_PERIOD);
            let next_filled = (slot - offset + next_sparse).min(head.saturating_sub(DENSE_SLOTS));
            if next_filled > slot {
                self.next_slot = next_filled;
                continue;
            }
            let needed = slot <= 1 || (offset != 0 && offset == next_sparse);
            if needed || !rng(self.config.seed, "skip", slot).random_ratio(1, SKIPPED_ONE_IN) {
                self.add_block(slot, execution_block_hash);
            }
            self.next_slot += 1;
        }
    }

    fn add_block(&mut self, slot: u64, execution_block_hash: Option<B256>) {
        while self.committees.len() as u64 <= period_of(slot) + 1 {
            self.committees.push(self.signers(self.committees.len() as u64).committee().root());
        }
        let checkpoint_slot = (slot / SLOTS_PER_EPOCH).saturating_sub(2) * SLOTS_PER_EPOCH;
        let parent_root = self.blocks.last().map(|parent| parent.root).unwrap_or_default();
        let mut block = Block {
            header: BeaconHeader {
                slot,
                proposer_index: slot * 7919 % 1_000_000,
                parent_root,
                ..Default::default()
            },
            root: B256::ZERO,
            // As on a real chain, the genesis block is never named as finalized.
            finalized: self.blocks.iter().rposition(|b| b.header.slot <= checkpoint_slot).filter(|&i| i > 0),
            execution_block_hash: match self.fork(slot).execution_hash_index {
                0 => B256::ZERO,
                _ => execution_block_hash.unwrap_or_else(|| keccak256(parent_root)),
            },
        };
        block.header.state_root = self.state(&block).root();
        block.header.body_root = self.body_root(&block);
        block.root = block.header.root();
        self.by_root.insert(block.root, self.blocks.len());
        self.blocks.push(block);
    }

    pub(super) fn state(&self, block: &Block) -> SparseTree {
        let (fork, period) = (self.fork(block.header.slot), period_of(block.header.slot));
        let finalized_root = block.finalized.map(|index| self.blocks[index].root).unwrap_or_default();
        let fields = vec![
            (fork.finalized_root_index, finalized_root),
            (fork.current_committee_index(), self.committee(period)),
            (fork.next_committee_index, self.committee(period + 1)),
        ];
        SparseTree { noise: block.header.parent_root, fields }
    }

    pub(super) fn fork(&self, slot: u64) -> Fork {
        self.fork_name(slot).entry(0, Default::default())
    }

    pub fn fork_name(&self, slot: u64) -> ForkName {
        let begun = self.network.schedule.iter().rfind(|(_, epoch, _)| epoch * SLOTS_PER_EPOCH <= slot);
        begun.map_or(ForkName::Altair, |entry| entry.0)
    }

    pub fn signers(&self, period: u64) -> Signers {
        Signers::draw(self.config.seed, period)
    }

    /// The root of the committee of a period up to the one after the head's.
    pub fn committee(&self, period: u64) -> B256 {
        self.committees[period as usize]
    }

    /// The genesis block's root, from which a bridge can start.
    pub fn checkpoint(&self) -> B256 {
        self.blocks[0].root
    }

    pub fn head_slot(&self) -> u64 {
        self.blocks.last().map_or(0, |head| head.header.slot)
    }

    /// That of the block that the head's state finalizes.
    pub fn finalized_slot(&self) -> u64 {
        self.blocks.last().and_then(|head| head.finalized).map_or(0, |index| self.blocks[index].header.slot)
    }

    /// The specification's `compute_fork_digest`, for a chain with no blob schedule.
    pub(super) fn fork_digest(&self, slot: u64) -> FixedBytes<4> {
        let mut digest = self.forks.at(slot).map(|fork| self.forks.fork_data_root(fork)).unwrap_or_default();
        if self.fork_name(slot) >= ForkName::Fulu {
            let electra_epoch = self.config.fork_epochs[ForkName::Electra as usize];
            let blob_parameters = [electra_epoch, MAX_BLOBS_ELECTRA].map(u64::to_le_bytes);
            digest ^= merkle::sha256(blob_parameters.as_flattened());
        }
        FixedBytes::from_slice(&digest[..4])
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn forks(&self) -> &ForkTable {
        &self.forks
    }

    pub fn genesis(&self) -> Genesis {
        Genesis {
            genesis_time: self.config.genesis_time,
            genesis_validators_root: self.forks.genesis_validators_root,
        }
    }

    pub fn slot_clock(&self) -> SlotClock {
        self.network.slot_clock(&self.genesis())
    }

    /// The chain's standard `config.yaml`, for `--network`.
    pub fn config_yaml(&self) -> String {
        let chain_id = self.config.chain_id;
        let mut yaml = format!(
            "PRESET_BASE: 'mainnet'\nSECONDS_PER_SLOT: {SECONDS_PER_SLOT}\nDEPOSIT_CHAIN_ID: {chain_id}\n"
        );
        for (name, epoch, version) in &self.network.schedule {
            let name = name.lowercase().to_uppercase();
            yaml += &format!("{name}_FORK_VERSION: {version}\n{name}_FORK_EPOCH: {epoch}\n");
        }
        yaml
    }
}
