//! What to offer for gas. Pure.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

const GWEI: u128 = 1_000_000_000;
/// How long a transaction with no deadline waits before it offers more.
const PATIENCE: u64 = 60;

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

impl Fees {
    /// Enough for the base fee to double, with a larger tip the less time is `left`.
    pub fn first(base_fee: u128, tip: u128, left: Option<u64>) -> Self {
        let tip = tip.saturating_mul(match left {
            Some(..60) => 4,
            Some(..600) => 2,
            _ => 1,
        });
        Self { max: base_fee.saturating_mul(2).saturating_add(tip), tip }
    }

    /// These fees, raised if need be to replace a transaction that offers `old`. Nodes ask for a tenth more.
    pub fn outbidding(self, old: Self) -> Self {
        let raise = |fee: u128| fee.saturating_add(fee / 4 + 1);
        Self { max: self.max.max(raise(old.max)), tip: self.tip.max(raise(old.tip)) }
    }

    pub fn doubled(self) -> Self {
        Self { max: self.max.saturating_mul(2), tip: self.tip.saturating_mul(2) }
    }

    /// A gas limit and fees that a `budget` covers, if the least gas at today's `price` is within it.
    /// Room for the price to rise is given up first, and then spare gas.
    pub fn within(self, budget: u128, price: u128, gas: RangeInclusive<u64>) -> (u64, Self) {
        let affordable = u64::try_from(budget / price.min(self.max).max(1)).unwrap_or(u64::MAX);
        let gas = affordable.min(*gas.end()).max(*gas.start()).max(1);
        (gas, self.capped((budget / u128::from(gas)).max(price)))
    }

    pub fn capped(self, cap: u128) -> Self {
        Self { max: self.max.min(cap), tip: self.tip.min(self.max).min(cap) }
    }
}

/// How long to wait for inclusion before offering more: less and less as a deadline nears.
pub fn patience(left: Option<u64>) -> u64 {
    left.map_or(PATIENCE, |left| (left / 16).clamp(1, PATIENCE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_deadline_offers_more_and_waits_less() {
        let tips = [None, Some(3600), Some(599), Some(59)].map(|left| Fees::first(100, 10, left).tip);
        assert_eq!(tips, [10, 10, 20, 40]);
        assert_eq!([None, Some(3600), Some(160), Some(3)].map(patience), [60, 60, 10, 1]);
    }

    #[test]
    fn a_short_budget_gives_up_margins_but_never_the_price_or_the_estimate() {
        let fees = Fees::first(100, 10, None);
        let offers = [1_000_000, 300_000, 165_000, 1000].map(|budget| fees.within(budget, 110, 1000..=2000));
        assert_eq!(
            offers.map(|(gas, fees)| (gas, fees.max)),
            [(2000, 210), (2000, 150), (1500, 110), (1000, 110)]
        );
    }

    #[test]
    fn a_replacement_outbids_by_a_tenth_until_it_meets_the_cap() {
        let old = Fees { max: 1000, tip: 0 };
        assert_eq!(Fees::first(100, 0, None).outbidding(old), Fees { max: 1251, tip: 1 });
        assert_eq!(Fees { max: 900, tip: 800 }.outbidding(old).capped(700), Fees { max: 700, tip: 700 });
    }
}
