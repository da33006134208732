//! A state proof in MessagePack, and the leaves of its trees. A field that is zero or empty is left out.

use std::collections::BTreeMap;

use alloy::primitives::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    commitment, falcon,
    sumhash::{Digest, sumhash},
};

/// The deepest tree of one account's keys.
pub const MAX_KEY_DEPTH: u8 = 16;
/// The number of the one scheme of signatures that there is.
const SCHEME: [u8; 2] = [0, 0];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StateProof {
    /// The root of all signatures, revealed or not.
    #[serde(rename = "c")]
    pub signatures_root: Digest,
    #[serde(rename = "w")]
    pub signed_weight: u64,
    #[serde(rename = "S")]
    pub signatures_path: Path,
    #[serde(rename = "P")]
    pub voters_path: Path,
    #[serde(rename = "v")]
    pub salt_version: u8,
    /// By the voter's index.
    #[serde(rename = "r")]
    pub reveals: BTreeMap<u64, Reveal>,
    /// For each coin, the index of the voter that holds it.
    #[serde(rename = "pr")]
    pub holders: Vec<u64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Path {
    /// Says which hash the tree has. Only sumhash is tried, whatever this says.
    #[serde(rename = "hsh")]
    pub hash_kind: BTreeMap<String, u16>,
    #[serde(rename = "pth")]
    pub siblings: Vec<Digest>,
    #[serde(rename = "td")]
    pub depth: u8,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reveal {
    #[serde(rename = "s")]
    pub vote: Vote,
    #[serde(rename = "p")]
    pub voter: Voter,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Vote {
    #[serde(rename = "s")]
    pub signature: Signature,
    /// The weight of the signers before this one.
    #[serde(rename = "l")]
    pub weight_before: u64,
}

/// A signature by the key that an account has for one stretch of rounds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Signature {
    #[serde(rename = "sig")]
    pub compressed: Bytes,
    #[serde(rename = "idx")]
    pub key_index: u64,
    #[serde(rename = "prf")]
    pub key_path: Path,
    #[serde(rename = "vkey")]
    pub key: Key,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Key {
    #[serde(rename = "k")]
    pub bytes: Bytes,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Voter {
    #[serde(rename = "p")]
    pub keys: Keys,
    #[serde(rename = "w")]
    pub weight: u64,
}

/// All of an account's keys.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Keys {
    #[serde(rename = "cmt")]
    pub root: Digest,
    /// For how many rounds each key counts.
    #[serde(rename = "lf")]
    pub lifetime: u64,
}

impl StateProof {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        rmp_serde::from_slice(bytes).ok()
    }

    pub fn encode(&self) -> Bytes {
        // Numbers, bytes, lists and maps always encode.
        rmp_serde::to_vec_named(self).unwrap_or_default().into()
    }
}

impl Path {
    /// The root that these leaves and this path lead to.
    pub fn root(&self, leaves: impl IntoIterator<Item = (u64, Digest)>) -> Option<Digest> {
        commitment::root(self.depth, leaves, &self.siblings)
    }
}

impl Voter {
    pub fn leaf(&self) -> Digest {
        sumhash(&[
            b"spp",
            &self.weight.to_le_bytes(),
            &self.keys.lifetime.to_le_bytes(),
            self.keys.root.as_slice(),
        ])
    }
}

impl Key {
    /// Its leaf among its account's keys, if it counts from this round on.
    pub fn leaf(&self, first_round: u64) -> Digest {
        sumhash(&[b"KP", &SCHEME, &first_round.to_le_bytes(), &self.bytes])
    }
}

impl Vote {
    /// Its leaf among all signatures. `None` if its key's path is too long.
    pub fn leaf(&self, signature: &falcon::Signature) -> Option<Digest> {
        let Signature { key_index, key_path, key, .. } = &self.signature;
        let padding = vec![Digest::ZERO; MAX_KEY_DEPTH.checked_sub(key_path.depth)?.into()];
        Some(sumhash(&[
            b"sps",
            &self.weight_before.to_le_bytes(),
            &SCHEME,
            &signature.fixed_length(),
            &key.bytes,
            &key_index.to_le_bytes(),
            &[key_path.depth],
            &padding.concat(),
            &key_path.siblings.concat(),
        ]))
    }
}
