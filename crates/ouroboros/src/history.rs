//! What has been verified of the example chain, from one trusted committee on.

use std::collections::BTreeMap;

use alloy::primitives::B256;
use popos_core::{
    source::{Finality, Header, History, Proof, Verdict, Verifier},
    tree::Tree,
    units::{LeafIndex, Period, Slot, Timestamp},
};

use crate::{Certificate, Error, Network};

/// How many of the latest finality proofs are kept.
const KEPT: usize = 4;

/// The committees, handovers and headers that certificates have proven.
#[derive(Clone)]
pub struct OuroborosHistory {
    network: Network,
    tree: Tree,
    /// The handovers, by the epoch that they leave.
    handovers: BTreeMap<Period, Proof>,
    finalities: BTreeMap<Slot, Finality>,
    headers: BTreeMap<Slot, Header>,
}

impl OuroborosHistory {
    /// Trusts that `committee` is that of leaf `start`, in a tree whose leaf 0 is for `first_epoch`.
    pub fn new(network: Network, first_epoch: Period, start: LeafIndex, committee: B256) -> Self {
        let tree = Tree::new(first_epoch.0, start.0, [committee]);
        Self {
            network,
            tree,
            handovers: BTreeMap::new(),
            finalities: BTreeMap::new(),
            headers: BTreeMap::new(),
        }
    }

    /// Verifies a certificate, and takes all that it proves. One from an epoch whose committee is not known is
    /// passed over.
    pub fn add(&mut self, certificate: &Certificate) -> Result<(), Error> {
        let period = certificate.epoch();
        let Some(committee) = self.committee_of(period) else { return Ok(()) };
        let header = self.network.verify_finality(period, committee, certificate)?;

        let proof = Proof::of(certificate);
        if certificate.is_handover() && period == self.latest_period() {
            self.tree.push(certificate.next_committee);
            self.handovers.insert(period, proof.clone());
        }
        self.headers.insert(Slot(header.slot), header);
        self.finalities.insert(Slot(header.slot), Finality { header, period, proof });
        if self.finalities.len() > KEPT {
            self.finalities.pop_first();
        }
        Ok(())
    }

    /// Drops the headers before a slot.
    pub fn forget_before(&mut self, slot: Slot) {
        self.headers = self.headers.split_off(&slot);
    }
}

impl History for OuroborosHistory {
    fn tree(&self) -> &Tree {
        &self.tree
    }

    fn handover(&self, period: Period) -> Option<Proof> {
        self.handovers.get(&period).cloned()
    }

    /// Every handover is final, and the verifier's rules never change.
    fn final_handover(&self, period: Period, committee: B256, _: Timestamp) -> Option<Proof> {
        self.handover(period).filter(|_| self.committee_of(period) == Some(committee))
    }

    fn finalities(&self) -> Vec<&Finality> {
        self.finalities.values().rev().collect()
    }

    fn judge_header(&self, header: &Header) -> Verdict {
        Verdict::of(header, self.headers.get(&Slot(header.slot)))
    }
}
