//! What a client may ask a prover, and the SSZ replies. Every request names leaves by index, so a prover keeps
//! no state for a client, and its answers stay the same while its tree grows.

use alloy::primitives::B256;
use popos_core::{
    game::{Claim, Posted},
    source::{Checkpoint, Evidence, Header},
    tree::Position,
    units::LeafIndex,
};
use ssz_derive::{Decode, Encode};

/// The first segment of every route.
pub const VERSION: &str = "v1";
pub const MEDIA_TYPE: &str = "application/octet-stream";

pub const MAX_HANDOVERS: u64 = 512;
pub const MAX_COMMITTEES: u64 = 16_384;
pub const MAX_LEVELS: u8 = 10;

/// The most bytes that the handovers of one reply may be able to take.
const MAX_BATCH_BYTES: u64 = 32 << 20;
/// Room for a tip, or for the text of a refusal.
const SPARE_BYTES: u64 = 4 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// Answered by a [`Statement`].
    Claim,
    /// The [`Tip`] of the first `size` leaves.
    Tip { size: u64 },
    /// The hashes of a node's descendants, `levels` down.
    Open { node: Position, levels: u8 },
    /// The [`LeafProof`] of one leaf.
    Proof { leaf: LeafIndex },
    /// The committees of `count` leaves.
    Committees { leaf: LeafIndex, count: u64 },
    /// The handovers that lead to `count` leaves.
    Handovers { leaf: LeafIndex, count: u64 },
    /// The newest header that a committee has signed, which is not final. Only provers of Ethereum have one, and
    /// those of the first release refuse the route with 400.
    Head,
}

/// The prover's latest header, and what ties it to the checkpoint.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Statement<C: Checkpoint> {
    pub anchor: C::Anchor,
    /// The tip of the tree that ends with the committee that signed the finality proof.
    pub tip: Tip,
    pub finality_proof: C::Evidence,
}

/// A tree as a claim on the bridge gives it: the peaks over all its leaves but the last, which is in the open.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Tip {
    pub peaks: Vec<B256>,
    pub committee: B256,
}

/// The tree that ends before a leaf, and the handover from its last committee to that leaf's.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct LeafProof<E: Evidence> {
    pub before: Tip,
    pub handover: E,
}

impl Request {
    pub fn route(self) -> String {
        match self {
            Self::Claim => format!("{VERSION}/claim"),
            Self::Head => format!("{VERSION}/head"),
            Self::Tip { size } => format!("{VERSION}/tip/{size}"),
            Self::Open { node, levels } => format!("{VERSION}/open/{}/{}/{levels}", node.height, node.index),
            Self::Proof { leaf: LeafIndex(leaf) } => format!("{VERSION}/proof/{leaf}"),
            Self::Committees { leaf: LeafIndex(leaf), count } => {
                format!("{VERSION}/committees/{leaf}/{count}")
            }
            Self::Handovers { leaf: LeafIndex(leaf), count } => format!("{VERSION}/handovers/{leaf}/{count}"),
        }
    }

    /// `None` for a route that does not exist, or that asks for more than one request may.
    pub fn parse(route: &str) -> Option<Self> {
        let mut segments = route.strip_prefix(VERSION)?.strip_prefix('/')?.split('/');
        let name = segments.next()?;
        let numbers: Vec<u64> = segments.map(|number| number.parse().ok()).collect::<Option<_>>()?;
        Some(match (name, numbers.as_slice()) {
            ("claim", []) => Self::Claim,
            ("head", []) => Self::Head,
            ("tip", &[size]) => Self::Tip { size },
            ("open", &[height @ 0..64, index, levels]) if (1..=MAX_LEVELS.into()).contains(&levels) => {
                Self::Open { node: Position { height: height as u8, index }, levels: levels as u8 }
            }
            ("proof", &[leaf]) => Self::Proof { leaf: LeafIndex(leaf) },
            ("committees", &[leaf, count @ 1..=MAX_COMMITTEES]) => {
                Self::Committees { leaf: LeafIndex(leaf), count }
            }
            ("handovers", &[leaf, count @ 1..=MAX_HANDOVERS]) => {
                Self::Handovers { leaf: LeafIndex(leaf), count }
            }
            _ => return None,
        })
    }

    /// The length of the longest true reply, so a client stops reading there.
    pub fn max_reply_bytes(self, max_evidence_bytes: u64, max_anchor_bytes: u64) -> usize {
        let bytes = match self {
            Self::Tip { .. } => 0,
            Self::Claim => max_anchor_bytes + max_evidence_bytes,
            Self::Proof { .. } | Self::Head => max_evidence_bytes,
            Self::Open { levels, .. } => 32 << levels,
            Self::Committees { count, .. } => 32 * count,
            Self::Handovers { count, .. } => max_evidence_bytes * count,
        };
        (bytes + SPARE_BYTES) as usize
    }
}

/// How many of a chain's handovers one request may ask for.
pub fn max_handovers<E: Evidence>() -> u64 {
    (MAX_BATCH_BYTES / E::MAX_BYTES).clamp(1, MAX_HANDOVERS)
}

impl Tip {
    pub fn has_size(&self, size: u64) -> bool {
        size.checked_sub(1).is_some_and(|last| self.peaks.len() == Position::cover(0, last).len())
    }

    /// As the bridge would be sent it, if it had accepted nothing. No game on the tree reads a root or a header.
    pub fn posted(&self, size: u64) -> Posted {
        let claim = Claim {
            base_size: 0,
            base_committee: B256::ZERO,
            size,
            root: B256::ZERO,
            last_committee: self.committee,
            header: Header::default(),
        };
        Posted { claim, peaks: Vec::new(), pieces: self.peaks.clone() }
    }
}
