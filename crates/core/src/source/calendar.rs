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

/// How a source chain numbers its headers, and what a number says of a header's period and time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// Slots have a fixed length, and a period has this many.
    Slots { per_period: u64 },
    /// A period has this many rounds, whose time nobody signs. The [`SlotClock`] tells only their earliest time.
    Rounds { per_period: u64 },
    /// A slot is a [`stamp`] of a signed Unix time. The [`SlotClock`] has the length of the shortest period, and
    /// periods are counted from the accepted header, since they drift.
    SignedTime,
    /// A slot is a [`block_slot`], and a header counts as being as old as its period. The
    /// [`SlotClock`] tells when periods begin.
    BlockNumber { seconds_per_block: u64 },
}

/// How many low bits of a stamp hold the period. `Stamp.sol` has the same.
const PERIOD_BITS: u32 = 16;
/// How many low bits of a block slot hold the number. `BlockSlot.sol` has the same.
const BLOCK_BITS: u32 = 32;

/// The slot of a Unix time and a period. `None` if it would not fit the 48 bits that a bridge stores.
pub fn stamp(time: u64, period: Period) -> Option<Slot> {
    (time < 1 << 32 && period.0 < 1 << PERIOD_BITS).then_some(Slot(time << PERIOD_BITS | period.0))
}

/// The time and the period in a [`stamp`].
pub fn unstamp(slot: Slot) -> (u64, Period) {
    (slot.0 >> PERIOD_BITS, Period(slot.0 % (1 << PERIOD_BITS)))
}

/// The slot of a block's number and a period. `None` if it would not fit the 48 bits that a bridge stores.
pub fn block_slot(number: u64, period: Period) -> Option<Slot> {
    (number < 1 << BLOCK_BITS && period.0 < 1 << PERIOD_BITS).then_some(Slot(period.0 << BLOCK_BITS | number))
}

/// The number and the period in a [`block_slot`].
pub fn split_block_slot(slot: Slot) -> (u64, Period) {
    (slot.0 % (1 << BLOCK_BITS), Period(slot.0 >> BLOCK_BITS))
}

/// The figures of a source chain that a bridge's terms do not state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub timing: Timing,
    /// How many slots old the latest finalized header gets before the next one is finalized.
    pub finality_slots: u64,
    /// The most gas that one side's moves take in one game, with the largest proof that is valid.
    pub worst_defence_gas: u64,
}

/// Converts between times, slots and periods. The game asks nothing else about them, like the hooks of `Claims.sol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Calendar {
    clock: SlotClock,
    timing: Timing,
    /// The slot of the accepted header.
    accepted: Slot,
}

impl Calendar {
    pub fn new(clock: SlotClock, limits: Limits) -> Self {
        Self { clock, timing: limits.timing, accepted: Slot(0) }
    }

    /// The calendar of a bridge that has accepted a header at this slot.
    pub fn after(self, accepted: Slot) -> Self {
        Self { accepted, ..self }
    }

    /// Whether a slot tells how old its header is.
    pub fn tells_age(&self) -> bool {
        !matches!(self.timing, Timing::Rounds { .. })
    }

    /// When a slot begins.
    pub fn time_of(&self, slot: Slot) -> Timestamp {
        Timestamp(match self.timing {
            Timing::Slots { .. } | Timing::Rounds { .. } => self.clock.time_of(slot.0),
            Timing::SignedTime => unstamp(slot).0,
            Timing::BlockNumber { .. } => self.clock.time_of(self.period_of(slot).0),
        })
    }

    /// When the slot of a header began.
    pub fn time_of_header(&self, header: &Header) -> Timestamp {
        self.time_of(Slot(header.slot))
    }

    /// By how much a header can be younger than [`Self::time_of`] says.
    pub fn imprecision(&self) -> Seconds {
        match self.timing {
            Timing::BlockNumber { .. } => self.period_length(),
            _ => Seconds::ZERO,
        }
    }

    /// How much source time lies between two slots, or zero if they are not in this order.
    pub fn time_between(&self, earlier: Slot, later: Slot) -> Seconds {
        match self.timing {
            Timing::BlockNumber { seconds_per_block } => {
                split_block_slot(later).0.saturating_sub(split_block_slot(earlier).0)
                    * Seconds(seconds_per_block)
            }
            _ => self.time_of(later).since(self.time_of(earlier)),
        }
    }

    /// The last slot that has begun by this time. Where time alone does not tell that, the rest is taken from the
    /// accepted header.
    pub fn slot_at(&self, time: Timestamp) -> Slot {
        let slot = match self.timing {
            Timing::Slots { .. } | Timing::Rounds { .. } => return Slot(self.clock.slot_at(time.0)),
            Timing::SignedTime => stamp(time.0, self.period_of(self.accepted)),
            Timing::BlockNumber { .. } => {
                block_slot(split_block_slot(self.accepted).0 + 1, self.period_at(time))
            }
        };
        slot.unwrap_or(self.accepted)
    }

