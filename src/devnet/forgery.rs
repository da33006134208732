//! What a liar can sign on a chain of certificates.

use alloy::primitives::B256;
use anyhow::Result;
use popos_core::{
    source::{Certificate, Verifier},
    units::{Period, Slot},
};

/// A committee that a liar has made up, and whose keys it holds. What it signs is valid in all but its signers.
pub trait Forgery: Send + Sync {
    type Verifier: Verifier<Evidence: Certificate> + Default;

    fn committee(&self) -> B256;

    /// A handover from the committee to itself.
    fn handover(&self, period: Period) -> Result<<Self::Verifier as Verifier>::Evidence>;

    /// A finality proof of a made-up header in this period, as near to this slot as the period allows.
    fn finality_proof(&self, period: Period, slot: Slot) -> Result<<Self::Verifier as Verifier>::Evidence>;
}
