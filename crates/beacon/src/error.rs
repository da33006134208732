//! Why evidence is refused.

use alloy_primitives::B256;

use crate::periods::{NEAR_FINAL_SLOTS, QUORUM};

/// Why evidence is refused. Where the contract has an error of the same name, it means the same.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the fork table has no fork at slot {0}")]
    NoForkAt(u64),
    #[error("it finalizes no header")]
    NoFinality,
    #[error("it names no next committee")]
    NoNextCommittee,
    #[error("its finalized, attested and signature slots are out of order")]
    SlotsOutOfOrder,
    #[error("its signature slot {0} is in another period")]
    SignedInOtherPeriod(u64),
    #[error("its attested slot {0} is in another period")]
    AttestedInOtherPeriod(u64),
    #[error("its finalized slot {0} is more than {NEAR_FINAL_SLOTS} slots before its period")]
    FinalityTooOld(u64),
    #[error("its finality branch is wrong")]
    BadFinalityBranch,
    #[error("its committee branch is wrong")]
    BadCommitteeBranch,
    #[error("its execution branch is wrong")]
    BadExecutionBranch,
    #[error("only {0} members signed it, and {QUORUM} must")]
    TooFewSigners(usize),
    #[error("its absentees are out of order or out of range")]
    MalformedAbsentees,
    #[error("its multiproof has the wrong length")]
    MalformedMultiproof,
    #[error("one of its keys is not a point of the curve")]
    BadKey,
    #[error("its keys are not those of the period's committee")]
    NotThisCommittee,
    #[error("its signature is wrong")]
    BadSignature,
    #[error("it is for block {0}, not for the checkpoint")]
    WrongBlock(B256),
}

impl Error {
    /// Whether an honest node may serve such an update, for want of a better one.
    pub fn is_weakness(&self) -> bool {
        use Error::*;
        matches!(
            self,
            NoFinality
                | NoNextCommittee
                | TooFewSigners(_)
                | FinalityTooOld(_)
                | SignedInOtherPeriod(_)
                | AttestedInOtherPeriod(_)
        )
    }
}
