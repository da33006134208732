//! Money and time: which terms are safe, what play costs, and what a player has at stake.

use alloy::primitives::U256;
use anyhow::{Result, ensure};

use super::{Game, Hold, Snapshot, Stake, Subject, Terms, Turn};
use crate::{
    beacon::SLOTS_PER_PERIOD,
    input::{show_amount, show_seconds, show_time},
};

/// All of one side's moves in a game that ends at a handover with 170 absentees. A test holds it to that.
pub const DEAREST_DEFENCE_GAS: u64 = 1_750_000;
/// The degree at which disputes cost least, as `popos bench gas` measures them.
pub const BEST_DEGREE: u32 = 32;
/// A withdrawal uses less, but a node refuses one whose limit is not somewhat above that.
const WITHDRAWAL_GAS: u64 = 45_000;
/// An alarm, or a challenge that takes a fresh seat.
pub const STAKING_GAS: u64 = 130_000;
/// Settling a game, or reclaiming a stake.
const SETTLEMENT_GAS: u64 = 100_000;
/// A margin near the whole window would call for any number of stakes.
const MAX_OVERLAPPING_STAKES: u64 = 8;
/// Less than this leaves no room to see a block, verify, and have a transaction included.
const SHORTEST_WAIT: u64 = 60;
/// Less than this leaves no room for an outage or a spike in fees.
const PRUDENT_WAIT: u64 = 3600;
/// A header is finalized two epochs late, and then stays the latest for a third.
const FINALITY_SLOTS: u64 = 96;

pub fn defence_cost(gas_price: u128) -> u128 {
    gas_price.saturating_mul(DEAREST_DEFENCE_GAS.into())
}

/// What a player holds back for one game: enough for the gas price to double.
pub fn reserve(gas_price: u128) -> U256 {
    gas_money(DEAREST_DEFENCE_GAS, gas_price)
}

/// What a player holds back for so much gas: enough for the price to double.
pub fn gas_money(gas: u64, gas_price: u128) -> U256 {
    U256::from(gas) * U256::from(gas_price) * U256::from(2)
}

/// No move but a withdrawal may spend this, or the account could not get at its credit again.
pub fn withdrawal_money(gas_price: u128) -> U256 {
    gas_money(WITHDRAWAL_GAS, gas_price)
}

/// The most gas that a challenger needs to finish a game. One over the tree can end in a refutation, which
/// costs what a defence does.
pub fn game_gas(subject: Subject) -> u64 {
    match subject {
        Subject::Header => SETTLEMENT_GAS,
        Subject::Node(_) => DEAREST_DEFENCE_GAS + SETTLEMENT_GAS,
    }
}

/// What a challenger needs to finish its games, reclaim its stakes, and withdraw.
pub fn gas_to_finish(snapshot: &Snapshot, gas_price: u128) -> U256 {
    let games = snapshot.games.iter().filter(|game| game.challenger == snapshot.me);
    let stakes = snapshot.my_stakes().count() as u64;
    let gas = games.map(|game| game_gas(game.subject())).sum::<u64>() + stakes * SETTLEMENT_GAS;
    gas_money(gas, gas_price) + withdrawal_money(gas_price)
}

/// A challenger raises at most one alarm in `window - margin`, and a lie takes a clock to defeat.
pub fn overlapping_stakes(terms: &Terms, margin: u64) -> u64 {
    terms.clock.div_ceil(terms.window.saturating_sub(margin).max(1)).min(MAX_OVERLAPPING_STAKES)
}

/// How many bonds a challenger keeps for alarms, with so many stakes out. It always keeps one.
pub fn bonds_for_alarms(overlapping_stakes: u64, staked: u64) -> u64 {
    overlapping_stakes.saturating_sub(staked).max(1)
}

/// What a challenger should hold: its bonds for alarms, one for a game unless it has such a game, and the gas.
pub fn challenger_need(snapshot: &Snapshot, margin: u64, gas_price: u128) -> U256 {
    let mut bonds = 1;
    if snapshot.has_alarm() {
        let (overlapping, staked) =
            (overlapping_stakes(&snapshot.terms, margin), snapshot.my_stakes().count());
        let is_playing = snapshot.games.iter().any(|game| game.challenger == snapshot.me);
        bonds = bonds_for_alarms(overlapping, staked as u64) + u64::from(!is_playing);
    }
    let one_stake = U256::from(snapshot.terms.bond) + gas_money(STAKING_GAS, gas_price);
    one_stake * U256::from(bonds) + gas_to_finish(snapshot, gas_price).max(reserve(gas_price))
}

