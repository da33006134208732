//! A challenger whose node lags lets no lie through, and throws no bond at a claim that it could wait for.

use popos::drill::strategy::{self as drill, Lie};
use popos_challenger::strategy::{self as challenger, MAX_UNKNOWN_LEAVES};
use popos_core::{
    game::{Action, Move, Subject, Turn},
    tree::Position,
    units::Seconds,
};

use super::{
    arena::{Arena, BOND, CHALLENGER, CLOCK, COLLATERAL, LIAR, RELAYER, WINDOW},
    liars::{BASE, LEAF, LIE, SIZE, behind},
    players::{MARGIN, Relayer, TICK, assert_defeated, attempt, insist, play_out, tell, watch},
    source::{FINAL, FIRST_PERIOD, NEAR_FINAL, Source, forger, time_at},
};

#[test]
fn a_node_that_catches_up_by_the_margin_costs_nothing() {
    for known in [BASE, LEAF, SIZE - 1, SIZE] {
        let mut arena = behind(&FINAL);
        let mut relayer = Relayer::claim(&mut arena, FINAL.at(SIZE));
        arena.evm.now += WINDOW - MARGIN - Seconds(1);
        assert_eq!(watch(&mut arena, FINAL.knowing(known)), []);
        arena.evm.now += Seconds(1);
        play_out(&mut arena, |arena| {
            assert_eq!(watch(arena, FINAL.at(SIZE)), []);
            relayer.play(arena, FINAL.at(SIZE));
        });
        assert_eq!(arena.snapshot(RELAYER).accepted.size, SIZE);
    }
}

#[test]
fn a_node_that_never_catches_up_costs_a_bond_for_each_unknown_leaf_and_the_header() {
    for known in [BASE, LEAF, SIZE - 1, SIZE] {
        let mut arena = behind(&FINAL);
        let mut relayer = Relayer::claim(&mut arena, FINAL.at(SIZE));
        play_out(&mut arena, |arena| {
            watch(arena, FINAL.knowing(known));
            relayer.play(arena, FINAL.at(SIZE));
        });
        let bonds = i128::from(SIZE - known + 1) * BOND;
        assert_eq!((arena.profit(CHALLENGER), arena.profit(RELAYER)), (-bonds, bonds));
        assert_eq!(arena.snapshot(RELAYER).accepted.size, SIZE);
    }
}

#[test]
fn a_node_that_never_catches_up_lets_no_lie_through() {
    let start = behind(&FINAL);
    for lie in (BASE..SIZE).map(|leaf| Lie::Committee(FIRST_PERIOD + leaf)).chain([Lie::Header]) {
        let mut posted = start.clone();
        let lie = tell(&mut posted, FINAL.at(SIZE), lie);
        for known in [BASE, 10, SIZE - 1] {
            let mut arena = posted.clone();
            play_out(&mut arena, |arena| {
                watch(arena, FINAL.knowing(known));
                insist(arena, &lie);
            });
            assert_defeated(&mut arena, &FINAL.chain);
        }
    }
}

/// Each game has ended before the next is opened, so the challenger must remember where it has been.
#[test]
fn a_liar_that_answers_one_game_at_a_time_after_the_window() {
    let mut arena = behind(&FINAL);
    let lie = tell(&mut arena, FINAL.at(SIZE), Lie::Committee(FIRST_PERIOD + 7));
    let history = FINAL.knowing(BASE);
    arena.evm.now += WINDOW - Seconds(1);
    watch(&mut arena, history);
    arena.evm.now += Seconds(1);

    // Opened down to two leaves, and the challenger's margin reached, while the liar's clocks stand still.
    insist(&mut arena, &lie);
    arena.evm.now += CLOCK / 2;
    watch(&mut arena, history);
    loop {
        let mut is_first = true;
        let steps = attempt(&mut arena, LIAR, |snapshot| {
            let mut actions = drill::lie(snapshot, forger(), &lie, true);
            actions
                .retain(|action| !matches!(action.step, Move::Open { .. }) || std::mem::take(&mut is_first));
            actions
        });
        if steps.is_empty() {
            break;
        }
        watch(&mut arena, history);
        attempt(&mut arena, LIAR, |snapshot| {
            let mut actions = drill::lie(snapshot, forger(), &lie, true);
            actions.retain(|action| matches!(action.step, Move::ProveLeaf { .. }));
            actions
        });
    }
    let games = arena.snapshot(CHALLENGER).games;
    assert!(matches!(&games[..], [game] if game.turn == Turn::ProveLeaf && game.position.index == 7));
}

/// The liar's own committee can prove every leaf after the lie, and has done so against the first copy.
#[test]
fn games_lost_to_a_claim_do_not_shield_its_copy() {
    let mut start = behind(&NEAR_FINAL);
    let lie = tell(&mut start, NEAR_FINAL.at(SIZE), LIE);
    let play = |arena: &mut Arena, known| {
        play_out(arena, |arena| {
            watch(arena, NEAR_FINAL.knowing(known));
            insist(arena, &lie);
        });
        assert_eq!(arena.snapshot(CHALLENGER).accepted.size, BASE);
    };
    play(&mut start, BASE);
    start.send(LIAR, &Move::Post(lie.posted.clone())).unwrap();
    (BASE..=SIZE).for_each(|known| play(&mut start.clone(), known));
}

