//! Forged committees of a chain of certificates.

use alloy::primitives::B256;
use anyhow::{Result, anyhow};
use popos_core::{
    game::Snapshot,
    source::{Finality, Proof, Verifier},
    units::{Period, Slot, Timestamp},
};

use super::Forger;
use crate::devnet::Forgery;

/// Forges certificates with a made-up committee.
pub struct CertificateForger<F>(pub F);

impl<F: Forgery> Forger for CertificateForger<F> {
    fn committee(&self) -> B256 {
        self.0.committee()
    }

    fn handover(&self, _: &Snapshot, _: Timestamp, period: Period) -> Result<Proof> {
        Ok(Proof::of(&self.0.handover(period)?))
    }

    fn finality(&self, _: &Snapshot, period: Period, slot: Slot) -> Result<Finality> {
        let proof = self.0.finality_proof(period, slot)?;
        let header = F::Verifier::default().verify_finality(period, self.committee(), &proof);
        Ok(Finality {
            header: header.map_err(|error| anyhow!("a forgery is invalid: {error}"))?,
            period,
            proof: Proof::of(&proof),
        })
    }
}
