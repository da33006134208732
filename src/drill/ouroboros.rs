//! Forged elections of the example chain.

use alloy::primitives::B256;
use anyhow::Result;
use popos_core::{
    game::Snapshot,
    source::{Finality, Header, Proof},
    units::{Period, Slot, Timestamp},
};
use popos_ouroboros::Network;

use super::Forger;
use crate::devnet::ouroboros::{Stakeholders, last_window};

/// Forges the example chain's certificates, with stakeholders of its own.
pub struct OuroborosForger(Stakeholders);

impl OuroborosForger {
    pub fn new() -> Result<Self> {
        Stakeholders::draw(B256::ZERO).map(Self)
    }
}

impl Forger for OuroborosForger {
    fn committee(&self) -> B256 {
        self.0.election.committee()
    }

    fn handover(&self, snapshot: &Snapshot, _: Timestamp, period: Period) -> Result<Proof> {
        let network = Network(snapshot.verifier.network);
        Ok(Proof::of(&self.0.certify(network, last_window(period), Header::default(), self.committee())?))
    }

    /// The verifier has no clock, so the liar signs with the epoch's last window, whether or not that has come.
    fn finality(&self, snapshot: &Snapshot, period: Period, Slot(slot): Slot) -> Result<Finality> {
        let header = Header { slot, beacon_root: self.committee(), execution_block_hash: !self.committee() };
        let certificate =
            self.0.certify(Network(snapshot.verifier.network), last_window(period), header, B256::ZERO)?;
        Ok(Finality { header, period, proof: Proof::of(&certificate) })
    }
}
