//! What a liar needs of a source chain.

use alloy::primitives::B256;
use anyhow::Result;
use popos_core::{
    game::Snapshot,
    source::{Finality, Proof},
    units::{Period, Slot, Timestamp},
};

/// Signs evidence with the keys of a committee that the liar has made up. It is valid in all but its signers.
pub trait Forger: Send + Sync {
    /// The liar's committee.
    fn committee(&self) -> B256;

    /// A handover from the liar's committee to itself, under the verifier's rules at the time `as_of`.
    fn handover(&self, snapshot: &Snapshot, as_of: Timestamp, period: Period) -> Result<Proof>;

    /// A header at this slot, which the liar's committee finalizes in this period.
    fn finality(&self, snapshot: &Snapshot, period: Period, slot: Slot) -> Result<Finality>;

    /// Whether the header at this slot has an execution block hash.
    fn has_execution_hash(&self, _snapshot: &Snapshot, _slot: Slot) -> Result<bool> {
        Ok(true)
    }

    /// The root of the parent of the block that a true proof finalizes, if the proof tells it.
    fn parent_root(&self, _finality_proof: &Proof) -> Option<B256> {
        None
    }
}
