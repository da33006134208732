//! A seeded Ouroboros chain with real keys and signatures. Every block is a function of its slot, so the chain holds
//! no state, and what exists depends only on the time that it is asked about.

use alloy::{
    primitives::{B256, keccak256},
    signers::{SignerSync, local::PrivateKeySigner},
    sol_types::SolValue,
};
use anyhow::{Context, Result};
use popos_core::{
    source::{Calendar, Header, SlotClock},
    units::{Period, Seconds, Slot, Timestamp},
};
use popos_ouroboros::{
    Certificate, Election, Endorsement, K, Network, Node, OuroborosCheckpoint, SLOTS_PER_EPOCH, StakeTree,
    WINDOW,
};

const SECONDS_PER_SLOT: u64 = 20;
const STAKEHOLDERS: u64 = 24;

/// The keys of an epoch's stakeholders, with their stake and the epoch's randomness.
pub struct Stakeholders {
    keys: Vec<PrivateKeySigner>,
    tree: StakeTree,
    pub election: Election,
}

impl Stakeholders {
    /// Stakeholders that depend only on the seed. Their stakes differ by up to a millionfold.
    pub fn draw(seed: B256) -> Result<Self> {
        let draw = |purpose: &str, index: u64| keccak256((seed, purpose, index).abi_encode());
        let keys = (0..STAKEHOLDERS).map(|index| PrivateKeySigner::from_bytes(&draw("key", index)));
        let keys = keys.collect::<Result<Vec<_>, _>>()?;
        let stake = |index: u64| 1 << (draw("stake", index)[0] % 21);
        let stakes: Vec<_> = keys.iter().zip(0..).map(|(key, index)| (key.address(), stake(index))).collect();
        let tree = StakeTree::new(&stakes).context("there is no stake")?;
        let election = Election {
            randomness: draw("randomness", 0),
            stake_root: tree.root(),
            total_stake: tree.total(),
        };
        Ok(Self { keys, tree, election })
    }

    /// Has k + 1 of the leaders of the window from `first_slot` on sign a header and a next committee.
    pub fn certify(
        &self,
        network: Network,
        first_slot: Slot,
        header: Header,
        next_committee: B256,
    ) -> Result<Certificate> {
        let mut certificate = Certificate {
            election: self.election,
            first_slot: first_slot.0,
            header,
            next_committee,
            endorsements: Vec::new(),
        };
        let message = certificate.message(network);
        // Which leaders are absent differs from one window to the next.
        let mut offsets: Vec<u8> = (0..WINDOW as u8).collect();
        offsets.sort_by_key(|offset| message[usize::from(*offset)]);
        offsets.truncate(K as usize + 1);
        offsets.sort_unstable();

        for offset in offsets {
            let (leader, path) = self.tree.owner_of(self.election.coin(first_slot + u64::from(offset)));
            let key = self.keys.iter().find(|key| key.address() == leader).context("a leader has no key")?;
            let signature = key.sign_hash_sync(&message)?;
            let (y_parity, r, s) = (signature.v(), signature.r().into(), signature.s().into());
            certificate.endorsements.push(Endorsement { offset, path, y_parity, r, s });
        }
        Ok(certificate)
    }
}

/// A simulated network of the example chain, and an honest node of it.
#[derive(Clone, Copy, Debug)]
pub struct OuroborosChain {
    pub network: Network,
    pub slot_clock: SlotClock,
}

impl OuroborosChain {
    pub fn new(seed: u64, genesis: Timestamp) -> Self {
        let network = Network(keccak256(("ouroboros", seed).abi_encode()));
        Self {
            network,
            slot_clock: SlotClock { genesis_time: genesis.0, seconds_per_slot: SECONDS_PER_SLOT },
        }
    }

    /// A chain that has just begun this epoch at the time `now`.
    pub fn reaching(seed: u64, epoch: Period, now: Timestamp) -> Self {
        Self::new(seed, now - (epoch.0 * SLOTS_PER_EPOCH) * Seconds(SECONDS_PER_SLOT))
    }

    pub fn calendar(&self) -> Calendar {
        Calendar::new(self.slot_clock, popos_ouroboros::LIMITS)
    }

    /// The stakeholders of an epoch. No key is used in two epochs, so the keys of one are of no use in another.
    pub fn stakeholders(&self, epoch: Period) -> Result<Stakeholders> {
        Stakeholders::draw(keccak256((self.network.0, epoch.0).abi_encode()))
    }

    pub fn committee(&self, epoch: Period) -> Result<B256> {
        Ok(self.stakeholders(epoch)?.election.committee())
    }

    /// The header of a slot. Every slot has a block.
    pub fn header_at(&self, slot: Slot) -> Header {
        let root = keccak256((self.network.0, "block", slot.0).abi_encode());
        Header { slot: slot.0, beacon_root: root, execution_block_hash: keccak256(root) }
    }

    /// The checkpoint at the start of an epoch.
    pub fn checkpoint(&self, epoch: Period) -> Result<OuroborosCheckpoint> {
        let (slot, committee) = (Slot(epoch.0 * SLOTS_PER_EPOCH), self.committee(epoch)?);
        Ok(OuroborosCheckpoint { network: self.network, slot_clock: self.slot_clock, slot, committee })
    }

    /// What the window from `first_slot` on has signed by the time `now`: the header from one window before it.
    /// `None` if the window is not over, or does not lie within one epoch.
    pub fn certificate(&self, first_slot: Slot, now: Timestamp) -> Option<Certificate> {
        let (calendar, end) = (self.calendar(), first_slot + WINDOW);
        let epoch = calendar.period_of(first_slot);
        if first_slot < Slot(WINDOW) || calendar.time_of(end) > now || calendar.period_of(end - 1) != epoch {
            return None;
        }
        let is_last = calendar.period_of(end) != epoch;
        let next = if is_last { self.committee(epoch + 1).ok()? } else { B256::ZERO };
        self.stakeholders(epoch)
            .ok()?
            .certify(self.network, first_slot, self.header_at(first_slot - WINDOW), next)
            .ok()
    }
}

/// The first slot of an epoch's last window.
pub fn last_window(epoch: Period) -> Slot {
    Slot((epoch.0 + 1) * SLOTS_PER_EPOCH - WINDOW)
}

impl Node for OuroborosChain {
    fn network(&self) -> Network {
        self.network
    }

    fn handover(&self, epoch: Period, now: Timestamp) -> Option<Certificate> {
        self.certificate(last_window(epoch), now)
    }

    fn latest(&self, now: Timestamp) -> Option<Certificate> {
        let Slot(slot) = self.calendar().slot_at(now);
        self.certificate(Slot(slot - slot % WINDOW) - WINDOW, now)
    }

    fn certificate_for(&self, slot: Slot, now: Timestamp) -> Option<Certificate> {
        self.certificate(slot + WINDOW, now)
    }
}
