//! What an honest prover of a simulated chain would hold, made without the cost of verifying it.

use std::sync::Arc;

use anyhow::{Context, Result};
use popos_beacon::{
    Evidence, LIMITS,
    light::{Anchor, BeaconCheckpoint},
};
use popos_core::{
    source::{Calendar, Header},
    tree::Tree,
};
use rayon::prelude::*;

use crate::{
    devnet::{Chain, Config},
    prover::Archive,
};

/// Any time will do that leaves room for a long past.
const END: u64 = 1 << 33;

pub struct Truth {
    pub chain: Chain,
    anchor: Anchor,
    /// Each period's handover and finality proof.
    evidence: Vec<(Arc<Evidence>, Evidence)>,
}

impl Truth {
    /// The chain is in Fulu throughout, so that every handover is as large as one on mainnet today.
    pub fn new(seed: u64, periods: u64) -> Result<Self> {
        let chain =
            Chain::new(Config { fork_epochs: vec![0; 6], ..Config::spanning(seed, periods, END) }, END);
        let bootstrap = chain.bootstrap(chain.checkpoint()).context("the chain has no first block")?;
        let anchor = Anchor::new(chain.forks(), chain.slot_clock(), &bootstrap)?;
        let evidence = (0..periods).into_par_iter().map(|period| {
            let update = chain.update(period).context("the chain lacks an update")?;
            let proof = update.finality_proof(chain.forks(), &chain.signers(period).committee())?;
            Ok((Arc::new(update.handover(chain.forks(), &proof)?), proof))
        });
        Ok(Self { evidence: evidence.collect::<Result<_>>()?, chain, anchor })
    }

    /// The archive as it stood early in the last of so many periods.
    pub fn archive(&self, periods: u64) -> Archive<BeaconCheckpoint> {
        let evidence = &self.evidence[..periods as usize];
        Archive {
            anchor: self.anchor.clone(),
            calendar: Calendar::new(self.chain.slot_clock(), LIMITS),
            tree: Tree::new(0, 0, (0..=periods).map(|period| self.chain.committee(period))),
            handovers: evidence.iter().map(|(handover, _)| handover.clone()).collect(),
            finality_proof: evidence[evidence.len() - 1].1.clone(),
        }
    }

    /// The header of that archive, and the time of its signature.
    pub fn latest(&self, periods: u64) -> (Header, u64) {
        let (_, proof) = &self.evidence[periods as usize - 1];
        (self.chain.header_at(proof.finalized.slot), self.chain.slot_clock().time_of(proof.signature_slot))
    }
}
