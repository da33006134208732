//! What has been verified of a beacon chain, from one trusted committee on.
//!
//! Slots and periods are bare numbers here, as in the light-client data. [`History`] gives them their types.

mod blocks;

use std::{collections::BTreeMap, sync::Arc};

use alloy_primitives::{B256, FixedBytes};
pub use blocks::Question;
use blocks::{Blocks, Finding};
use popos_core::{
    source::{Finality, Header, History, Proof, Verdict},
    tree::Tree,
    units::{Period, Timestamp},
};
use rayon::prelude::*;

use crate::{BeaconHeader, Committee, Error, Evidence, ForkTable, Update, Verified};

/// How many of the latest committees keep their keys, and how many of the latest finality proofs are kept.
const KEPT: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the update for period {0} is invalid: {1}")]
    Invalid(u64, Error),
    #[error("the update for period {0} is signed under fork {1}, which the fork table lacks")]
    UnknownFork(u64, FixedBytes<4>),
    #[error("two final handovers from period {0} conflict, so that committee's keys are in dishonest hands")]
    Conflict(u64),
}

/// An update that has been verified, which another copy of the history can take without that work.
pub struct Proven {
    update: Update,
    /// The root of the committee that signed it.
    committee: B256,
    verified: Verified,
}

/// The committees, handovers and finalized blocks that updates have proven.
#[derive(Clone)]
pub struct BeaconHistory {
    forks: ForkTable,
    /// The time from which each fork counts for the verifier contract. A fork with no entry has always counted.
    effective_at: Vec<Timestamp>,
    tree: Tree,
    /// By the period that they leave.
    handovers: BTreeMap<u64, Arc<Evidence>>,
    keys: BTreeMap<u64, Arc<Committee>>,
    /// By slot and period.
    finalities: BTreeMap<(u64, u64), Finality>,
    blocks: Blocks,
}

impl BeaconHistory {
    /// Trusts that `committee` is that of leaf `start`, in a tree whose leaf 0 is for `first_period`.
    pub fn new(forks: ForkTable, first_period: u64, start: u64, committee: B256) -> Self {
        Self {
            forks,
            effective_at: Vec::new(),
            tree: Tree::new(first_period, start, [committee]),
            handovers: BTreeMap::new(),
            keys: BTreeMap::new(),
            finalities: BTreeMap::new(),
            blocks: Blocks::default(),
        }
    }

    pub fn forks(&self) -> &ForkTable {
        &self.forks
    }

    /// Adopts a table that has gained a fork. What the shorter one verified still stands.
    pub fn set_forks(&mut self, forks: ForkTable) {
        self.forks = forks;
    }

    /// The time from which each fork of the table counts for the verifier contract.
    pub fn effective_times(&self) -> &[Timestamp] {
        &self.effective_at
    }

    pub fn set_effective_times(&mut self, times: Vec<Timestamp>) {
        self.effective_at = times;
    }

    /// The latest period whose committee is known.
    pub fn last_period(&self) -> u64 {
        self.tree.first_period() + self.tree.size() - 1
    }

    pub fn committee(&self, period: u64) -> Option<B256> {
        self.tree.committee(period.checked_sub(self.tree.first_period())?)
    }

    /// The handover from this period to the next.
    pub fn handover_evidence(&self, period: u64) -> Option<&Evidence> {
        self.handovers.get(&period).map(Arc::as_ref)
    }

    /// Updates signed in a period can be verified only once its keys are here.
    pub fn has_keys(&self, period: u64) -> bool {
        self.keys.contains_key(&period)
    }

