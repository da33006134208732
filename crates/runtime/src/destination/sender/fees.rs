//! What to offer for gas. Offers rise with the market, with time and with the nearness of a deadline. Pure.

use std::ops::RangeInclusive;

use popos_core::units::Seconds;
use serde::{Deserialize, Serialize};

const GWEI: u128 = 1_000_000_000;
/// How long a transaction with no deadline waits before it offers more.
const FEE_BUMP_AFTER: Seconds = Seconds(60);
/// How long a transaction waits that the nodes call underpriced, and so will not even hold.
const UNDERPRICED_BUMP_AFTER: Seconds = Seconds(5);
/// Added to each estimate. Between simulation and inclusion, others can take the reused storage that a
/// transaction counted on. Gas that is not used costs nothing.
const GAS_HEADROOM: u64 = 400_000;
/// EIP-7825's limit for one transaction.
const MAX_GAS: u64 = 1 << 24;

/// The operator's limits, in wei for each unit of gas.
#[derive(Clone, Copy, Debug)]
pub struct FeeLimits {
    /// No transaction ever offers more.
    pub cap: u128,
    /// Above this price, what has no deadline waits.
    pub ceiling: Option<u128>,
}

impl Default for FeeLimits {
    fn default() -> Self {
        Self { cap: 500 * GWEI, ceiling: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fees {
    pub max: u128,
    pub tip: u128,
}

/// What one nonce's offer depends on.
#[derive(Clone, Copy)]
pub struct Bidding {
    pub base_fee: u128,
    pub suggested_tip: u128,
    /// The time to the deadline.
    pub left: Option<Seconds>,
    pub cap: u128,
}

/// An offer that has not been included.
#[derive(Clone, Copy)]
pub struct Standing {
    pub fees: Fees,
    /// The time since it was signed.
    pub waited: Seconds,
    pub is_underpriced: bool,
}

impl Bidding {
    /// Enough for the base fee to double, with a larger tip the less time is left.
    pub fn first(&self) -> Fees {
        self.with_urgency(self.believed_tip())
    }

    /// The fees of another transaction for a nonce that already has an offer. One that is too high to outbid will
    /// be included if any node holds it, so it sets no floor.
    pub fn replacing(&self, old: Fees) -> Fees {
        self.outbid(old, self.first()).unwrap_or(self.first())
    }

    /// Higher fees for the same transaction, if they are due.
    pub fn raise(&self, old: Standing) -> Option<Fees> {
        let as_suggested = self.with_urgency(self.suggested_tip);
        if old.is_underpriced && old.fees.tip < as_suggested.tip {
            self.outbid(old.fees, as_suggested)
        } else if old.fees.max < self.base_fee {
            self.outbid(old.fees, self.first())
        } else if self.is_overdue(old) {
            self.outbid(old.fees, self.with_urgency(self.believed_tip().max(self.least_tip())))
        } else {
            None
        }
    }

    /// Whether the offer has waited long enough to be made afresh. That is less and less as a deadline nears.
    pub fn is_overdue(&self, old: Standing) -> bool {
        let longest = if old.is_underpriced { UNDERPRICED_BUMP_AFTER } else { FEE_BUMP_AFTER };
        old.waited >= self.left.map_or(longest, |left| (left / 16).clamp(Seconds(1), longest))
    }

    /// At least `least`, and a quarter above `old`, since nodes ask for a tenth. `None` if that would pass a limit.
    fn outbid(&self, old: Fees, least: Fees) -> Option<Fees> {
        let raise = |fee: u128| fee.saturating_add(fee / 4 + 1);
        let new =
            Fees { max: least.max.max(raise(old.max)), tip: least.tip.max(raise(old.tip)) }.capped(self.cap);
        let is_priced_out = old.max < self.base_fee;
        (new.max > old.max && (new.tip <= self.most_tip() || is_priced_out)).then_some(new)
    }

    /// Waiting alone raises a tip no further than this, since an endpoint that loses transactions looks just like
    /// a market that wants more. In the last ten minutes a stake is about to be lost, and only the cap applies.
    fn most_tip(&self) -> u128 {
        self.suggested_tip.max(self.least_tip()).saturating_mul(match self.left {
            None => 4,
            Some(Seconds(3600..)) => 8,
            Some(Seconds(600..)) => 32,
            Some(_) => u128::MAX,
        })
    }

    /// Nodes may suggest no tip at all, and then want one.
    fn least_tip(&self) -> u128 {
        (self.base_fee / 16).max(GWEI / 100)
    }

    /// A wild suggestion would be paid in full, so a high one is followed only once the nodes refuse less.
    fn believed_tip(&self) -> u128 {
        self.suggested_tip.min(self.base_fee.saturating_mul(2).max(3 * GWEI))
    }

    fn with_urgency(&self, tip: u128) -> Fees {
        let tip = tip.saturating_mul(match self.left {
            Some(Seconds(..60)) => 4,
            Some(Seconds(..600)) => 2,
            _ => 1,
        });
        Fees { max: self.base_fee.saturating_mul(2).saturating_add(tip), tip }.capped(self.cap)
    }
}

impl Fees {
    /// A gas limit and fees that a `budget` covers, if the least gas at today's `price` is within it.
    /// Room for the price to rise is given up first, and then spare gas.
    pub fn within(self, budget: u128, price: u128, gas: RangeInclusive<u64>) -> (u64, Self) {
        let affordable = u64::try_from(budget / price.min(self.max).max(1)).unwrap_or(u64::MAX);
        let gas = affordable.min(*gas.end()).max(*gas.start()).max(1);
        (gas, self.capped((budget / u128::from(gas)).max(price)))
    }

    fn capped(self, cap: u128) -> Self {
        Self { max: self.max.min(cap), tip: self.tip.min(self.max).min(cap) }
    }
}

/// The node's estimate with a margin. Only the margin is cut to fit a block, whose limit may fall a little, and
/// EIP-7825's limit. An estimate above that one shows a chain that charges for new state outside it (EIP-8037).
pub fn gas_with_margin(estimate: u64, block_limit: u64) -> u64 {
    let wanted = estimate.saturating_add(estimate / 4).saturating_add(GAS_HEADROOM);
    let transaction_limit = if estimate <= MAX_GAS { MAX_GAS } else { u64::MAX };
    wanted.min(block_limit - block_limit / 64).min(transaction_limit).max(estimate)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bidding(left: Option<u64>) -> Bidding {
        Bidding { base_fee: 10 * GWEI, suggested_tip: GWEI, left: left.map(Seconds), cap: 500 * GWEI }
    }

    /// The offer after being asked about it every second for so long, while nothing is included.
    fn after(seconds: u64, is_underpriced: bool, bidding_at: impl Fn(u64) -> Bidding) -> Fees {
        let mut old = Standing { fees: bidding_at(0).first(), waited: Seconds(0), is_underpriced };
        for second in 1..=seconds {
            old.waited = old.waited + Seconds(1);
            if let Some(fees) = bidding_at(second).raise(old) {
                old = Standing { fees, waited: Seconds(0), ..old };
            }
        }
        old.fees
    }

    #[test]
    fn a_near_deadline_offers_more_and_waits_less() {
        let tips = [None, Some(3600), Some(599), Some(59)].map(|left| bidding(left).first().tip / GWEI);
        assert_eq!(tips, [1, 1, 2, 4]);
        let bump_after = |left| {
            let old = |waited| Standing { fees: Fees::default(), waited, is_underpriced: false };
            (0..).find(|waited| bidding(left).is_overdue(old(Seconds(*waited)))).unwrap()
        };
        assert_eq!([None, Some(3600), Some(160), Some(3)].map(bump_after), [60, 60, 10, 1]);
    }

    #[test]
    fn a_long_wait_raises_the_tip_to_a_few_times_the_usual_one_and_only_the_last_minutes_to_the_cap() {
        for is_underpriced in [false, true] {
            let tip = |seconds, left: fn(u64) -> Option<u64>| {
                after(seconds, is_underpriced, |second| bidding(left(second))).tip / GWEI
            };
            assert_eq!(tip(86_400, |_| None), 3);
            assert_eq!(tip(3 * 3600, |second| Some(4 * 3600 - second)), 7);
            assert_eq!(tip(4 * 3600 - 600, |second| Some(4 * 3600 - second)), 28);
        }
        assert_eq!(after(3590, false, |second| bidding(Some(3600 - second))).max, 500 * GWEI);
    }

    #[test]
    fn an_underpriced_offer_follows_the_suggestion_at_once_and_otherwise_only_time() {
        let old = Standing { fees: bidding(None).first(), waited: Seconds(0), is_underpriced: true };
        assert_eq!(bidding(None).raise(old), None);
        assert_eq!(Bidding { suggested_tip: 3 * GWEI, ..bidding(None) }.raise(old).unwrap().tip, 3 * GWEI);
        assert!(after(25, true, |_| bidding(None)).tip >= 3 * GWEI);
    }

    #[test]
    fn a_wild_suggestion_is_paid_only_if_the_nodes_refuse_less() {
        let wild = Bidding { base_fee: GWEI, suggested_tip: 400 * GWEI, ..bidding(None) };
        let old = |is_underpriced| Standing { fees: wild.first(), waited: Seconds(60), is_underpriced };
        assert_eq!(wild.first().tip, 3 * GWEI);
        assert_eq!([false, true].map(|refused| wild.raise(old(refused)).unwrap().tip / GWEI), [3, 400]);
    }

    #[test]
    fn a_nonce_that_keeps_changing_its_transaction_does_not_run_away() {
        let replace = |old: &Fees| Some(bidding(None).replacing(*old));
        let offers: Vec<Fees> =
            std::iter::successors(Some(bidding(None).first()), replace).take(100).collect();
        assert!(offers[1].tip > offers[0].tip * 11 / 10 && offers[1].max > offers[0].max * 11 / 10);
        assert!(offers.iter().all(|fees| fees.tip <= 4 * GWEI));
    }

    #[test]
    fn an_offer_below_the_base_fee_is_raised_at_once_up_to_the_cap() {
        let old = Standing { fees: bidding(None).first(), waited: Seconds(0), is_underpriced: false };
        let raised = |base_fee| Bidding { base_fee: base_fee * GWEI, ..bidding(None) }.raise(old);
        assert_eq!([50, 400].map(|base_fee| raised(base_fee).unwrap().max / GWEI), [101, 500]);
    }

    #[test]
    fn a_short_budget_gives_up_margins_but_never_the_price_or_the_estimate() {
        let fees = Fees { max: 210, tip: 10 };
        let offers = [1_000_000, 300_000, 165_000, 1000].map(|budget| fees.within(budget, 110, 1000..=2000));
        assert_eq!(
            offers.map(|(gas, fees)| (gas, fees.max)),
            [(2000, 210), (2000, 150), (1500, 110), (1000, 110)]
        );
    }

    #[test]
    fn only_the_margin_is_cut_to_fit() {
        assert_eq!(gas_with_margin(100_000, 60_000_000), 525_000);
        assert_eq!(gas_with_margin(6_000_000, 6_400_000), 6_300_000);
        assert_eq!(gas_with_margin(6_390_000, 6_400_000), 6_390_000);
        assert_eq!(gas_with_margin(16_000_000, 60_000_000), MAX_GAS);
        assert_eq!(gas_with_margin(40_000_000, 60_000_000), 50_400_000);
    }
}