/// How long a relayer allows for a new leaf to be accepted: the longest that a claim can take, and time to post it.
pub fn time_to_add_leaf(terms: &Terms) -> u64 {
    terms.window + 2 * terms.clock + PRUDENT_WAIT
}

/// Refuses terms that cannot be safe, and returns a warning for each doubtful one.
/// `timelock` is the steward's, if there is one.
pub fn review(terms: &Terms, timelock: Option<u64>, gas_price: u128) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (flag, seconds) in [("--window", terms.window), ("--clock", terms.clock)] {
        let shortest = show_seconds(SHORTEST_WAIT);
        ensure!(
            seconds >= SHORTEST_WAIT,
            "{flag} must be at least {shortest}, or honest players cannot move in time"
        );
        ensure!(u32::try_from(seconds).is_ok(), "{flag} is too long");
        if seconds < PRUDENT_WAIT {
            warnings.push(format!(
                "{flag} is under an hour: a short outage could let a lie through or cost a stake"
            ));
        }
    }
    let finality = FINALITY_SLOTS * terms.slot_clock.seconds_per_slot;
    ensure!(
        terms.max_age >= finality,
        "--max-age must be at least {}, for a header is that old before the next is finalized",
        show_seconds(finality)
    );
    ensure!(terms.collateral > 0, "--collateral must be more than zero, or lies cost nothing");
    ensure!(terms.bond > 0, "--bond must be more than zero, or draining a relayer's gas costs nothing");
    let longest_claim = terms.window + 2 * terms.clock;
    ensure!(
        timelock.is_none_or(|timelock| timelock > longest_claim),
        "--timelock must be longer than {}, which a claim can take, or users cannot leave before a false fork",
        show_seconds(longest_claim)
    );

    let defence = defence_cost(gas_price);
    let cost = format!("{} at this chain's gas price", show_amount(defence));
    let period = SLOTS_PER_PERIOD * terms.slot_clock.seconds_per_slot;
    let doubts = [
        (
            time_to_add_leaf(terms) + finality > period,
            format!(
                "--window and twice --clock leave too little of a period of {}: a relayer that is challenged \
                 cannot keep the bridge current, and then the alarm does not stop every lie",
                show_seconds(period)
            ),
        ),
        (
            terms.bond < defence,
            format!("--bond is below the dearest defence, {cost}: challenges can drain a relayer"),
        ),
        (
            terms.collateral / 2 < defence,
            format!("half of --collateral is below the dearest dispute, {cost}: challenging does not pay"),
        ),
        (
            terms.bond > terms.collateral,
            "--bond is above --collateral: a challenger needs more capital than the liar that it fights"
                .into(),
        ),
        (
            terms.max_age == u64::MAX,
            "--max-age is none: the keys of a long-retired committee can forge a header".into(),
        ),
        (
            terms.instant,
            "--instant lets a recent committee's keys skip the window, and with it the challengers".into(),
        ),
    ];
    warnings.extend(doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning));
    Ok(warnings)
}

/// Small rewards are left to add up while the player has a stake in the contract anyway.
pub fn is_worth_withdrawing(snapshot: &Snapshot, gas_price: u128) -> bool {
    let is_staked = snapshot.pending().any(|claim| claim.claimant == snapshot.me);
    let enough = gas_price.saturating_mul(u128::from(100 * WITHDRAWAL_GAS)).min(snapshot.terms.bond);
    !is_staked || snapshot.credit >= U256::from(enough)
}

/// When the player next loses a game unless it moves.
pub fn next_deadline(snapshot: &Snapshot) -> Option<u64> {
    let games = snapshot.pending().flat_map(|claim| snapshot.games_of(claim).map(move |game| (claim, game)));
    let own = games.filter(|(claim, game)| {
        snapshot.me == if game.turn == Turn::Pick { game.challenger } else { claim.claimant }
    });
    own.map(|(_, game)| game.deadline()).min()
}

