//! What has been verified of the source chain, from one trusted committee on. Pure.

use std::{collections::BTreeMap, sync::Arc};

use alloy::primitives::{B256, FixedBytes};
use rayon::prelude::*;

use crate::{
    beacon::{BeaconHeader, Committee, Error, Evidence, ForkTable, Header, SHORTEST_EPOCH, Update, Verified},
    tree::{Position, Tree},
};

/// How many of the latest committees keep their keys, and how many of the latest finality proofs are kept.
const KEPT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    True,
    False,
    /// The source may lag, so this is no sign of a lie.
    Unknown,
}

impl From<Option<bool>> for Verdict {
    fn from(matches: Option<bool>) -> Self {
        matches.map_or(Self::Unknown, |matches| if matches { Self::True } else { Self::False })
    }
}

/// What a source could tell that would bring a header nearer to a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Clue {
    /// The header of this block, the parent of a verified one.
    Header(B256),
    /// The execution block hash of this verified block.
    ExecutionHash(B256),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the update for period {0} is invalid: {1}")]
    Invalid(u64, Error),
    #[error("the update for period {0} is signed under fork {1}, which the fork table lacks")]
    UnknownFork(u64, FixedBytes<4>),
    #[error("two final handovers from period {0} conflict, so that committee's keys are in dishonest hands")]
    Conflict(u64),
}

/// A header with its verified finality proof.
#[derive(Clone, Debug)]
pub struct Finality {
    pub header: Header,
    /// That of the committee that signed.
    pub period: u64,
    pub proof: Evidence,
}

/// An update that has been verified, which another copy of the history can take without that work.
pub struct Proven {
    update: Update,
    /// The root of the committee that signed it.
    committee: B256,
    verified: Verified,
}

#[derive(Clone, Copy)]
struct Block {
    root: B256,
    parent_root: B256,
    execution_block_hash: Option<B256>,
}

#[derive(Clone)]
pub struct History {
    forks: ForkTable,
    tree: Tree,
    /// By the period that they leave.
    handovers: BTreeMap<u64, Arc<Evidence>>,
    keys: BTreeMap<u64, Arc<Committee>>,
    /// By slot and period.
    finalities: BTreeMap<(u64, u64), Finality>,
    /// Finalized blocks, by slot.
    blocks: BTreeMap<u64, Block>,
}

impl History {
    /// Trusts that `committee` is that of leaf `start`, in a tree whose leaf 0 is for `first_period`.
    pub fn new(forks: ForkTable, first_period: u64, start: u64, committee: B256) -> Self {
        Self {
            forks,
            tree: Tree::new(first_period, start, [committee]),
            handovers: BTreeMap::new(),
            keys: BTreeMap::new(),
            finalities: BTreeMap::new(),
            blocks: BTreeMap::new(),
        }
    }

    pub fn forks(&self) -> &ForkTable {
        &self.forks
    }

