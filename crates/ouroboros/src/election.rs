//! Who leads each slot.

use alloy::{
    primitives::{B256, U256, keccak256},
    sol_types::SolValue,
};
use popos_core::units::Slot;
use ssz_derive::{Decode, Encode};

/// All that decides who leads each slot of an epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Election {
    pub randomness: B256,
    pub stake_root: B256,
    pub total_stake: u64,
}

impl Election {
    /// The 32 bytes that stand for this epoch's leaders in a leaf of the handover tree.
    pub fn committee(&self) -> B256 {
        keccak256((self.randomness, self.stake_root, self.total_stake).abi_encode())
    }

    /// The coin whose owner leads this slot. With no stake at all, nobody owns it.
    pub fn coin(&self, slot: Slot) -> u64 {
        let draw = U256::from_be_bytes(keccak256((self.randomness, slot.0).abi_encode()).0);
        draw.checked_rem(U256::from(self.total_stake)).unwrap_or_default().to()
    }
}
