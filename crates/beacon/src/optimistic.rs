//! The newest header that a committee has signed. It is not final, so a reorg can still drop it.

use alloy_primitives::B256;
use popos_core::{input::lenient::number, source::Header};
use serde::{Deserialize, Serialize};
use ssz_derive::{Decode, Encode};

use crate::{
    BeaconHeader, Committee, CommitteeSignature, Error, ForkTable, LightHeader, SyncAggregate,
    header::with_execution, header_json::light_header, period_of,
};

/// The specification's `LightClientOptimisticUpdate`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OptimisticUpdate {
    #[serde(deserialize_with = "light_header")]
    pub attested_header: LightHeader,
    pub sync_aggregate: SyncAggregate,
    #[serde(with = "number")]
    pub signature_slot: u64,
}

/// An [`OptimisticUpdate`] in compact form, which the committee's root is enough to check.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SignedHead {
    pub attested: BeaconHeader,
    /// Not signed, so it proves nothing: it only picks the committee and the domain.
    pub signature_slot: u64,
    pub signed: CommitteeSignature,
    pub execution_block_hash: B256,
    /// From the execution block hash to the attested header's body root.
    pub branch: Vec<B256>,
}

impl OptimisticUpdate {
    /// This update in compact form, not yet verified. `committee` is that of the signature's period.
    pub fn compact(&self, forks: &ForkTable, committee: &Committee) -> Result<SignedHead, Error> {
        let (execution_block_hash, branch) = self.attested_header.execution_proof(forks)?;
        Ok(SignedHead {
            attested: self.attested_header.beacon,
            signature_slot: self.signature_slot,
            signed: committee.compact(&self.sync_aggregate)?,
            execution_block_hash,
            branch,
        })
    }
}

impl SignedHead {
    /// The period whose committee must have signed this head.
    pub fn period(&self) -> u64 {
        period_of(self.signature_slot)
    }

    /// Checks that two thirds of `committee`, the true one of [`Self::period`], signed this head.
    pub fn verify(&self, forks: &ForkTable, committee: B256) -> Result<Header, Error> {
        if self.attested.slot >= self.signature_slot {
            return Err(Error::SlotsOutOfOrder);
        }
        let header = with_execution(&self.attested, self.execution_block_hash, &self.branch, forks)?;
        self.signed.verify(committee, forks.signing_root(self.attested.root(), self.signature_slot)?)?;
        Ok(header)
    }
}