    /// Adopts a table that has gained a fork. What the shorter one verified still stands.
    pub fn set_forks(&mut self, forks: ForkTable) {
        self.forks = forks;
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The latest period whose committee is known.
    pub fn last_period(&self) -> u64 {
        self.tree.first_period() + self.tree.size() - 1
    }

    pub fn committee(&self, period: u64) -> Option<B256> {
        self.tree.committee(period.checked_sub(self.tree.first_period())?)
    }

    /// The handover from this period to the next.
    pub fn handover(&self, period: u64) -> Option<&Evidence> {
        self.handovers.get(&period).map(Arc::as_ref)
    }

    /// The last few finality proofs, latest first.
    pub fn finalities(&self) -> impl Iterator<Item = &Finality> {
        self.finalities.values().rev()
    }

    /// Updates signed in a period can be verified only once its keys are here.
    pub fn has_keys(&self, period: u64) -> bool {
        self.keys.contains_key(&period)
    }

    /// Takes a period's keys, if they have the root of its committee.
    pub fn add_keys(&mut self, period: u64, keys: &Committee) -> bool {
        let matches = self.committee(period) == Some(keys.root());
        if matches {
            insert_latest(&mut self.keys, period, Arc::new(keys.clone()));
        }
        matches
    }

    /// Verifies updates, on every core, and takes all that they prove. Those whose committee's keys are not
    /// known are passed over. Each comes with a tag, such as its source, which is returned with any rejection.
    pub fn add_updates<T: Copy>(&mut self, updates: Vec<(T, Update)>) -> Vec<(T, Rejection)> {
        self.verify_and_take(updates).1
    }

    /// Like [`add_updates`](Self::add_updates), and keeps what was verified for [`add_proven`](Self::add_proven).
    pub fn prove_updates(&mut self, updates: Vec<Update>) -> (Vec<Proven>, Vec<Rejection>) {
        let (proven, rejections) = self.verify_and_take(updates.into_iter().map(|u| ((), u)).collect());
        (proven, rejections.into_iter().map(|((), rejection)| rejection).collect())
    }

    /// Takes what a copy has verified, but for what was signed by a committee that this one does not hold.
    /// The result is the conflicts with what it held.
    pub fn add_proven(&mut self, proven: Vec<Proven>) -> Vec<Rejection> {
        let mut conflicts = Vec::new();
        for Proven { update, committee, verified } in proven {
            if self.committee(update.period()) == Some(committee)
                && let Err(conflict @ Rejection::Conflict(_)) = self.take(&update, verified)
            {
                conflicts.push(conflict);
            }
        }
        conflicts
    }

    fn verify_and_take<T: Copy>(
        &mut self,
        mut updates: Vec<(T, Update)>,
    ) -> (Vec<Proven>, Vec<(T, Rejection)>) {
        updates.sort_by_key(|(_, update)| update.period());
        let copies = || updates.chunk_by(|a, b| a.1 == b.1);
        let distinct: Vec<&Update> = copies().map(|copies| &copies[0].1).collect();
        // Each update is checked at once against the committee that its predecessor names. That guess is
        // used below only if it proves right.
        let named = distinct.iter().filter_map(|u| Some((u.period() + 1, u.next_sync_committee.as_ref()?)));
        let named: BTreeMap<u64, &Committee> = named.collect();
        let guesses: Vec<_> = (distinct.par_iter())
            .map(|update| {
                let held = self.keys.get(&update.period()).map(Arc::as_ref);
                let keys = held.or_else(|| named.get(&update.period()).copied())?;
                Some((keys.root(), update.verify(&self.forks, keys)))
            })
            .collect();

        let (mut proven, mut rejections) = (Vec::new(), Vec::new());
        // Looking for an unknown fork takes a dozen pairings, so a page of forgeries gets only one look.
        let mut has_looked = false;
        for ((copies, &update), guess) in copies().zip(&distinct).zip(guesses) {
            let period = update.period();
            let Some(committee) = self.committee(period) else { continue };
            let verified = match (guess, self.keys.get(&period)) {
                (Some((root, verified)), _) if root == committee => verified,
                (_, Some(keys)) => update.verify(&self.forks, keys),
                (_, None) => continue,
            };
            let reject = |error: Error| {
                let should_look = !error.is_weakness() && !std::mem::replace(&mut has_looked, true);
                let keys = self.keys.get(&period).filter(|_| should_look);
                match keys.and_then(|keys| update.unknown_fork(&self.forks, keys)) {
                    Some(version) => Rejection::UnknownFork(period, version),
                    None => Rejection::Invalid(period, error),
                }
            };
            let taken = verified.map_err(reject).and_then(|verified| {
                proven.push(Proven { update: update.clone(), committee, verified: verified.clone() });
                self.take(update, verified)
            });
            if let Err(why) = taken {
                rejections.extend(copies.iter().map(|(tag, _)| (*tag, why.clone())));
            }
        }
        (proven, rejections)
    }

    /// A summary that changes whenever updates add something.
    pub(crate) fn extent(&self) -> impl PartialEq + use<> {
        let last = self.last_period();
        let near_final = self.handovers.values().filter(|handover| !handover.is_final()).count();
        let finalities: Vec<(u64, u64)> = self.finalities.keys().copied().collect();
        (last, self.committee(last), near_final, finalities, self.blocks.len())
    }

    fn take(&mut self, update: &Update, verified: Verified) -> Result<(), Rejection> {
        let (period, header, proof) = (update.period(), verified.header, verified.finality_proof);
        self.add_block(&proof.finalized, Some(header.execution_block_hash));
        let handover = verified.handover.or_else(|error| self.restate(period, &proof).ok_or(error));
        insert_latest(&mut self.finalities, (header.slot, period), Finality { header, period, proof });

        let handover = match handover {
            Err(Error::NoNextCommittee) if update.next_sync_committee.is_none() => return Ok(()),
            handover => handover.map_err(|error| Rejection::Invalid(period, error))?,
        };
        let next = handover.leaf;
        self.add_handover(period, handover)?;
        if let Some(keys) =
            update.next_sync_committee.as_ref().filter(|_| self.committee(period + 1) == Some(next))
        {
            self.add_keys(period + 1, keys);
        }
        Ok(())
    }

    /// A final handover made out of a finality proof, where only a near-final one is held.
    fn restate(&self, period: u64, proof: &Evidence) -> Option<Evidence> {
        let (committee, held) =
            (self.committee(period)?, self.handover(period).filter(|held| !held.is_final())?);
        let handover = proof.to_handover(&self.forks, committee, held.leaf)?;
        handover.verify_handover(&self.forks, period, committee).ok()?.is_final.then_some(handover)
    }

    /// A final handover replaces a near-final one, and with it all that was built on another committee.
    fn add_handover(&mut self, period: u64, handover: Evidence) -> Result<(), Rejection> {
        match self.handover(period) {
            None => self.tree.push(handover.leaf),
            Some(_) if !handover.is_final() => return Ok(()),
            Some(held) if held.is_final() && held.leaf != handover.leaf => {
                return Err(Rejection::Conflict(period));
            }
            Some(held) if held.is_final() => return Ok(()),
            Some(held) if held.leaf != handover.leaf => {
                let (first_period, start) = (self.tree.first_period(), self.tree.start());
                let kept = (first_period + start..=period).filter_map(|period| self.committee(period));
                self.tree = Tree::new(first_period, start, kept.chain([handover.leaf]));
                self.handovers.split_off(&period);
                self.keys.split_off(&(period + 1));
                self.finalities.retain(|_, finality| finality.period <= period);
                self.blocks.split_off(&(handover.finalized.slot + 1));
            }
            Some(_) => {}
        }
        self.handovers.insert(period, Arc::new(handover));
        Ok(())
    }

    /// Takes a block that the caller knows to be finalized, such as the answer to a [`Clue`].
    pub fn add_block(&mut self, header: &BeaconHeader, execution_block_hash: Option<B256>) {
        let has_none = self.forks.at(header.slot).is_ok_and(|fork| fork.execution_hash_index == 0);
        let block =
            Block { root: header.root(), parent_root: header.parent_root, execution_block_hash: None };
        let known = &mut self.blocks.entry(header.slot).or_insert(block).execution_block_hash;
        *known = known.or(execution_block_hash).or(has_none.then_some(B256::ZERO));
    }

    /// Takes the answer to a [`Clue::ExecutionHash`].
    pub fn add_execution_hash(&mut self, slot: u64, hash: B256) {
        self.blocks.entry(slot).and_modify(|block| block.execution_block_hash = Some(hash));
    }

    pub fn judge_node(&self, at: Position, hash: B256) -> Verdict {
        self.tree.node(at).map(|known| known == hash).into()
    }

    pub fn judge_header(&self, header: &Header) -> Verdict {
        self.examine(header).ok().into()
    }

    /// What to ask a source about a header whose verdict is unknown. `None` if only waiting can tell.
    pub fn clue(&self, header: &Header) -> Option<Clue> {
        self.examine(header).err().flatten()
    }

    /// The slot of the first known block at or after a slot.
    pub fn next_known_slot(&self, slot: u64) -> Option<u64> {
        self.blocks.range(slot..).next().map(|(slot, _)| *slot)
    }

    /// Whether the header names a finalized block that is certainly no epoch's checkpoint, so that no finality
    /// proof of it can exist. A block is the checkpoint of each epoch that begins from its slot until its child's.
    pub fn cannot_be_proven(&self, header: &Header) -> bool {
        let mut blocks = self.blocks.range(header.slot..);
        let (Some((&slot, block)), Some((&child_slot, child))) = (blocks.next(), blocks.next()) else {
            return false;
        };
        (slot, block.root) == (header.slot, header.beacon_root)
            && child.parent_root == block.root
            && slot.checked_next_multiple_of(SHORTEST_EPOCH).is_some_and(|boundary| boundary >= child_slot)
    }

    fn examine(&self, header: &Header) -> Result<bool, Option<Clue>> {
        let (&slot, block) = self.blocks.range(header.slot..).next().ok_or(None)?;
        if slot > header.slot {
            let before = self.blocks.range(..header.slot).next_back();
            let slot_was_skipped = before.is_some_and(|(_, before)| before.root == block.parent_root);
            return if slot_was_skipped { Ok(false) } else { Err(Some(Clue::Header(block.parent_root))) };
        }
        if block.root != header.beacon_root {
            return Ok(false);
        }
        let hash = block.execution_block_hash.ok_or(Some(Clue::ExecutionHash(block.root)))?;
        Ok(hash == header.execution_block_hash)
    }

    /// Drops what no claim can rest on any more: leaves before `start`, and blocks before `slot` but the last.
    pub fn forget_before(&mut self, start: u64, slot: u64) {
        if (self.tree.start() + 1..self.tree.size()).contains(&start) {
            let kept = (start..self.tree.size()).filter_map(|leaf| self.tree.committee(leaf));
            self.tree = Tree::new(self.tree.first_period(), start, kept);
            let period = self.tree.first_period() + start;
            self.handovers = self.handovers.split_off(&period);
            self.keys = self.keys.split_off(&period);
        }
        if let Some((&last, _)) = self.blocks.range(..slot).next_back() {
            self.blocks = self.blocks.split_off(&last);
        }
    }
}

fn insert_latest<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: V) {
    map.insert(key, value);
    if map.len() > KEPT {
        map.pop_first();
    }
}
