//! Which claims an alarm holds, and so which claims can still change the bridge. `Claims.sol` applies the same rules.

use alloy_primitives::B256;

use super::{Alarm, Claim, ClaimSeat, Hold, Snapshot, Stake};
use crate::units::{LeafIndex, Timestamp};

impl Snapshot {
    /// Whether the bridge has an alarm. Bridges of the first release have none.
    pub fn has_alarm(&self) -> bool {
        self.alarms.is_some()
    }

    /// The player's alarms whose stakes may still come back.
    pub fn my_stakes(&self) -> impl Iterator<Item = (&Alarm, Stake)> {
        let own = self.alarms.iter().flatten().filter(|alarm| alarm.raiser == self.me);
        own.map(|alarm| (alarm, alarm.stake(&self.terms, self.now)))
            .filter(|(_, stake)| matches!(stake, Stake::Waiting { .. } | Stake::Reclaimable))
    }

    /// From this time on, unless the bridge advances, a claim can be too long for an alarm to hold.
    pub fn stale_from(&self) -> Timestamp {
        self.calendar().start_of(self.accepted_period() + 2)
    }

    /// Whether an alarm can hold every claim that could be posted now, which is when G9 applies.
    pub fn alarm_covers_all(&self) -> bool {
        self.has_alarm() && self.now < self.stale_from()
    }

    /// What the alarms mean for a claim. A claim whose event is missing is taken for a short one.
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

    /// Whether accepting the claim now would succeed, and take whatever is new in it.
    pub fn is_acceptable(&self, claim: &ClaimSeat) -> bool {
        self.has_passed_its_window(claim) && matches!(self.hold(claim), Hold::Free | Hold::Proven)
    }

    /// The pending claims that still matter. Any other can stay seated for years and changes nothing, so it must
    /// not make a bot need old source data.
    pub fn live(&self) -> impl Iterator<Item = &ClaimSeat> {
        self.pending().filter(move |claim| {
            self.now < self.window_end(claim) || self.can_advance(claim) || self.is_playing_on(claim)
        })
    }

    /// The oldest accepted leaf that a live or future claim builds on, and its committee.
    pub fn oldest_base(&self) -> (LeafIndex, B256) {
        let bases =
            self.live().filter_map(ClaimSeat::claim).map(|claim| (claim.base_leaf(), claim.base_committee));
        bases.fold((self.accepted.last_leaf(), self.accepted.last_committee), std::cmp::min)
    }

    fn can_advance(&self, seat: &ClaimSeat) -> bool {
        seat.claim().is_some_and(|claim| !self.accepted.has_overtaken(claim))
            && self.hold(seat) != Hold::Lapsed
    }

    fn is_playing_on(&self, claim: &ClaimSeat) -> bool {
        self.games_of(claim).any(|game| self.me == game.challenger || self.me == claim.claimant)
    }

    fn lapses_at(&self, seat: &ClaimSeat) -> Timestamp {
        self.window_end(seat) + self.terms.clock
    }

    fn is_proven_whole(&self, seat: &ClaimSeat, claim: Option<&Claim>) -> bool {
        let is_in_time = |proven_at: Option<Timestamp>| proven_at.is_some_and(|at| at < self.lapses_at(seat));
        let has_no_new_leaf = claim.is_some_and(|claim| claim.new_leaves() == 0);
        is_in_time(seat.proven_at.header) && (has_no_new_leaf || is_in_time(seat.proven_at.leaf))
    }
}
