//! The rules of one bridge, which are fixed when it is deployed.

use crate::{
    source::{Calendar, Limits, SlotClock},
    units::Seconds,
};

/// Less than this leaves no room for an outage or a spike in fees.
pub(super) const PRUDENT_WAIT: Seconds = Seconds::hours(1);

/// The terms of one bridge, with the limits of its source chain. Amounts are in wei.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    pub slot_clock: SlotClock,
    pub limits: Limits,
    /// How long a claim can be challenged.
    pub window: Seconds,
    /// Each side's time for a whole game.
    pub clock: Seconds,
    /// How old a header may be when it is claimed. [`Seconds::MAX`] for no limit.
    pub max_age: Seconds,
    /// What a claim stakes.
    pub collateral: u128,
    /// What a challenge or an alarm stakes.
    pub bond: u128,
    pub reward_per_slot: u128,
    /// How many levels of the tree one round descends: the degree is 2 to this power.
    pub levels: u8,
    /// Whether a claim that comes with its proofs may skip the window.
    pub instant: bool,
}

impl Terms {
    /// The calendar of the source chain. That of a [`Snapshot`](super::Snapshot) also knows when periods can begin.
    pub fn calendar(&self) -> Calendar {
        Calendar::new(self.slot_clock, self.limits)
    }

    /// How long a claim can stay pending: a challenge at the end of its window, and then both clocks.
    pub fn longest_claim(&self) -> Seconds {
        self.window + 2 * self.clock
    }

    /// How long a relayer allows for a new leaf to be accepted: the longest claim, and time to post it.
    pub fn time_to_add_leaf(&self) -> Seconds {
        self.longest_claim() + PRUDENT_WAIT
    }
}
