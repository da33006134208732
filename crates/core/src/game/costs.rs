//! What play costs in gas, and how much money a player keeps for it.

use alloy_primitives::U256;

use super::{Snapshot, Subject, Terms};
use crate::units::Seconds;

/// The degree at which disputes cost least, as `popos bench gas` measures them.
pub const BEST_DEGREE: u32 = 32;
/// The gas for a withdrawal. It uses less, but a node refuses one whose limit is not somewhat above that.
const WITHDRAWAL_GAS: u64 = 45_000;
/// The gas for an alarm, or for a challenge that takes a fresh seat.
pub const STAKING_GAS: u64 = 130_000;
/// The gas to settle a game, or to reclaim a stake.
const SETTLEMENT_GAS: u64 = 100_000;
/// A margin near the whole window would call for any number of stakes.
const MAX_OVERLAPPING_STAKES: u64 = 8;

/// What the worst-case defence costs at this gas price.
pub fn defence_cost(terms: &Terms, gas_price: u128) -> u128 {
    gas_price.saturating_mul(terms.limits.worst_defence_gas.into())
}

/// What a player holds back for one game: enough for the gas price to double.
pub fn reserve(terms: &Terms, gas_price: u128) -> U256 {
    gas_money(terms.limits.worst_defence_gas, gas_price)
}

/// What a player holds back for so much gas: enough for the price to double.
pub fn gas_money(gas: u64, gas_price: u128) -> U256 {
    U256::from(gas) * U256::from(gas_price) * U256::from(2)
}

/// The gas money for a withdrawal. No other move may spend it, or the account could not get at its credit again.
pub fn withdrawal_money(gas_price: u128) -> U256 {
    gas_money(WITHDRAWAL_GAS, gas_price)
}

/// The most gas that a challenger needs to finish a game. One over the tree can end in a refutation, which
/// costs what a defence does.
pub fn game_gas(terms: &Terms, subject: Subject) -> u64 {
    match subject {
        Subject::Header => SETTLEMENT_GAS,
        Subject::Node(_) => terms.limits.worst_defence_gas + SETTLEMENT_GAS,
    }
}

/// What a challenger needs to finish its games, reclaim its stakes, and withdraw.
pub fn gas_to_finish(snapshot: &Snapshot, gas_price: u128) -> U256 {
    let games = snapshot.games.iter().filter(|game| game.challenger == snapshot.me);
    let stakes = snapshot.my_stakes().count() as u64;
    let gas =
        games.map(|game| game_gas(&snapshot.terms, game.subject())).sum::<u64>() + stakes * SETTLEMENT_GAS;
    gas_money(gas, gas_price) + withdrawal_money(gas_price)
}

/// How many of a challenger's alarms can have their stakes out at once. It raises at most one in
/// `window - margin`, and a lie takes a clock to defeat.
pub fn overlapping_stakes(terms: &Terms, margin: Seconds) -> u64 {
    let between_alarms = (terms.window - margin).max(Seconds(1));
    terms.clock.0.div_ceil(between_alarms.0).min(MAX_OVERLAPPING_STAKES)
}

/// How many bonds a challenger keeps for alarms, with so many stakes out. It always keeps one.
pub fn bonds_for_alarms(overlapping_stakes: u64, staked: u64) -> u64 {
    overlapping_stakes.saturating_sub(staked).max(1)
}

/// What a challenger should hold: its bonds for alarms, one for a game unless it has such a game, and the gas.
pub fn challenger_need(snapshot: &Snapshot, margin: Seconds, gas_price: u128) -> U256 {
    let mut bonds = 1;
    if snapshot.has_alarm() {
        let (overlapping, staked) =
            (overlapping_stakes(&snapshot.terms, margin), snapshot.my_stakes().count());
        let is_playing = snapshot.games.iter().any(|game| game.challenger == snapshot.me);
        bonds = bonds_for_alarms(overlapping, staked as u64) + u64::from(!is_playing);
    }
    let one_stake = U256::from(snapshot.terms.bond) + gas_money(STAKING_GAS, gas_price);
    one_stake * U256::from(bonds)
        + gas_to_finish(snapshot, gas_price).max(reserve(&snapshot.terms, gas_price))
}

/// Whether to withdraw now. Small rewards are left to add up while the player has a stake in the contract anyway.
pub fn is_worth_withdrawing(snapshot: &Snapshot, gas_price: u128) -> bool {
    let is_staked = snapshot.my_claims().next().is_some();
    let enough = gas_price.saturating_mul(u128::from(100 * WITHDRAWAL_GAS)).min(snapshot.terms.bond);
    !is_staked || snapshot.credit >= U256::from(enough)
}
