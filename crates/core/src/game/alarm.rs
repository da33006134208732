//! An alarm, and what becomes of its stake. `Alarms.sol` applies the same rules.

use alloy_primitives::Address;

use super::Terms;
use crate::units::Timestamp;

/// One bond, staked to hold every short claim that was in its window at the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    /// Alarms count from 0.
    pub number: u64,
    pub raiser: Address,
    pub raised_at: Timestamp,
    /// When the first claim was defeated after it.
    pub defeated_at: Option<Timestamp>,
    pub is_reclaimed: bool,
}

/// What has become of an alarm's stake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stake {
    /// It comes back if a claim is defeated by this time.
    Waiting {
        until: Timestamp,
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
    Held { until: Timestamp },
    /// It was held and has been proven, so it goes on as if there had been no alarm.
    Proven,
    /// It was not proven in time. Accepting it only returns its collateral.
    Lapsed,
}

impl Alarm {
    /// The state of this alarm's stake at a time.
    pub fn stake(&self, terms: &Terms, now: Timestamp) -> Stake {
        let until = self.raised_at + terms.longest_claim();
        match self.defeated_at {
            _ if self.is_reclaimed => Stake::Reclaimed,
            Some(defeated_at) if defeated_at <= until => Stake::Reclaimable,
            None if now <= until => Stake::Waiting { until },
            _ => Stake::Burned,
        }
    }
}
