//! The example chain's checkpoint, for the light clients.

use alloy::{
    primitives::{B256, keccak256},
    sol_types::SolValue,
};
use popos_core::{
    source::{AnchorError, Calendar, Checkpoint, SlotClock, Start},
    units::Slot,
};

use crate::{Certificate, LIMITS, Network};

/// A network, and the committee of one epoch of it that the user trusts.
#[derive(Clone, Debug)]
pub struct OuroborosCheckpoint {
    pub network: Network,
    pub slot_clock: SlotClock,
    /// A slot of the trusted epoch. No header before it is taken.
    pub slot: Slot,
    pub committee: B256,
}

impl OuroborosCheckpoint {
    /// What a prover that starts from this checkpoint shows. The client knows all of it, so a hash is enough.
    pub fn anchor(&self) -> B256 {
        keccak256((self.network.0, self.slot.0, self.committee).abi_encode())
    }

    pub fn calendar(&self) -> Calendar {
        Calendar::new(self.slot_clock, LIMITS)
    }
}

impl Checkpoint for OuroborosCheckpoint {
    type Evidence = Certificate;
    type Verifier = Network;
    type Anchor = B256;
    /// There is nothing to learn from the provers.
    type Genesis = ();

    fn open(&self, anchor: &B256) -> Result<Start<Network>, AnchorError> {
        if *anchor != self.anchor() {
            return Err(AnchorError::Foreign(
                "it is on another network, or starts from another checkpoint".into(),
            ));
        }
        Ok(Start {
            verifier: self.network,
            calendar: self.calendar(),
            slot: self.slot,
            committee: self.committee,
        })
    }

    fn genesis_of(_: &B256) {}

    fn pin(&mut self, (): ()) {}
}
