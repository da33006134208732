//! A committee's signature, as blocks and updates carry it.

use alloy_primitives::FixedBytes;
use popos_core::input::lenient::hex;
use serde::{Deserialize, Serialize};
use ssz_derive::{Decode, Encode};

use crate::COMMITTEE_SIZE;

/// Who has signed, and their aggregate signature.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, Encode, Decode)]
pub struct SyncAggregate {
    #[serde(with = "hex")]
    pub sync_committee_bits: FixedBytes<64>,
    #[serde(with = "hex")]
    pub sync_committee_signature: FixedBytes<96>,
}

impl SyncAggregate {
    /// The members that did not sign, in rising order.
    pub fn absentees(&self) -> impl Iterator<Item = u16> {
        (0..COMMITTEE_SIZE as u16)
            .filter(|i| self.sync_committee_bits[usize::from(i / 8)] >> (i % 8) & 1 == 0)
    }
}
