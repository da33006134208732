//! Who may sign in an epoch, and how many of them must.

use alloy::primitives::{B256, keccak256};
use sha2::{Digest, Sha256};
use ssz_derive::{Decode, Encode};

/// The registered keys of one epoch, each with its stake, as a Merkle tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct AggregateKey {
    pub root: B256,
    pub leaves: u64,
    pub total_stake: u64,
}

/// A certificate needs `k` wins among the indices up to `m`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Parameters {
    pub k: u64,
    pub m: u64,
    /// The chance that all of the stake wins an index, with 24 bits after the point.
    pub phi: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Committee {
    pub key: AggregateKey,
    pub parameters: Parameters,
}

impl AggregateKey {
    /// The key as Mithril writes it, before that is put in hex.
    pub fn json(&self) -> String {
        let Self { root, leaves, total_stake } = self;
        let root = root.map(|byte| byte.to_string()).join(",");
        format!(
            r#"{{"mt_commitment":{{"root":[{root}],"nr_leaves":{leaves},"hasher":null}},"total_stake":{total_stake}}}"#
        )
    }

    /// The 32 bytes in a leaf, for this key under the parameters with this hash.
    pub fn committee_with(&self, parameters: B256) -> B256 {
        keccak256(
            [&self.root[..], &self.leaves.to_be_bytes(), &self.total_stake.to_be_bytes(), &parameters[..]]
                .concat(),
        )
    }
}

impl Parameters {
    /// Rounds phi as Mithril does before it signs it.
    pub fn new(k: u64, m: u64, phi: f64) -> Self {
        Self { k, m, phi: (phi * f64::from(1 << 24)).round_ties_even() as u32 }
    }

    pub fn hash(&self) -> B256 {
        B256::new(
            Sha256::digest(
                [&self.k.to_be_bytes()[..], &self.m.to_be_bytes(), &self.phi.to_be_bytes()].concat(),
            )
            .into(),
        )
    }
}

impl Committee {
    /// The 32 bytes in a leaf.
    pub fn hash(&self) -> B256 {
        self.key.committee_with(self.parameters.hash())
    }
}
