//! The chain's evidence, and its verification. `OuroborosVerifier.sol` applies the same rules in the same order.

use alloy::{
    primitives::{B256, Signature, keccak256},
    sol_types::SolValue,
};
use popos_core::{
    source::{Evidence, Handover, Header, Limits, Timing, Verifier},
    units::{Period, Slot},
};
use ssz_derive::{Decode, Encode};

use crate::{Election, StakePath};

pub const SLOTS_PER_EPOCH: u64 = 4800;
/// The security parameter. Any k + 1 leaders of a window must include an honest one. It is far too small for a real
/// chain, and keeps the tests quick.
pub const K: u64 = 8;
/// How many consecutive slots sign together.
pub const WINDOW: u64 = 2 * K;

/// The example chain's limits, for the game.
pub const LIMITS: Limits = Limits {
    timing: Timing::Slots { per_period: SLOTS_PER_EPOCH },
    // A window signs a header that is one window old, and that stays the latest until the next window ends.
    finality_slots: 3 * WINDOW,
    // A game that ends at a handover whose paths are all as long as they can be. A test holds it to that.
    worst_defence_gas: 1_000_000,
};

/// What the leaders of one window have signed. It is a finality proof, and in an epoch's last window also a handover.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Certificate {
    pub election: Election,
    /// The window's first slot.
    pub first_slot: u64,
    pub header: Header,
    /// The next epoch's committee. It is ignored before the epoch's last window.
    pub next_committee: B256,
    /// k + 1 endorsements, by rising offset.
    pub endorsements: Vec<Endorsement>,
}

/// The signature of one slot's leader, and that leader's place in the stake tree.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Endorsement {
    /// The slot's place in the window.
    pub offset: u8,
    pub path: StakePath,
    pub y_parity: bool,
    pub r: B256,
    pub s: B256,
}

/// Why a certificate is refused. The contract has an error of each name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("its election is not that of the epoch's committee")]
    NotThisCommittee,
    #[error("its window from slot {0} is not within the epoch")]
    WindowOutsideEpoch(u64),
    #[error("its header at slot {0} is not before its window")]
    HeaderNotBeforeWindow(u64),
    #[error("it has {0} endorsements")]
    WrongNumberOfEndorsements(usize),
    #[error("its endorsements are out of order or out of the window")]
    EndorsementsOutOfOrder,
    #[error("the leader of slot {0} has not signed it")]
    NotTheLeader(u64),
    #[error("it names no next committee in the epoch's last window")]
    NotAHandover,
}

/// One network of the example chain, by the 32 bytes that every signature on it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network(pub B256);

impl Certificate {
    /// What each leader signs.
    pub fn message(&self, network: Network) -> B256 {
        let Header { slot, beacon_root, execution_block_hash } = self.header;
        keccak256(
            (network.0, self.first_slot, slot, beacon_root, execution_block_hash, self.next_committee)
                .abi_encode(),
        )
    }

    /// The epoch in which the window begins.
    pub fn epoch(&self) -> Period {
        Period(self.first_slot / SLOTS_PER_EPOCH)
    }

    /// Whether this names the next committee, in the window that may do so.
    pub fn is_handover(&self) -> bool {
        self.first_slot % SLOTS_PER_EPOCH == SLOTS_PER_EPOCH - WINDOW && !self.next_committee.is_zero()
    }

    /// Checks that the leaders of k + 1 slots of one window in this epoch have signed.
    fn verify(&self, network: Network, epoch: Period, committee: B256) -> Result<(), Error> {
        if self.election.committee() != committee || self.election.total_stake == 0 {
            return Err(Error::NotThisCommittee);
        }
        if self.epoch() != epoch || self.first_slot % SLOTS_PER_EPOCH > SLOTS_PER_EPOCH - WINDOW {
            return Err(Error::WindowOutsideEpoch(self.first_slot));
        }
        if self.header.slot >= self.first_slot {
            return Err(Error::HeaderNotBeforeWindow(self.header.slot));
        }
        if self.endorsements.len() as u64 != K + 1 {
            return Err(Error::WrongNumberOfEndorsements(self.endorsements.len()));
        }

        let (message, mut last_offset) = (self.message(network), None);
        for endorsement in &self.endorsements {
            let offset = u64::from(endorsement.offset);
            if offset >= WINDOW || last_offset.replace(offset) >= Some(offset) {
                return Err(Error::EndorsementsOutOfOrder);
            }
            let slot = Slot(self.first_slot) + offset;
            if !endorsement.is_by_leader(&self.election, slot, message) {
                return Err(Error::NotTheLeader(slot.0));
            }
        }
        Ok(())
    }
}

impl Endorsement {
    /// Whether whoever signed the message holds the coin that is drawn for this slot.
    fn is_by_leader(&self, election: &Election, slot: Slot, message: B256) -> bool {
        let signer = Signature::from_scalars_and_parity(self.r, self.s, self.y_parity)
            .recover_address_from_prehash(&message);
        signer.is_ok_and(|signer| self.path.holds(election.stake_root, signer, election.coin(slot)))
    }
}

impl Evidence for Certificate {
    /// Nine endorsements with the longest paths take 8 KiB.
    const MAX_BYTES: u64 = 9 << 10;

    fn signed_slot(&self) -> Slot {
        Slot(self.first_slot)
    }

    fn finalized_slot(&self) -> Slot {
        Slot(self.header.slot)
    }

    fn next_committee(&self) -> B256 {
        self.next_committee
    }
}

impl popos_core::source::Certificate for Certificate {
    fn period(&self) -> Period {
        self.epoch()
    }

    fn is_handover(&self) -> bool {
        Self::is_handover(self)
    }
}

impl Verifier for Network {
    type Evidence = Certificate;
    type Error = Error;

    /// Every handover is final: if one of its signers is honest, there is no other.
    fn verify_handover(
        &self,
        epoch: Period,
        committee: B256,
        handover: &Certificate,
    ) -> Result<Handover, Error> {
        handover.verify(*self, epoch, committee)?;
        if !handover.is_handover() {
            return Err(Error::NotAHandover);
        }
        Ok(Handover { next_committee: handover.next_committee, is_final: true })
    }

    fn verify_finality(&self, epoch: Period, committee: B256, proof: &Certificate) -> Result<Header, Error> {
        proof.verify(*self, epoch, committee).map(|()| proof.header)
    }
}
