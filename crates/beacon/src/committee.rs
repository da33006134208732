//! Sync committees, and checking their signatures without their keys.

use alloy_primitives::{B256, FixedBytes};
use popos_core::input::lenient;
use serde::{Deserialize, Serialize};
use ssz_derive::{Decode, Encode};

use crate::{
    COMMITTEE_SIZE, Error, QUORUM, SyncAggregate, bls,
    merkle::{self, FullTree},
};

/// A sync committee's compressed keys, as a node serves them. It is named by its [`root`](Self::root).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Committee {
    #[serde(with = "lenient::hex_list")]
    pub pubkeys: Vec<FixedBytes<48>>,
    #[serde(with = "lenient::hex")]
    pub aggregate_pubkey: FixedBytes<48>,
}

/// A committee's signature, with just enough of the committee to check it. Points are uncompressed.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct CommitteeSignature {
    pub signature: FixedBytes<192>,
    pub aggregate_key: FixedBytes<96>,
    /// In rising order.
    pub absentees: Vec<Absentee>,
    /// Leads from the absentees to the root of the keys.
    pub multiproof: Vec<B256>,
}

/// A member that did not sign.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Absentee {
    pub index: u16,
    pub key: FixedBytes<96>,
}

impl Committee {
    pub fn root(&self) -> B256 {
        merkle::parent(&self.keys().root(), &leaf(&self.aggregate_pubkey.0))
    }

    /// Restates a signature so that this committee's root is enough to check it.
    pub fn compact(&self, aggregate: &SyncAggregate) -> Result<CommitteeSignature, Error> {
        let absent: Vec<u16> = aggregate.absentees().collect();
        check_quorum(absent.len())?;
        if self.pubkeys.len() != COMMITTEE_SIZE {
            return Err(Error::NotThisCommittee);
        }
        let absentee = |&index: &u16| {
            Ok(Absentee { index, key: bls::decompress_key(&self.pubkeys[usize::from(index)])? })
        };
        Ok(CommitteeSignature {
            signature: bls::decompress_signature(&aggregate.sync_committee_signature)?,
            aggregate_key: bls::decompress_key(&self.aggregate_pubkey)?,
            absentees: absent.iter().map(absentee).collect::<Result<_, _>>()?,
            multiproof: self.keys().multiproof(absent.into_iter().map(usize::from)),
        })
    }

    fn keys(&self) -> FullTree {
        FullTree::new(self.pubkeys.iter().map(|key| leaf(&key.0)).collect())
    }
}

impl CommitteeSignature {
    /// Checks that a quorum of the committee with this root signed the message.
    pub fn verify(&self, committee: B256, message: B256) -> Result<(), Error> {
        check_quorum(self.absentees.len())?;
        let indices = || self.absentees.iter().map(|absentee| usize::from(absentee.index));
        if !indices().chain([COMMITTEE_SIZE]).is_sorted_by(|a, b| a < b) {
            return Err(Error::MalformedAbsentees);
        }

        let aggregate = bls::key(&self.aggregate_key)?;
        let absent = self.absentees.iter().map(|absentee| bls::key(&absentee.key));
        let absent = absent.collect::<Result<Vec<_>, _>>()?;
        let leaves = indices().zip(absent.iter().map(|key| leaf(&key.compress()))).collect();
        let keys = merkle::multiproof_root(leaves, COMMITTEE_SIZE.ilog2(), &self.multiproof);
        if merkle::parent(&keys.ok_or(Error::MalformedMultiproof)?, &leaf(&aggregate.compress())) != committee
        {
            return Err(Error::NotThisCommittee);
        }
        bls::verify(&aggregate, &absent, message, &self.signature)
    }
}

fn check_quorum(absentees: usize) -> Result<(), Error> {
    match COMMITTEE_SIZE.checked_sub(absentees).ok_or(Error::MalformedAbsentees)? {
        QUORUM.. => Ok(()),
        signers => Err(Error::TooFewSigners(signers)),
    }
}

fn leaf(key: &[u8; 48]) -> B256 {
    let mut chunks = [0; 64];
    chunks[..48].copy_from_slice(key);
    merkle::sha256(&chunks)
}
