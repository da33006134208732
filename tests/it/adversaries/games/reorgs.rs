//! A reorg between sending a move and its inclusion.

use popos::drill::strategy::Lie;
use popos_challenger::strategy as challenger;
use popos_core::game::Move;

use super::{
    arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, COLLATERAL, RELAYER},
    liars::{LEAF, LIE, SIZE, behind},
    players::{MARGIN, Relayer, assert_defeated, challenge_at, insist, pick_towards, play_out, tell, watch},
    source::{FINAL, FIRST_PERIOD, NEAR_FINAL, Source},
};

/// The chain before each of the challenger's moves against a lie, with that move.
fn branch(mut arena: Arena, source: &Source, lie: Lie) -> Vec<(Arena, Move)> {
    let (history, mut states) = (source.at(SIZE), Vec::new());
    let lie = tell(&mut arena, history, lie);
    while let Some(action) = challenger::decide(&arena.snapshot(CHALLENGER), history, MARGIN).pop() {
        states.push((arena.clone(), action.step.clone()));
        arena.send(CHALLENGER, &action.step).unwrap();
        insist(&mut arena, &lie);
    }
    states.retain(|(_, step)| *step != Move::Withdraw);
    states
}

#[test]
fn a_move_against_a_lie_does_not_land_on_the_true_claim_that_took_its_seat() {
    let mut other = behind(&FINAL);
    let sent = [LIE, Lie::Header].map(|lie| branch(other.clone(), &FINAL, lie)).concat();
    Relayer::claim(&mut other, FINAL.at(SIZE));

    assert_eq!(sent.len(), 6);
    for (_, step) in sent {
        assert!(other.send(CHALLENGER, &step).is_err(), "{step:?}");
    }
}

#[test]
fn a_pick_lands_only_where_it_was_made() {
    let start = behind(&NEAR_FINAL);
    // The two lies are disputed in the same seats, and at first at the same position.
    let states = [LIE, Lie::Committee(FIRST_PERIOD + 9)].map(|lie| branch(start.clone(), &NEAR_FINAL, lie));
    let states = states.concat();
    let picks: Vec<_> = states.iter().filter(|(_, step)| matches!(step, Move::Pick { .. })).collect();

    assert_eq!(picks.len(), 6);
    for (_, pick) in picks {
        for (arena, due) in &states {
            assert_eq!(arena.clone().send(CHALLENGER, pick).is_ok(), pick == due);
        }
    }
}

#[test]
fn the_challenger_wins_though_each_of_its_moves_is_undone_once() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        let (mut arena, history) = (behind(source), source.at(SIZE));
        let (lie, mut undone) = (tell(&mut arena, history, LIE), Vec::new());
        play_out(&mut arena, |arena| {
            let before = arena.clone();
            let steps = watch(arena, history);
            if !undone.contains(&steps) && steps != [Move::Withdraw] {
                *arena = before;
                undone.push(steps);
            }
            insist(arena, &lie);
        });
        assert_defeated(&mut arena, &source.chain);
        assert_eq!(arena.profit(CHALLENGER), COLLATERAL / 2);
    }
}

#[test]
fn a_defence_sent_for_one_game_does_no_harm_in_another() {
    let (mut start, history) = (behind(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut start, history);
    let mut game = |leaf| {
        let (mut arena, mut states) = (start.clone(), Vec::new());
        arena.play(ACCOMPLICE, |snapshot| vec![challenge_at(snapshot, 1, history, leaf).whenever()]);
        while !arena.snapshot(RELAYER).games.is_empty() {
            let before = arena.clone();
            states.push((before, relayer.play(&mut arena, history).remove(0)));
            arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, leaf));
        }
        states
    };
    let (sent, reorganised) = (game(LEAF), game(LEAF - 1));

    for ((_, step), (mut arena, due)) in sent.into_iter().rev().zip(reorganised.into_iter().rev()) {
        assert_eq!(arena.send(RELAYER, &step).is_ok(), step == due);
        play_out(&mut arena, |arena| {
            arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, LEAF - 1));
            relayer.play(arena, history);
        });
        assert_eq!(arena.profit(RELAYER), BOND);
    }
}

#[test]
fn a_claim_does_not_land_on_another_base() {
    let mut arena = Arena::new(&FINAL.chain, |_| {});
    arena.evm.now = behind(&FINAL).evm.now;
    let relayer = Relayer::claim(&mut behind(&FINAL), FINAL.at(SIZE));
    assert!(arena.send(RELAYER, &Move::Post(relayer.posted().clone())).is_err());
}
