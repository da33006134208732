//! What beacon nodes serve to light clients, and how it becomes evidence.

use alloy_primitives::B256;
use popos_core::{
    input::lenient::{hex_list, number},
    source::Header,
};
use serde::{Deserialize, Serialize};

use crate::{
    Committee, Error, Evidence, ForkTable, LightHeader, SyncAggregate, header_json::light_header, merkle,
    period_of,
};

/// A block's header and its period's committee: the specification's `LightClientBootstrap`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bootstrap {
    #[serde(deserialize_with = "light_header")]
    pub header: LightHeader,
    pub current_sync_committee: Committee,
    #[serde(with = "hex_list")]
    pub current_sync_committee_branch: Vec<B256>,
}

impl Bootstrap {
    /// Checks that this is the block with the trusted root, and that the committee is that block's.
    pub fn verify(&self, forks: &ForkTable, checkpoint: B256) -> Result<Header, Error> {
        let beacon = &self.header.beacon;
        if beacon.root() != checkpoint {
            return Err(Error::WrongBlock(beacon.root()));
        }
        let index = forks.at(beacon.slot)?.current_committee_index();
        let branch = merkle::unpad(&self.current_sync_committee_branch, index);
        if !merkle::proves(branch, self.current_sync_committee.root(), index, beacon.state_root) {
            return Err(Error::BadCommitteeBranch);
        }
        self.header.verify(forks)
    }
}

/// The specification's `LightClientUpdate`, or, without a next committee, its `LightClientFinalityUpdate`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Update {
    #[serde(deserialize_with = "light_header")]
    pub attested_header: LightHeader,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_sync_committee: Option<Committee>,
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "hex_list")]
    pub next_sync_committee_branch: Vec<B256>,
    #[serde(deserialize_with = "light_header")]
    pub finalized_header: LightHeader,
    #[serde(with = "hex_list")]
    pub finality_branch: Vec<B256>,
    pub sync_aggregate: SyncAggregate,
    #[serde(with = "number")]
    pub signature_slot: u64,
}

/// All that one valid [`Update`] proves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    pub header: Header,
    pub finality_proof: Evidence,
    /// The update as a handover, or why it is none.
    pub handover: Result<Evidence, Error>,
}

impl Update {
    /// The period whose committee signed this.
    pub fn period(&self) -> u64 {
        period_of(self.signature_slot)
    }

    /// Verifies this with one pairing, given the true committee of [`Self::period`].
    pub fn verify(&self, forks: &ForkTable, committee: &Committee) -> Result<Verified, Error> {
        let finality_proof = self.finality_proof(forks, committee)?;
        let header = finality_proof.verify_finality(forks, self.period(), committee.root())?;
        let handover = self.handover(forks, &finality_proof).and_then(|handover| {
            handover.check_handover(forks, self.period())?;
            Ok(handover)
        });
        Ok(Verified { header, finality_proof, handover })
    }

    /// This as a finality proof, not yet verified.
    pub fn finality_proof(&self, forks: &ForkTable, committee: &Committee) -> Result<Evidence, Error> {
        if self.finality_branch.iter().all(B256::is_zero) || self.finalized_header.beacon.slot == 0 {
            return Err(Error::NoFinality);
        }
        let attested = self.attested_header.beacon;
        let index = forks.at(attested.slot)?.finalized_root_index;
        let (leaf, branch) = self.finalized_header.execution_proof(forks)?;
        Ok(Evidence {
            attested,
            finalized: self.finalized_header.beacon,
            finality_branch: merkle::unpad(&self.finality_branch, index).to_vec(),
            signature_slot: self.signature_slot,
            signed: committee.compact(&self.sync_aggregate)?,
            leaf,
            branch,
        })
    }

    /// This as a handover, not yet verified. The two share all but their last branch.
    pub fn handover(&self, forks: &ForkTable, finality_proof: &Evidence) -> Result<Evidence, Error> {
        let branch = &self.next_sync_committee_branch;
        let next = self.next_sync_committee.as_ref().filter(|_| !branch.iter().all(B256::is_zero));
        let index = forks.at(self.attested_header.beacon.slot)?.next_committee_index;
        Ok(Evidence {
            leaf: next.ok_or(Error::NoNextCommittee)?.root(),
            branch: merkle::unpad(branch, index).to_vec(),
            ..finality_proof.clone()
        })
    }
}
