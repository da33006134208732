//! G9: one bond stops any number of short lies, and an alarm costs an honest relayer only a proof.

use std::collections::{HashMap, HashSet};

use alloy::primitives::U256;
use popos::drill::strategy::{
    Lie,
    flood::{self, Flood},
};
use popos_challenger::strategy::{self as challenger, Funds, Policy};
use popos_core::{
    game::{Hold, Move, Stake, costs, judge_all},
    source::History,
    units::{Period, Seconds},
};

use super::{
    arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, CLOCK, COLLATERAL, LIAR, RELAYER, WINDOW},
    players::{MARGIN, Relayer, TICK, assert_true, attempt, grow, insist, play_out, tell, watch},
    source::{FINAL, FIRST_PERIOD, NEAR_FINAL, Source, forger, time_at},
};

const BASE: u64 = 3;
const SIZE: u64 = BASE + 1;
const FALSE_COMMITTEE: Lie = Lie::Committee(Period(FIRST_PERIOD.0 + BASE));

/// A bridge that is one period behind, which is as far as G9 allows.
fn current(source: &Source) -> Arena {
    let mut arena = Arena::new(&source.chain, |_| {});
    grow(&mut arena, &source.chain, source.at(BASE), BASE);
    arena.evm.now = time_at(&source.chain, SIZE);
    assert!(arena.snapshot(CHALLENGER).alarm_covers_all());
    arena
}

/// The challenger's moves, with only the money that it has.
fn watch_thriftily(arena: &mut Arena, history: &dyn History) -> Vec<Move> {
    let funds = Funds { balance: arena.evm.balance(CHALLENGER), gas_price: 0 };
    arena.play(CHALLENGER, |snapshot| {
        let overlapping_stakes = costs::overlapping_stakes(&snapshot.terms, MARGIN);
        let policy = Policy { margin: MARGIN, overlapping_stakes, funds };
        let plan = challenger::plan(snapshot, history, &judge_all(snapshot, history), policy);
        assert_eq!(plan.unopposed, HashSet::new());
        plan.actions
    })
}

fn copy(arena: &mut Arena, relayer: &Relayer, copies: usize) {
    for _ in 0..copies {
        arena.send(ACCOMPLICE, &Move::Post(relayer.posted().clone())).unwrap();
    }
}

/// No handover refutes here, so each lie would take a bond for a whole clock.
#[test]
fn its_reserve_alone_stops_wave_after_wave_and_comes_back() {
    let (mut arena, history) = (current(&NEAR_FINAL), NEAR_FINAL.at(SIZE));
    let bonds = 1 + costs::overlapping_stakes(&arena.snapshot(LIAR).terms, MARGIN);
    let capital = U256::from(i128::from(bonds) * BOND + 1);
    arena.evm.set_balance(CHALLENGER, capital);
    let lies = Flood::new(&arena.snapshot(LIAR), history, forger()).unwrap();
    let defences = HashMap::from_iter(lies.false_committee.clone().map(|lie| (lie.posted.claim.id(), lie)));

    let mut numbers = 0..;
    let mut round = |arena: &mut Arena, new_lies: usize| {
        for number in numbers.by_ref().take(new_lies) {
            arena.send(LIAR, &Move::Post(lies.lie(number))).unwrap();
        }
        attempt(arena, LIAR, |snapshot| flood::play(snapshot, forger(), &defences, &HashSet::new(), true));
        watch_thriftily(arena, history);
        assert_eq!(arena.snapshot(LIAR).accepted.size, BASE);
    };
    for _ in 0..2 * WINDOW.0 / TICK.0 {
        round(&mut arena, 2);
        arena.evm.now += TICK;
    }
    play_out(&mut arena, |arena| round(arena, 0));

    assert_true(&mut arena, &NEAR_FINAL.chain);
    let bridge = arena.snapshot(CHALLENGER);
    let alarms = bridge.alarms.as_deref().unwrap();
    assert!(!alarms.is_empty() && alarms.iter().all(|alarm| alarm.is_reclaimed), "{alarms:?}");
    assert!(alarms.windows(2).all(|pair| pair[1].raised_at.since(pair[0].raised_at) >= WINDOW - MARGIN));
    assert!(arena.evm.balance(CHALLENGER) >= capital + U256::from(COLLATERAL / 2));
}

#[test]
fn a_lie_that_is_in_its_game_needs_no_alarm() {
    let (mut arena, history) = (current(&NEAR_FINAL), NEAR_FINAL.at(SIZE));
    let lies = [Lie::Header, FALSE_COMMITTEE].map(|lie| tell(&mut arena, history, lie));
    play_out(&mut arena, |arena| {
        watch(arena, history);
        lies.iter().for_each(|lie| drop(insist(arena, lie)));
    });
    assert_eq!((arena.snapshot(LIAR).alarms, arena.profit(CHALLENGER)), (Some(Vec::new()), COLLATERAL));
}

#[test]
fn a_game_over_the_header_of_a_false_committee_does_not_spare_the_alarm() {
    let (mut arena, history) = (current(&NEAR_FINAL), NEAR_FINAL.at(SIZE));
    let lie = tell(&mut arena, history, FALSE_COMMITTEE);
    arena.evm.now += WINDOW - MARGIN;
    arena.send(CHALLENGER, &Move::ChallengeHeader { seat: 1, claim_id: lie.posted.claim.id() }).unwrap();
    assert_eq!(watch(&mut arena, history)[0], Move::RaiseAlarm);
}

