//! A source chain's rules, as a light client applies them. [`Verifier`] is the twin of `IVerifier.sol`.

use std::fmt::{Debug, Display};

use alloy_primitives::{B256, FixedBytes};
use ssz::{Decode, Encode};

use super::{Calendar, Header};
use crate::units::{Period, Slot};

/// What to do about a fork that `--network` lacks.
pub const NETWORK_ADVICE: &str = "pass the network's current config.yaml as --network, or upgrade popos";

/// A handover or a finality proof in a chain's own format. What it says counts only once it is verified.
pub trait Evidence: Clone + Debug + PartialEq + Encode + Decode + Send + Sync + 'static {
    /// No valid evidence is longer than this, in SSZ.
    const MAX_BYTES: u64;

    /// The slot in which the committee signed.
    fn signed_slot(&self) -> Slot;

    /// The slot of the header that it finalizes.
    fn finalized_slot(&self) -> Slot;

    /// The committee to which it hands over, if it is a handover.
    fn next_committee(&self) -> B256;
}

/// What a valid handover shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handover {
    pub next_committee: B256,
    /// A final handover is the only one possible. Any other is near-final.
    pub is_final: bool,
}

/// Checks a source chain's evidence. It must give the verdicts that the chain's verifier contract gives.
pub trait Verifier: Clone + Send + Sync + 'static {
    type Evidence: Evidence;
    type Error: Display + Send;

    /// Verifies a handover from `committee`, which sits in `period`.
    fn verify_handover(
        &self,
        period: Period,
        committee: B256,
        handover: &Self::Evidence,
    ) -> Result<Handover, Self::Error>;

    /// Verifies a finality proof that `committee` signed in `period`.
    fn verify_finality(
        &self,
        period: Period,
        committee: B256,
        proof: &Self::Evidence,
    ) -> Result<Header, Self::Error>;

    /// The version of a fork that this verifier lacks, if `committee` signed the evidence under one.
    fn unknown_fork(&self, _committee: B256, _evidence: &Self::Evidence) -> Option<FixedBytes<4>> {
        None
    }
}

/// What a light client trusts before it has asked a prover: a network, and one block of it.
pub trait Checkpoint: Clone + Send + Sync + 'static {
    type Evidence: Evidence;
    type Verifier: Verifier<Evidence = Self::Evidence>;
    /// What a prover shows to tie its first committee to the checkpoint.
    type Anchor: Clone + Debug + PartialEq + Encode + Decode + Send + Sync + 'static;
    /// What a client may have to learn of the network from its provers.
    type Genesis: Copy + Debug + PartialEq + Send + Sync;

    /// No true anchor is longer than this, in SSZ.
    const MAX_ANCHOR_BYTES: u64 = 2 << 10;

    /// Checks a prover's anchor, and returns what follows from it.
    fn open(&self, anchor: &Self::Anchor) -> Result<Start<Self::Verifier>, AnchorError>;

    /// The genesis that an anchor tells.
    fn genesis_of(anchor: &Self::Anchor) -> Self::Genesis;

    /// From now on, refuses every anchor that tells another genesis.
    fn pin(&mut self, genesis: Self::Genesis);
}

/// Where a prover's tree starts, and the rules that the prover is held to.
pub struct Start<V> {
    pub verifier: V,
    pub calendar: Calendar,
    /// The checkpoint's slot. Its period is that of leaf 0.
    pub slot: Slot,
    /// The committee of leaf 0.
    pub committee: B256,
}

/// Why a prover's anchor is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AnchorError {
    /// The anchor is for another network or another checkpoint.
    #[error("{0}")]
    Foreign(String),
    /// The anchor may be true, under rules that the client lacks.
    #[error("{0}")]
    UnknownRules(String),
    #[error("its first committee is not the checkpoint's")]
    FalseCommittee,
}