    /// The next slot that a header could have.
    pub fn slot_after(&self, slot: Slot) -> Slot {
        match self.timing {
            Timing::SignedTime => slot + (1 << PERIOD_BITS),
            _ => slot + 1,
        }
    }

    /// The period in which a slot lies.
    pub fn period_of(&self, slot: Slot) -> Period {
        match self.timing {
            Timing::Slots { per_period } | Timing::Rounds { per_period } => {
                Period(slot.0 / per_period.max(1))
            }
            Timing::SignedTime => unstamp(slot).1,
            Timing::BlockNumber { .. } => split_block_slot(slot).1,
        }
    }

    /// The last period that can have begun by this time.
    pub fn period_at(&self, time: Timestamp) -> Period {
        match self.timing {
            Timing::Slots { .. } | Timing::Rounds { .. } => self.period_of(self.slot_at(time)),
            Timing::SignedTime => {
                let whole_periods = time.since(self.time_of(self.accepted)).0 / self.period_length().0.max(1);
                self.period_of(self.accepted) + 1 + whole_periods
            }
            Timing::BlockNumber { .. } => Period(self.clock.slot_at(time.0)),
        }
    }

    /// The earliest time at which a period can begin.
    pub fn start_of(&self, period: Period) -> Timestamp {
        match self.timing {
            Timing::Slots { per_period } | Timing::Rounds { per_period } => {
                self.time_of(Slot(period.0.saturating_mul(per_period)))
            }
            // The accepted header may be the last of its period, so the next can begin at once.
            Timing::SignedTime => {
                let whole_periods = period.since(self.period_of(self.accepted) + 1);
                self.time_of(self.accepted) + whole_periods * self.period_length()
            }
            Timing::BlockNumber { .. } => Timestamp(self.clock.time_of(period.0)),
        }
    }

    /// How long this many ticks of the [`SlotClock`] last.
    pub fn length_of(&self, slots: u64) -> Seconds {
        slots * Seconds(self.clock.seconds_per_slot)
    }

    /// How long a period lasts at least.
    pub fn period_length(&self) -> Seconds {
        match self.timing {
            Timing::Slots { per_period } | Timing::Rounds { per_period } => self.length_of(per_period),
            Timing::SignedTime | Timing::BlockNumber { .. } => self.length_of(1),
        }
    }

    /// What a slot must earn for a day of them to earn this amount, rounded up.
    pub fn share_of_slot(&self, daily: u128) -> u128 {
        let (seconds, slots) = match self.timing {
            Timing::Slots { .. } | Timing::Rounds { .. } => (self.clock.seconds_per_slot, 1),
            Timing::SignedTime => (1, 1 << PERIOD_BITS),
            Timing::BlockNumber { seconds_per_block } => (seconds_per_block, 1),
        };
        daily.saturating_mul(seconds.into()).div_ceil(slots * 24 * 3600)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calendar(timing: Timing) -> Calendar {
        let clock = SlotClock { genesis_time: 50, seconds_per_slot: 100 };
        Calendar::new(clock, Limits { timing, finality_slots: 0, worst_defence_gas: 0 })
    }

    #[test]
    fn drifting_periods_are_counted_from_the_accepted_header() {
        let calendar = calendar(Timing::SignedTime).after(stamp(5000, Period(7)).unwrap());
        assert_eq!([7, 8, 9, 12].map(|period| calendar.start_of(Period(period)).0), [5000, 5000, 5100, 5400]);
        assert_eq!([5000, 5099, 5100].map(|time| calendar.period_at(Timestamp(time)).0), [8, 8, 9]);
    }

    #[test]
    fn a_numbered_block_is_as_old_as_its_period_and_earns_by_its_number() {
        let calendar = calendar(Timing::BlockNumber { seconds_per_block: 20 });
        let [first, second] =
            [(10, 3), (4330, 4)].map(|(block, period)| block_slot(block, Period(period)).unwrap());
        assert_eq!((calendar.time_of(second), calendar.imprecision()), (Timestamp(450), Seconds(100)));
        assert_eq!(calendar.time_between(first, second), Seconds::hours(24));
        let earned = 4320 * calendar.share_of_slot(10u128.pow(16));
        assert_eq!(earned / 10u128.pow(12), 10_000);
    }

    #[test]
    fn both_kinds_of_slot_fit_48_bits() {
        assert_eq!(block_slot(u32::MAX.into(), Period(0xffff)), Some(Slot((1 << 48) - 1)));
        assert_eq!((block_slot(1 << 32, Period(0)), block_slot(0, Period(1 << 16))), (None, None));
        assert_eq!(stamp(u32::MAX.into(), Period(0xffff)), Some(Slot((1 << 48) - 1)));
        assert_eq!((stamp(1 << 32, Period(0)), stamp(0, Period(1 << 16))), (None, None));
    }
}