    /// The keys of a recent period's committee.
    pub fn keys(&self, period: u64) -> Option<&Committee> {
        self.keys.get(&period).map(Arc::as_ref)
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
    pub fn extent(&self) -> impl PartialEq + use<> {
        let last = self.last_period();
        let near_final = self.handovers.values().filter(|handover| !handover.is_final()).count();
        let finalities: Vec<(u64, u64)> = self.finalities.keys().copied().collect();
        (last, self.committee(last), near_final, finalities, self.blocks.count())
    }

    fn take(&mut self, update: &Update, verified: Verified) -> Result<(), Rejection> {
        let (period, header, proof) = (update.period(), verified.header, verified.finality_proof);
        self.add_block(&proof.finalized, Some(header.execution_block_hash));
        let handover = verified.handover.or_else(|error| self.restate(period, &proof).ok_or(error));
        insert_latest(
            &mut self.finalities,
            (header.slot, period),
            Finality { header, period: Period(period), proof: Proof::of(&proof) },
        );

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
            (self.committee(period)?, self.handover_evidence(period).filter(|held| !held.is_final())?);
        let handover = proof.to_handover(&self.forks, committee, held.leaf)?;
        handover.verify_handover(&self.forks, period, committee).ok()?.is_final.then_some(handover)
    }

    /// A final handover replaces a near-final one, and with it all that was built on another committee.
    fn add_handover(&mut self, period: u64, handover: Evidence) -> Result<(), Rejection> {
        match self.handover_evidence(period) {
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
                self.finalities.retain(|_, finality| finality.period.0 <= period);
                self.blocks.forget_after(handover.finalized.slot);
            }
            Some(_) => {}
        }
        self.handovers.insert(period, Arc::new(handover));
        Ok(())
    }

    /// Takes a block that the caller knows to be finalized, such as the answer to a [`Question`].
    pub fn add_block(&mut self, header: &BeaconHeader, execution_block_hash: Option<B256>) {
        let has_none = self.forks.at(header.slot).is_ok_and(|fork| fork.execution_hash_index == 0);
        self.blocks.add(header, execution_block_hash.or(has_none.then_some(B256::ZERO)));
    }

    /// Takes the answer to a [`Question::ExecutionHash`].
    pub fn add_execution_hash(&mut self, slot: u64, hash: B256) {
        self.blocks.set_execution_hash(slot, hash);
    }

    /// What to ask a source about a header whose verdict is unknown. `None` if only waiting can tell.
    pub fn question(&self, header: &Header) -> Option<Question> {
        match self.blocks.examine(header) {
            Finding::Ask(question) => Some(question),
            _ => None,
        }
    }

    /// The slot of the first known block at or after a slot.
    pub fn next_known_slot(&self, slot: u64) -> Option<u64> {
        self.blocks.next_known_slot(slot)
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
        self.blocks.forget_before(slot);
    }
}

impl History for BeaconHistory {
    fn tree(&self) -> &Tree {
        &self.tree
    }

    fn handover(&self, period: Period) -> Option<Proof> {
        self.handover_evidence(period.0).map(Proof::of)
    }

    fn final_handover(&self, Period(period): Period, committee: B256, as_of: Timestamp) -> Option<Proof> {
        let handover = self.handover_evidence(period).filter(|handover| handover.is_final())?;
        // The table as it was may lack this handover's fork.
        let mut forks = self.forks.clone();
        if let Some(first_lacking) = self.effective_at.iter().position(|time| *time > as_of) {
            forks.forks.truncate(first_lacking);
        }
        let is_verified = forks == self.forks && self.committee(period) == Some(committee);
        (is_verified || handover.verify_handover(&forks, period, committee).is_ok())
            .then(|| Proof::of(handover))
    }

    fn finalities(&self) -> Vec<&Finality> {
        self.finalities.values().rev().collect()
    }

    fn judge_header(&self, header: &Header) -> Verdict {
        match self.blocks.examine(header) {
            Finding::True => Verdict::True,
            Finding::False => Verdict::False,
            Finding::Ask(_) | Finding::Wait => Verdict::Unknown,
        }
    }

    /// Only an epoch's checkpoint is ever finalized in a light-client update.
    fn cannot_be_proven(&self, header: &Header) -> bool {
        self.blocks.is_no_checkpoint(header)
    }
}

fn insert_latest<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: V) {
    map.insert(key, value);
    if map.len() > KEPT {
        map.pop_first();
    }
}
