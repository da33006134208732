//! What people call claims and games.

use std::fmt;

use alloy_primitives::{B256, hex};

/// The name of a claim or a game, such as `1-17ba4f70`: its seat, and the start of the claim's id. The seat
/// alone would not last, since the contract reuses it. The id alone would not tell copies of a claim apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    seat: u32,
    claim_id: B256,
}

impl Name {
    pub fn new(seat: u32, claim_id: B256) -> Self {
        Self { seat, claim_id }
    }

    /// The part of a claim's name that is known before the claim has a seat.
    pub fn short_id(claim_id: B256) -> String {
        hex::encode(&claim_id[..4])
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.seat, Self::short_id(self.claim_id))
    }
}
