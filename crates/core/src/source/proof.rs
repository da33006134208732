//! Evidence as the game handles it.

use alloy_primitives::Bytes;
use ssz_derive::{Decode, Encode};

use super::Evidence;

/// The longest proof that leaves room for a move in a transaction of 128 KiB.
pub const MAX_PROOF_BYTES: usize = 120 << 10;

/// A handover or a finality proof, which only its source chain can read. It holds the SSZ of that chain's
/// [`Evidence`], so a list of proofs is stored and served exactly as a list of that evidence.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[ssz(struct_behaviour = "transparent")]
pub struct Proof(Bytes);

impl Proof {
    pub fn of(evidence: &impl Evidence) -> Self {
        Self(evidence.as_ssz_bytes().into())
    }

    /// Whether a move with this proof fits one transaction. A proof is about as long in calldata as it is here.
    pub fn fits_a_transaction(&self) -> bool {
        self.0.len() <= MAX_PROOF_BYTES
    }

    /// The evidence in this proof. `None` if the bytes are not such evidence.
    pub fn read<E: Evidence>(&self) -> Option<E> {
        E::from_ssz_bytes(&self.0).ok()
    }
}
