//! Whether a new claim is due, or a pending one will do.

use popos_core::{
    game::{Accepted, Claim, ClaimSeat, Hold, Snapshot, judge},
    source::{Finality, Header, History, Verdict},
    units::{Period, Seconds, Slot, Timestamp},
};

use super::Policy;

/// A header that the relayer could claim now.
pub(super) struct Candidate<'a> {
    pub snapshot: &'a Snapshot,
    pub history: &'a dyn History,
    pub policy: Policy,
    /// The accepted state that the claim would extend.
    pub base: &'a Accepted,
    pub finality: &'a Finality,
    /// The claims that would be pending beside it.
    pub pending: Vec<&'a ClaimSeat>,
}

impl Candidate<'_> {
    pub fn is_due(&self) -> bool {
        if self.is_urgent() && !self.has_own_claim_in_time() {
            return true;
        }
        self.is_cadence_over() && !self.is_covered()
    }

    /// Whether this header must be claimed now for the bridge to stay current, as G9 needs, even if the claim is
    /// fought to the last second. Then neither the cadence nor a stranger's claim is a reason to wait.
    fn is_urgent(&self) -> bool {
        let Snapshot { now, terms, .. } = *self.snapshot;
        self.snapshot.has_alarm()
            && self.keeps_current_longer(self.finality.period, &self.finality.header)
            && now + terms.time_to_add_leaf() >= self.base_stale_from()
    }

    /// Whether the relayer already has a claim that keeps the bridge current. A claim whose event is missing may.
    fn has_own_claim_in_time(&self) -> bool {
        let helps = |claim: &Claim| {
            self.keeps_current_longer(self.snapshot.period_of(claim.last_leaf()), &claim.header)
        };
        self.pending.iter().any(|seat| {
            seat.claimant == self.snapshot.me
                && seat.claim().is_none_or(helps)
                && self.snapshot.hold(seat) != Hold::Lapsed
        })
    }

    /// A new leaf keeps any bridge current for longer. Where periods drift, so does a later header.
    fn keeps_current_longer(&self, last_period: Period, header: &Header) -> bool {
        self.stale_from(last_period, header) > self.base_stale_from()
    }

    fn base_stale_from(&self) -> Timestamp {
        self.stale_from(self.snapshot.period_of(self.base.last_leaf()), &self.base.header)
    }

    /// When a bridge with this last period and this header first admits a claim that is too long for an alarm.
    fn stale_from(&self, last_period: Period, header: &Header) -> Timestamp {
        self.snapshot.calendar().after(Slot(header.slot)).start_of(last_period + 2)
    }

    fn is_cadence_over(&self) -> bool {
        self.lead_over(&self.base.header) >= self.policy.cadence.unwrap_or_default()
    }

    /// Whether a pending claim makes this one needless.
    fn is_covered(&self) -> bool {
        let relies_on_strangers = self.relies_on_strangers();
        self.pending.iter().any(|seat| match seat.claimant == self.snapshot.me {
            true => self.is_covered_by_own(seat),
            false => relies_on_strangers && self.is_covered_by_stranger(seat),
        })
    }

    /// Without a cadence, the relayer has one claim pending at a time.
    fn is_covered_by_own(&self, seat: &ClaimSeat) -> bool {
        self.snapshot.hold(seat) != Hold::Lapsed
            && (self.policy.cadence.is_none() || seat.claim().is_none_or(|claim| self.is_near(claim)))
    }

    /// A stranger's claim will do if it is true and near, and waits for no proof.
    fn is_covered_by_stranger(&self, seat: &ClaimSeat) -> bool {
        matches!(self.snapshot.hold(seat), Hold::Free | Hold::Proven)
            && seat.claim().is_some_and(|claim| self.is_near(claim) && self.had_state(claim, seat.posted_at))
            && judge(seat, self.history) == Verdict::True
    }

    /// A stranger can stall whoever relies on it, by throwing each true claim away once it has posted the next.
    /// That takes a game which stands open for a whole clock, so one such game ends all reliance.
    fn relies_on_strangers(&self) -> bool {
        let is_at_risk = |seat: &ClaimSeat| {
            seat.claimant != self.snapshot.me
                && seat.open_games > 0
                && judge(seat, self.history) == Verdict::True
        };
        !self.can_be_instant() && !self.snapshot.pending().any(is_at_risk)
    }

    fn can_be_instant(&self) -> bool {
        self.policy.instant && self.snapshot.terms.instant && self.finality.period <= self.next_period()
    }

    /// Whether this header is less than a cadence ahead of a claim's, or less than a window if there is no cadence.
    fn is_near(&self, claim: &Claim) -> bool {
        self.lead_over(&claim.header)
            < self.policy.cadence.unwrap_or(self.snapshot.terms.window).max(Seconds(1))
    }

    /// Whether a claim's block is as good as this one for a relayer that needs its state.
    fn had_state(&self, claim: &Claim, posted_at: Timestamp) -> bool {
        let Some(state_slots) = self.policy.state_slots else { return true };
        claim.header.slot >= self.finality.header.slot
            || Slot(claim.header.slot) + state_slots >= self.snapshot.calendar().slot_at(posted_at)
    }

    /// How much later this header is than another.
    fn lead_over(&self, other: &Header) -> Seconds {
        self.snapshot.calendar().time_between(Slot(other.slot), Slot(self.finality.header.slot))
    }

    fn next_period(&self) -> Period {
        self.snapshot.period_of(self.base.last_leaf()) + 1
    }
}
