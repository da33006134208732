//! What a state proof attests to.

use alloy::primitives::{B256, keccak256};
use serde::Serialize;
use sha2::{Digest as _, Sha256};
use ssz_derive::{Decode, Encode};

use crate::Digest;

pub const ROUNDS_PER_PERIOD: u64 = 256;

/// The accounts that sign one state proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Voters {
    pub commitment: Digest,
    /// ln of the weight that a proof must exceed, with 16 bits after the point.
    pub ln_proven_weight: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Message {
    /// The root of the light headers of the rounds that are attested to.
    pub headers_root: B256,
    pub first_round: u64,
    pub last_round: u64,
    pub next: Voters,
}

impl Voters {
    /// The 32 bytes in a leaf.
    pub fn hash(&self) -> B256 {
        keccak256([self.commitment.as_slice(), &self.ln_proven_weight.to_be_bytes()].concat())
    }
}

impl Message {
    /// What the voters sign: a hash of the message in canonical MessagePack, which leaves out a number that is zero.
    pub fn digest(&self) -> B256 {
        #[derive(Serialize)]
        struct Canonical {
            #[serde(rename = "P", skip_serializing_if = "is_zero")]
            p: u64,
            b: B256,
            #[serde(skip_serializing_if = "is_zero")]
            f: u64,
            #[serde(skip_serializing_if = "is_zero")]
            l: u64,
            v: Digest,
        }
        let Self { headers_root: b, first_round: f, last_round: l, next } = *self;
        let canonical = Canonical { p: next.ln_proven_weight, b, f, l, v: next.commitment };
        // Numbers and bytes always encode.
        let encoded = rmp_serde::to_vec_named(&canonical).unwrap_or_default();
        B256::new(Sha256::new().chain_update("spm").chain_update(encoded).finalize().into())
    }
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}
