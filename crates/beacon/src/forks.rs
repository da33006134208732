//! The fork table: all that verification needs to know of a source chain.

use alloy_primitives::{B256, FixedBytes};

use crate::{Error, merkle};

const DOMAIN_SYNC_COMMITTEE: [u8; 4] = [7, 0, 0, 0];

/// The forks whose layouts popos knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ForkName {
    Altair,
    Bellatrix,
    Capella,
    Deneb,
    Electra,
    Fulu,
    Gloas,
}

impl ForkName {
    /// Oldest first.
    pub const ALL: &[Self] =
        &[Self::Altair, Self::Bellatrix, Self::Capella, Self::Deneb, Self::Electra, Self::Fulu, Self::Gloas];

    /// The name as the Beacon API spells it.
    pub fn lowercase(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The fork of this name, in any case.
    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|fork| fork.lowercase().eq_ignore_ascii_case(name.trim()))
    }

    /// This fork's entry in the table of a network on which it starts at `first_slot`.
    pub fn entry(self, first_slot: u64, version: FixedBytes<4>) -> Fork {
        let (finalized_root_index, next_committee_index, execution_hash_index) = match self {
            Self::Altair | Self::Bellatrix => (105, 55, 0),
            Self::Capella => (105, 55, 412),
            Self::Deneb => (105, 55, 812),
            Self::Electra | Self::Fulu => (169, 87, 812),
            Self::Gloas => (735, 2946, 2856),
        };
        Fork { first_slot, version, finalized_root_index, next_committee_index, execution_hash_index }
    }
}

/// One entry of a [`ForkTable`]. The indices are SSZ generalized indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fork {
    pub first_slot: u64,
    pub version: FixedBytes<4>,
    /// In the state.
    pub finalized_root_index: u32,
    /// In the state.
    pub next_committee_index: u32,
    /// In the block body; 0 if the fork's headers have no execution block hash.
    pub execution_hash_index: u32,
}

impl Fork {
    /// The current committee is the field of the state before the next one.
    pub fn current_committee_index(&self) -> u32 {
        self.next_committee_index.saturating_sub(1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForkTable {
    pub genesis_validators_root: B256,
    /// By rising first slot.
    pub forks: Vec<Fork>,
}

impl ForkTable {
    pub fn at(&self, slot: u64) -> Result<&Fork, Error> {
        self.forks.iter().rfind(|fork| fork.first_slot <= slot).ok_or(Error::NoForkAt(slot))
    }

    /// What a committee signs for a header. Members sign in the slot before the one that carries the signature.
    pub fn signing_root(&self, header_root: B256, signature_slot: u64) -> Result<B256, Error> {
        let fork_data = self.fork_data_root(self.at(signature_slot.saturating_sub(1))?);
        let domain = B256::from_slice(&[&DOMAIN_SYNC_COMMITTEE, &fork_data[..28]].concat());
        Ok(merkle::parent(&header_root, &domain))
    }

    #[doc(hidden)]
    pub fn fork_data_root(&self, fork: &Fork) -> B256 {
        merkle::parent(&merkle::chunk(&fork.version.0), &self.genesis_validators_root)
    }
}
