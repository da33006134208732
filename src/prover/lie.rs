//! The paper's liar: true history up to some period, and from there a chain of committees whose keys it holds.
//! Everything that it serves is valid, except the one handover at the splice.

use std::{collections::BTreeMap, sync::Arc};

use alloy::primitives::B256;
use anyhow::{Result, ensure};
use popos_beacon::{Error, Evidence, ForkTable, SLOTS_PER_PERIOD, light::BeaconCheckpoint};
use popos_core::{tree::Tree, units::Period};
use rayon::prelude::*;

use super::Archive;
use crate::devnet::{Signers, forge};

pub struct Liar {
    forks: ForkTable,
    /// One committee sits in every false period.
    signers: Signers,
    committee: B256,
    /// By the period that they leave. Forging is slow, so each is made once.
    handovers: BTreeMap<u64, Arc<Evidence>>,
}

impl Liar {
    pub fn new(forks: ForkTable, seed: u64) -> Self {
        // No simulated chain gets this far, so this is never a true committee.
        let signers = Signers::draw(seed, u64::MAX);
        Self { forks, committee: signers.committee().root(), signers, handovers: BTreeMap::new() }
    }

    /// The truth with every committee from `period` on replaced, and a later header than the true one.
    pub fn splice(
        &mut self,
        truth: &Archive<BeaconCheckpoint>,
        Period(period): Period,
    ) -> Result<Archive<BeaconCheckpoint>> {
        let (first, last) = (truth.first_period().0, truth.last_period().0);
        ensure!(
            (first..=last).contains(&period),
            "there is no committee of period {period} to lie about: choose one from {first} to {last}"
        );
        let false_handovers = period.saturating_sub(1).max(first)..last;
        let missing: Vec<u64> = false_handovers.clone().filter(|p| !self.handovers.contains_key(p)).collect();
        let forged = missing.into_par_iter().map(|period| {
            // The period's end, since its start may lie before the first fork with committees.
            Ok((period, Arc::new(self.forge(period, (period + 1) * SLOTS_PER_PERIOD - 2)?.0)))
        });
        let forged = forged.collect::<Result<Vec<_>, Error>>()?;
        self.handovers.extend(forged);

        let committees = truth.tree.committees()[..(period - first) as usize].iter().copied();
        let handovers = truth.handovers[..(false_handovers.start - first) as usize].iter();
        Ok(Archive {
            anchor: truth.anchor.clone(),
            calendar: truth.calendar,
            tree: Tree::new(first, 0, committees.chain((period..=last).map(|_| self.committee))),
            handovers: handovers
                .chain(self.handovers.range(false_handovers).map(|(_, h)| h))
                .cloned()
                .collect(),
            finality_proof: self.forge(last, truth.finality_proof.attested.slot)?.1,
        })
    }

    fn forge(&self, period: u64, slot: u64) -> Result<(Evidence, Evidence), Error> {
        forge(&self.forks, &self.signers, period, slot, self.committee, self.committee)
    }
}