#[test]
fn a_leaf_that_was_proven_against_a_copy_too_does_not_stand_for_its_neighbour() {
    let (mut arena, history) = (behind(&FINAL), FINAL.knowing(4));
    let lie = tell(&mut arena, FINAL.at(SIZE), Lie::Committee(FIRST_PERIOD + 5));
    let open = |arena: &mut Arena, seat| {
        let is_in_game =
            |action: &Action| matches!(action.step, Move::Open { target, .. } if target.game == seat);
        arena.play(LIAR, |s| lie.defend(s, &s.claims[0]).into_iter().filter(is_in_game).collect());
    };
    arena.evm.now += WINDOW - Seconds(1);
    watch(&mut arena, history);
    open(&mut arena, 1);
    open(&mut arena, 2);
    arena.evm.now += CLOCK / 2;
    arena.play(CHALLENGER, |snapshot| challenger::decide(snapshot, history, MARGIN)[..1].into());
    open(&mut arena, 1);
    arena.play(CHALLENGER, |snapshot| challenger::decide(snapshot, history, MARGIN)[..1].into());

    let mut snapshot = arena.snapshot(CHALLENGER);
    assert_eq!(snapshot.games[0].position, Position::leaf(4));
    snapshot.defended.entry(lie.posted.claim.id()).or_default().insert(Subject::Node(Position::leaf(4)));
    let step = challenger::decide(&snapshot, history, MARGIN).remove(0).step;
    assert!(matches!(step, Move::Pick { picked, .. } if picked.contains(Position::leaf(5))), "{step:?}");
}

#[test]
fn a_challenger_that_missed_the_window_sends_no_challenge() {
    let mut arena = behind(&FINAL);
    tell(&mut arena, FINAL.at(SIZE), LIE);
    arena.evm.now += WINDOW;
    assert_eq!(watch(&mut arena, FINAL.at(SIZE)), []);
}

#[test]
fn a_challenger_that_missed_its_pick_challenges_again() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let lie = tell(&mut arena, history, LIE);
    watch(&mut arena, history);
    insist(&mut arena, &lie);
    arena.evm.now += CLOCK;
    assert!(matches!(watch(&mut arena, history)[..], [Move::ChallengeTree { .. }]));
}

#[test]
fn a_node_that_catches_up_at_any_time_wins() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        let mut start = behind(source);
        let lie = tell(&mut start, source.at(SIZE), LIE);
        for lag in ((WINDOW - MARGIN - TICK).0..(WINDOW + CLOCK).0).step_by(2 * TICK.0 as usize).map(Seconds)
        {
            let (mut arena, caught_up_at) = (start.clone(), start.evm.now + lag);
            play_out(&mut arena, |arena| {
                watch(arena, if arena.evm.now < caught_up_at { source.knowing(10) } else { source.at(SIZE) });
                insist(arena, &lie);
            });
            assert_defeated(&mut arena, &source.chain);
            assert!(arena.profit(CHALLENGER) >= COLLATERAL / 2 - i128::from(SIZE - 10 + 1) * BOND);
            assert!(lag > WINDOW - MARGIN || arena.profit(CHALLENGER) == COLLATERAL / 2);
        }
    }
}

#[test]
fn a_guess_waits_for_half_the_clock() {
    let mut arena = behind(&FINAL);
    let lie = tell(&mut arena, FINAL.at(SIZE), LIE);
    arena.evm.now += WINDOW - Seconds(1);
    watch(&mut arena, FINAL.knowing(8));
    insist(&mut arena, &lie);

    arena.evm.now += CLOCK / 2 - Seconds(1);
    assert_eq!(watch(&mut arena, FINAL.knowing(8)), []);
    arena.evm.now += Seconds(1);
    assert!(matches!(watch(&mut arena, FINAL.knowing(8))[..], [Move::Pick { .. }, ..]));
}

#[test]
fn a_lie_in_the_known_part_of_an_unknown_piece_is_found_without_waiting() {
    let mut arena = behind(&FINAL);
    let lie = tell(&mut arena, FINAL.at(SIZE), Lie::Committee(FIRST_PERIOD + 9));
    arena.evm.now += WINDOW - MARGIN;
    for _ in 0..4 {
        watch(&mut arena, FINAL.knowing(LEAF));
        insist(&mut arena, &lie);
    }
    assert!(arena.snapshot(CHALLENGER).claims[0].defeated);
}

#[test]
fn far_behind_it_stakes_one_bond_for_each_piece() {
    let size = MAX_UNKNOWN_LEAVES + 2;
    let source = Source::new(size);
    let mut arena = Arena::new(&source.chain, |_| {});
    arena.evm.now = time_at(&source.chain, size);
    let pieces = Relayer::claim(&mut arena, source.at(size)).posted().new_pieces(FIRST_PERIOD).len();
    arena.evm.now += WINDOW - MARGIN;

    assert_eq!(watch(&mut arena.clone(), source.knowing(2)).len() as u64, MAX_UNKNOWN_LEAVES + 1);
    assert_eq!(watch(&mut arena, source.knowing(1)).len(), pieces + 1);
}
