//! Sync committees and their periods, in figures.

use popos_core::source::{Limits, Timing};

/// How many slots one committee signs for.
pub const SLOTS_PER_PERIOD: u64 = 8192;
/// How many keys a committee has.
pub const COMMITTEE_SIZE: usize = 512;
/// Two thirds of a committee, rounded up.
pub const QUORUM: usize = 342;

/// How far before its period a near-final handover's finalized header may lie.
pub(crate) const NEAR_FINAL_SLOTS: u64 = 128;

/// The period in which a slot lies.
pub const fn period_of(slot: u64) -> u64 {
    slot / SLOTS_PER_PERIOD
}

/// Ethereum's limits, for the game.
pub const LIMITS: Limits = Limits {
    timing: Timing::Slots { per_period: SLOTS_PER_PERIOD },
    // A header is finalized two epochs late, and then stays the latest for a third.
    finality_slots: 96,
    // A game that ends at a handover with 170 absentees. A test holds it to that.
    worst_defence_gas: 1_750_000,
};
