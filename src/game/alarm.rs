//! The alarm's rules: which claims it holds, and what becomes of its stake. The contract applies the same.

use alloy::primitives::Address;

use super::{Claim, ClaimSeat, Snapshot, Terms};
use crate::beacon::SLOTS_PER_PERIOD;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    /// Alarms count from 0.
    pub number: u64,
    pub raiser: Address,
    pub raised_at: u64,
    /// When the first claim was defeated after it.
    pub defeated_at: Option<u64>,
    pub is_reclaimed: bool,
}

/// When each part of a claim was first proven, in its own seat or in a copy's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProvenAt {
    pub header: Option<u64>,
    pub leaf: Option<u64>,
}

/// What has become of an alarm's stake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stake {
    /// It comes back if a claim is defeated by this time.
    Waiting {
        until: u64,
    },
    /// A claim was defeated in time, and anyone can have the stake credited to its owner.
    Reclaimable,
    Reclaimed,
    Burned,
}

/// What the alarms mean for one claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    /// No alarm holds it.
    Free,
    /// It cannot advance the bridge unless it is proven before this time.
    Held { until: u64 },
    /// It was held and has been proven, so it goes on as if there had been no alarm.
    Proven,
    /// It was not proven in time. Accepting it only returns its collateral.
    Lapsed,
}

impl Alarm {
    pub fn stake(&self, terms: &Terms, now: u64) -> Stake {
        let until = self.raised_at + terms.window + 2 * terms.clock;
        match self.defeated_at {
            _ if self.is_reclaimed => Stake::Reclaimed,
            Some(defeated_at) if defeated_at <= until => Stake::Reclaimable,
            None if now <= until => Stake::Waiting { until },
            _ => Stake::Burned,
        }
    }
}

impl Claim {
    /// Whether it has at most one new leaf, so that one transaction can prove it whole and an alarm can hold it.
    pub fn is_short(&self) -> bool {
        self.size <= self.base_size.saturating_add(1)
    }
}

impl Snapshot {
    /// Bridges of the first release have none.
    pub fn has_alarm(&self) -> bool {
        self.alarms.is_some()
    }

    /// The player's alarms whose stakes may still come back.
    pub fn my_stakes(&self) -> impl Iterator<Item = (&Alarm, Stake)> {
        let own = self.alarms.iter().flatten().filter(|alarm| alarm.raiser == self.me);
        own.map(|alarm| (alarm, alarm.stake(&self.terms, self.now)))
            .filter(|(_, stake)| matches!(stake, Stake::Waiting { .. } | Stake::Reclaimable))
    }

    /// From this time on, unless the tree grows, a claim can be too long for an alarm to hold.
    pub fn stale_from(&self) -> u64 {
        let last_period = self.first_period + self.accepted.size - 1;
        self.terms.slot_clock.time_of((last_period + 2).saturating_mul(SLOTS_PER_PERIOD))
    }

    /// Whether an alarm can hold every claim that could be posted now, which is when G9 applies.
    pub fn alarm_covers_all(&self) -> bool {
        self.has_alarm() && self.now < self.stale_from()
    }

    /// A claim whose event is missing is taken for a short one.
    pub fn hold(&self, seat: &ClaimSeat) -> Hold {
        self.hold_of(seat, seat.claim())
    }

    /// Like [`Self::hold`], for a player that knows the claim without its event.
    pub fn hold_of(&self, seat: &ClaimSeat, claim: Option<&Claim>) -> Hold {
        let alarms = self.alarms.as_deref().unwrap_or_default();
        let first_since = alarms.get(alarms.partition_point(|alarm| alarm.raised_at < seat.posted_at));
        let was_alarmed = first_since.is_some_and(|alarm| alarm.raised_at < self.window_end(seat));
        if !was_alarmed || claim.is_some_and(|claim| !claim.is_short()) {
            Hold::Free
        } else if self.is_proven_whole(seat, claim) {
            Hold::Proven
        } else if self.now < self.lapses_at(seat) {
            Hold::Held { until: self.lapses_at(seat) }
        } else {
            Hold::Lapsed
        }
    }

    /// Whether an alarm raised now would keep this claim from advancing the bridge, where none does yet.
    pub fn alarm_could_hold(&self, seat: &ClaimSeat) -> bool {
        self.has_alarm()
            && self.now < self.window_end(seat)
            && seat.claim().is_none_or(Claim::is_short)
            && self.hold(seat) == Hold::Free
            && !self.is_proven_whole(seat, seat.claim())
    }

    fn lapses_at(&self, seat: &ClaimSeat) -> u64 {
        self.window_end(seat) + self.terms.clock
    }

    fn is_proven_whole(&self, seat: &ClaimSeat, claim: Option<&Claim>) -> bool {
        let is_in_time = |proven_at: Option<u64>| proven_at.is_some_and(|at| at < self.lapses_at(seat));
        let has_no_new_leaf = claim.is_some_and(|claim| claim.size == claim.base_size);
        is_in_time(seat.proven_at.header) && (has_no_new_leaf || is_in_time(seat.proven_at.leaf))
    }
}