#[test]
fn a_blind_challenger_stops_every_lie_with_one_bond() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    let lies = [Lie::Header, FALSE_COMMITTEE].map(|lie| tell(&mut arena, history, lie));
    play_out(&mut arena, |arena| {
        watch(arena, FINAL.knowing(BASE));
        lies.iter().for_each(|lie| drop(insist(arena, lie)));
    });
    assert_eq!(arena.snapshot(LIAR).accepted.size, BASE);
    assert_eq!((arena.profit(CHALLENGER), arena.profit(LIAR)), (-BOND, 0));
}

#[test]
fn a_relayer_proves_its_held_claim_at_once_and_for_every_copy_and_is_not_delayed() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);
    copy(&mut arena, &relayer, 20);
    arena.evm.now += WINDOW - MARGIN;
    assert_eq!(watch(&mut arena, FINAL.knowing(BASE)), [Move::RaiseAlarm]);
    assert!(matches!(relayer.play(&mut arena, history)[..], [Move::ProveClaim { .. }]));
    let bridge = arena.snapshot(RELAYER);
    assert!(bridge.claims.iter().all(|claim| bridge.hold(claim) == Hold::Proven));
    assert_eq!(watch(&mut arena, FINAL.knowing(BASE)), []);

    arena.evm.now += MARGIN;
    relayer.play(&mut arena, history);
    assert_eq!((arena.snapshot(RELAYER).accepted.size, arena.profit(RELAYER)), (SIZE, 0));
    let bridge = arena.snapshot(CHALLENGER);
    let stake_at = |time| bridge.alarms.as_ref().unwrap()[0].stake(&bridge.terms, time);
    let until = bridge.now - MARGIN + WINDOW + 2 * CLOCK;
    assert_eq!([until, until + Seconds(1)].map(stake_at), [Stake::Waiting { until }, Stake::Burned]);
}

#[test]
fn a_relayer_that_was_down_gets_the_collateral_of_its_lapsed_claim_and_claims_again() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);
    relayer.policy.hold = false;
    arena.send(ACCOMPLICE, &Move::RaiseAlarm).unwrap();
    arena.evm.now += WINDOW + CLOCK - Seconds(1);
    let mut in_time = (arena.clone(), relayer.clone());
    assert!(matches!(in_time.1.play(&mut in_time.0, history)[..], [Move::ProveClaim { .. }]));

    arena.evm.now += Seconds(1);
    assert!(matches!(relayer.play(&mut arena, history)[..], [Move::AcceptAndWithdraw { .. }]));
    assert_eq!((arena.snapshot(RELAYER).accepted.size, arena.profit(RELAYER)), (BASE, 0));
    assert!(matches!(relayer.play(&mut arena, history)[..], [Move::Post(_)]));
}

/// The challenger knows the last committee, and has seen no header that it signed.
#[test]
fn without_an_alarm_one_proof_settles_every_copy() {
    let (mut arena, history) = (current(&FINAL).without_alarm(), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);
    copy(&mut arena, &relayer, 20);
    for _ in 0..WINDOW.0 / TICK.0 {
        arena.evm.now += TICK;
        watch(&mut arena, FINAL.at(BASE));
        relayer.play(&mut arena, history);
    }
    assert_eq!(arena.profit(CHALLENGER), -BOND);
}

#[test]
fn a_proof_by_a_committee_that_is_not_known_to_be_true_teaches_nothing() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    let lie = tell(&mut arena, history, FALSE_COMMITTEE);
    arena.send(ACCOMPLICE, &Move::ChallengeHeader { seat: 1, claim_id: lie.posted.claim.id() }).unwrap();
    assert!(matches!(insist(&mut arena, &lie)[..], [Move::ProveHeader { .. }]));
    arena.evm.now += WINDOW - MARGIN;
    assert_eq!(watch(&mut arena, FINAL.knowing(BASE)), [Move::RaiseAlarm]);
}

#[test]
fn a_held_lie_that_is_posted_again_after_the_alarm_gets_an_alarm_of_its_own() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    let lie = tell(&mut arena, history, FALSE_COMMITTEE);
    arena.evm.now += WINDOW - MARGIN;
    assert_eq!(watch(&mut arena, FINAL.knowing(BASE)), [Move::RaiseAlarm]);
    arena.evm.now += Seconds(1);
    arena.send(LIAR, &Move::Post(lie.posted.clone())).unwrap();
    play_out(&mut arena, |arena| {
        watch(arena, FINAL.knowing(BASE));
        insist(arena, &lie);
    });
    assert_eq!((arena.snapshot(LIAR).accepted.size, arena.profit(CHALLENGER)), (BASE, -2 * BOND));
}

#[test]
fn a_last_bond_goes_to_an_alarm_for_two_lies_though_a_game_would_bring_a_stake_back() {
    let (mut arena, history) = (current(&FINAL), FINAL.at(SIZE));
    arena.send(CHALLENGER, &Move::RaiseAlarm).unwrap();
    arena.evm.set_balance(CHALLENGER, U256::from(BOND + 1));
    arena.evm.now += Seconds(1);
    tell(&mut arena, history, Lie::Header);
    tell(&mut arena, history, Lie::Header);
    assert_eq!(watch_thriftily(&mut arena, history), []);
    arena.evm.now += WINDOW - MARGIN;
    assert_eq!(watch_thriftily(&mut arena, history), [Move::RaiseAlarm]);
}
