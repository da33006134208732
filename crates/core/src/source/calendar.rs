//! How a source chain's slots and periods lie in time.

use super::Header;
use crate::units::{Period, Seconds, Slot, Timestamp};

/// Converts between slots and Unix time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotClock {
    pub genesis_time: u64,
    pub seconds_per_slot: u64,
}

impl SlotClock {
    /// When the slot begins.
    pub fn time_of(&self, slot: u64) -> u64 {
        self.genesis_time.saturating_add(slot.saturating_mul(self.seconds_per_slot))
    }

    pub fn slot_at(&self, time: u64) -> u64 {
        time.saturating_sub(self.genesis_time) / self.seconds_per_slot.max(1)
    }
}

/// The figures of a source chain that a bridge's terms do not state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub slots_per_period: u64,
    /// How many slots old the latest finalized header gets before the next one is finalized.
    pub finality_slots: u64,
    /// The most gas that one side's moves take in one game, with the largest proof that is valid.
    pub worst_defence_gas: u64,
}

/// Converts between times, slots and periods. The game asks nothing else about them, like the hooks of `Claims.sol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Calendar {
    clock: SlotClock,
    slots_per_period: u64,
}

impl Calendar {
    pub fn new(clock: SlotClock, limits: Limits) -> Self {
        Self { clock, slots_per_period: limits.slots_per_period.max(1) }
    }

    /// When a slot begins.
    pub fn time_of(&self, slot: Slot) -> Timestamp {
        Timestamp(self.clock.time_of(slot.0))
    }

    /// When the slot of a header began.
    pub fn time_of_header(&self, header: &Header) -> Timestamp {
        self.time_of(Slot(header.slot))
    }

    /// The last slot that has begun by this time.
    pub fn slot_at(&self, time: Timestamp) -> Slot {
        Slot(self.clock.slot_at(time.0))
    }

    /// The period in which a slot lies.
    pub fn period_of(&self, slot: Slot) -> Period {
        Period(slot.0 / self.slots_per_period)
    }

    /// The last period that can have begun by this time.
    pub fn period_at(&self, time: Timestamp) -> Period {
        self.period_of(self.slot_at(time))
    }

    /// The earliest time at which a period can begin.
    pub fn start_of(&self, period: Period) -> Timestamp {
        self.time_of(Slot(period.0.saturating_mul(self.slots_per_period)))
    }

    /// How long this many slots last.
    pub fn length_of(&self, slots: u64) -> Seconds {
        slots * Seconds(self.clock.seconds_per_slot)
    }
}