/// Each of the player's stakes, in words, with the time by which it must be back to keep it.
pub fn exposure(snapshot: &Snapshot) -> Vec<String> {
    let Snapshot { terms, now, me, .. } = snapshot;
    // A side whose turn it is not could be given it at once.
    let earliest_loss = |game: &Game, challenger: bool| match (game.turn == Turn::Pick) == challenger {
        true => game.deadline(),
        false => now + if challenger { game.challenger_clock } else { game.defender_clock },
    };
    let latest_end = |game: &Game| game.moved_at + game.defender_clock + game.challenger_clock;
    let mut stakes = Vec::new();
    for claim in snapshot.pending() {
        let (name, window_end) = (claim.name(), snapshot.window_end(claim));
        let open_window = (*now < window_end).then_some((now + terms.clock, window_end));
        let games = snapshot.games_of(claim).map(|game| (earliest_loss(game, false), latest_end(game)));
        let risk = games.chain(open_window).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        if let Some((back_by, until)) = risk.filter(|_| claim.claimant == *me) {
            stakes.push(format!(
                "{} of collateral on claim {name}, until {}; be back before {}",
                show_amount(terms.collateral),
                show_time(until),
                show_time(back_by)
            ));
        }
        if let Hold::Held { until } = snapshot.hold(claim)
            && claim.claimant == *me
        {
            stakes.push(format!(
                "the header of claim {name}, which an alarm holds; be back before {}",
                show_time(until)
            ));
        }
        stakes.extend(snapshot.my_games(claim).map(|game| {
            format!(
                "a bond of {} in game {} on claim {name}, until {}; be back before {}",
                show_amount(terms.bond),
                super::Name::new(game.seat, claim.id),
                show_time(latest_end(game)),
                show_time(earliest_loss(game, true))
            )
        }));
    }
    for (alarm, stake) in snapshot.my_stakes() {
        if let Stake::Waiting { until } = stake {
            stakes.push(format!(
                "{} on alarm {}, which is burned unless a claim is defeated by {}",
                show_amount(terms.bond),
                alarm.number,
                show_time(until)
            ));
        }
    }
    stakes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::beacon::SlotClock;

    const GWEI: u128 = 1_000_000_000;
    const DEFAULTS: Terms = Terms {
        slot_clock: SlotClock { genesis_time: 0, seconds_per_slot: 12 },
        window: 4 * 3600,
        clock: 4 * 3600,
        max_age: 24 * 3600,
        collateral: GWEI * GWEI,
        bond: GWEI * GWEI / 20,
        reward_per_slot: 0,
        levels: 5,
        instant: false,
    };

    #[test]
    fn unsafe_terms_are_refused_by_name() {
        for (terms, timelock, flag) in [
            (Terms { window: 59, ..DEFAULTS }, None, "--window"),
            (Terms { clock: 0, ..DEFAULTS }, None, "--clock"),
            (Terms { clock: 1 << 32, ..DEFAULTS }, None, "--clock"),
            (Terms { max_age: 1151, ..DEFAULTS }, None, "--max-age"),
            (Terms { collateral: 0, ..DEFAULTS }, None, "--collateral"),
            (Terms { bond: 0, ..DEFAULTS }, None, "--bond"),
            (DEFAULTS, Some(12 * 3600), "--timelock"),
        ] {
            assert!(review(&terms, timelock, GWEI).unwrap_err().to_string().starts_with(flag), "{flag}");
        }
    }

    #[test]
    fn two_stakes_overlap_on_default_terms() {
        let stakes = [3600, 0, 3 * 3600, 5 * 3600].map(|margin| overlapping_stakes(&DEFAULTS, margin));
        assert_eq!(stakes, [2, 1, 4, MAX_OVERLAPPING_STAKES]);
    }

    #[test]
    fn each_doubtful_term_gets_one_warning() {
        assert_eq!(review(&DEFAULTS, Some(12 * 3600 + 1), 20 * GWEI).unwrap(), [""; 0]);
        for (terms, gas_price, start) in [
            (DEFAULTS, 40 * GWEI, "--bond is below"),
            (Terms { bond: 2 * GWEI * GWEI, ..DEFAULTS }, GWEI, "--bond is above"),
            (Terms { collateral: DEFAULTS.bond, ..DEFAULTS }, 20 * GWEI, "half of --collateral"),
            (Terms { window: 60, ..DEFAULTS }, GWEI, "--window"),
            (Terms { clock: 12 * 3600, ..DEFAULTS }, GWEI, "--window and twice --clock"),
            (Terms { max_age: u64::MAX, ..DEFAULTS }, GWEI, "--max-age"),
            (Terms { instant: true, ..DEFAULTS }, GWEI, "--instant"),
        ] {
            let warnings = review(&terms, None, gas_price).unwrap();
            assert!(matches!(&warnings[..], [warning] if warning.starts_with(start)), "{warnings:?}");
        }
    }
}
