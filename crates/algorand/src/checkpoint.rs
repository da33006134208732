//! Where trust starts on Algorand: the message of one state proof.

use alloy::primitives::B256;
use popos_core::{
    source::{AnchorError, Calendar, Checkpoint, Limits, SlotClock, Start, Timing},
    units::Slot,
};

use crate::{AlgorandVerifier, Certificate, Message, ROUNDS_PER_PERIOD};

/// Mainnet began in June 2019, and its rounds have taken from 2.6 to 4.5 seconds. This only bounds how long a chain a
/// prover can claim.
const EARLIEST_ROUNDS: SlotClock = SlotClock { genesis_time: 1_559_000_000, seconds_per_slot: 1 };

/// The digest of a state proof's message. The tree starts with the voters that it names.
#[derive(Clone, Copy, Debug)]
pub struct AlgorandCheckpoint(pub B256);

pub fn calendar() -> Calendar {
    let timing = Timing::Rounds { per_period: ROUNDS_PER_PERIOD };
    // No game is played on chain, so nothing costs gas.
    Calendar::new(EARLIEST_ROUNDS, Limits { timing, finality_slots: 0, worst_defence_gas: 0 })
}

impl Checkpoint for AlgorandCheckpoint {
    type Evidence = Certificate;
    type Verifier = AlgorandVerifier;
    type Anchor = Message;
    /// There is nothing to learn from the provers.
    type Genesis = ();

    fn open(&self, anchor: &Message) -> Result<Start<AlgorandVerifier>, AnchorError> {
        if anchor.digest() != self.0 {
            let told = format!("{}:{}", anchor.last_round, anchor.digest());
            return Err(AnchorError::Foreign(format!("it has the checkpoint {told} instead")));
        }
        let slot = Slot(anchor.last_round) + ROUNDS_PER_PERIOD;
        Ok(Start { verifier: AlgorandVerifier, calendar: calendar(), slot, committee: anchor.next.hash() })
    }

    fn genesis_of(_: &Message) {}

    fn pin(&mut self, (): ()) {}
}
