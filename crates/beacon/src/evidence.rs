//! Handovers and finality proofs in compact form. `Verifier.sol` applies the same rules.

use alloy_primitives::B256;
use popos_core::source::{Handover, Header};
use ssz_derive::{Decode, Encode};

use crate::{
    BeaconHeader, CommitteeSignature, Error, ForkTable, SLOTS_PER_PERIOD, header::with_execution, merkle,
    period_of, periods::NEAR_FINAL_SLOTS,
};

/// A signed header, the finalized header in its state, and one more thing that those two commit to.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Evidence {
    pub attested: BeaconHeader,
    pub finalized: BeaconHeader,
    pub finality_branch: Vec<B256>,
    /// Not signed, so it proves nothing: it only picks the domain.
    pub signature_slot: u64,
    pub signed: CommitteeSignature,
    /// In a handover, the next committee. In a finality proof, the execution block hash.
    pub leaf: B256,
    /// In a handover, in the attested state. In a finality proof, in the finalized body.
    pub branch: Vec<B256>,
}

impl Evidence {
    /// Verifies this as a handover from `committee`, which sits in `period`.
    pub fn verify_handover(
        &self,
        forks: &ForkTable,
        period: u64,
        committee: B256,
    ) -> Result<Handover, Error> {
        let handover = self.check_handover(forks, period)?;
        self.verify_finalized(forks, period, committee).map(|()| handover)
    }

    /// Verifies this as a finality proof signed by `committee`, which sits in `period`.
    pub fn verify_finality(&self, forks: &ForkTable, period: u64, committee: B256) -> Result<Header, Error> {
        let header = with_execution(&self.finalized, self.leaf, &self.branch, forks)?;
        self.verify_finalized(forks, period, committee).map(|()| header)
    }

    /// Whether this, as a handover, finalizes a header of its own period.
    pub fn is_final(&self) -> bool {
        period_of(self.finalized.slot) == period_of(self.attested.slot)
    }

    /// Restates a finality proof as a handover, which the caller must then verify. This works in the forks
    /// whose finality branch passes the parent of the two committees, which is through Fulu.
    pub fn to_handover(&self, forks: &ForkTable, committee: B256, next_committee: B256) -> Option<Self> {
        let fork = forks.at(self.attested.slot).ok()?;
        let index = fork.finalized_root_index;
        let (below, [_committees, above @ ..]) = self.finality_branch.split_at_checked(2)? else {
            return None;
        };
        let branch = [&[committee, merkle::climb(self.finalized.root(), below, index)], above].concat();
        merkle::proves(&branch, next_committee, fork.next_committee_index, self.attested.state_root)
            .then(|| Self { leaf: next_committee, branch, ..self.clone() })
    }

    /// The rules that a handover has beyond those of [`Self::verify_finalized`].
    pub(super) fn check_handover(&self, forks: &ForkTable, period: u64) -> Result<Handover, Error> {
        // A header of the period before, though this committee may sign it, names this committee as the next.
        if period_of(self.attested.slot) != period {
            return Err(Error::AttestedInOtherPeriod(self.attested.slot));
        }
        if self.finalized.slot.saturating_add(NEAR_FINAL_SLOTS) < period * SLOTS_PER_PERIOD {
            return Err(Error::FinalityTooOld(self.finalized.slot));
        }
        let index = forks.at(self.attested.slot)?.next_committee_index;
        if !merkle::proves(&self.branch, self.leaf, index, self.attested.state_root) {
            return Err(Error::BadCommitteeBranch);
        }
        Ok(Handover { next_committee: self.leaf, is_final: self.is_final() })
    }

    /// Checks that the committee signed the attested header, and that its state finalizes the other one.
    fn verify_finalized(&self, forks: &ForkTable, period: u64, committee: B256) -> Result<(), Error> {
        let index = forks.at(self.attested.slot)?.finalized_root_index;
        if self.finalized.slot > self.attested.slot || self.attested.slot >= self.signature_slot {
            return Err(Error::SlotsOutOfOrder);
        }
        if period_of(self.signature_slot) != period {
            return Err(Error::SignedInOtherPeriod(self.signature_slot));
        }
        if !merkle::proves(&self.finality_branch, self.finalized.root(), index, self.attested.state_root) {
            return Err(Error::BadFinalityBranch);
        }
        self.signed.verify(committee, forks.signing_root(self.attested.root(), self.signature_slot)?)
    }
}
