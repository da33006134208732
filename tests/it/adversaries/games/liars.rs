//! Liars of every manner, against one honest challenger.

use alloy::primitives::B256;
use popos::drill::strategy::{self as drill, Lie};
use popos_core::{
    game::{Defence, Move, Turn},
    source::{Header, History},
    units::{LeafIndex, Period, Seconds},
};

use super::{
    arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, COLLATERAL, LIAR, WINDOW},
    players::{
        assert_defeated, attempt, challenge_at, grow, insist, pick_towards, play_out, post_header, tell,
        watch,
    },
    source::{self, FINAL, FIRST_PERIOD, NEAR_FINAL, Source, forger, header_at, time_at},
};

pub const BASE: u64 = 3;
pub const SIZE: u64 = 20;
/// Inside the tallest piece, which has leaves 8 to 15.
pub const LEAF: u64 = 13;
pub const LIE: Lie = Lie::Committee(Period(FIRST_PERIOD.0 + LEAF));

/// A bridge of degree 2 with [`BASE`] leaves, at a time when a claim can have [`SIZE`].
pub fn behind(source: &Source) -> Arena {
    let mut arena = Arena::new(&source.chain, |terms| terms.levels = 1);
    grow(&mut arena, &source.chain, source.at(BASE), BASE);
    arena.evm.now = time_at(&source.chain, SIZE);
    arena
}

/// Plays a lie out with the liar's moves in `round`, and asserts that the challenger alone gains by it.
fn beat(mut arena: Arena, source: &Source, mut round: impl FnMut(&mut Arena)) {
    play_out(&mut arena, |arena| {
        round(arena);
        watch(arena, source.at(SIZE));
    });
    assert_defeated(&mut arena, &source.chain);
    assert_eq!(arena.profit(CHALLENGER), COLLATERAL / 2);
}

#[test]
fn a_liar_that_goes_silent_after_any_move() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        for mut moves in 0..=3 {
            let mut arena = behind(source);
            let lie = tell(&mut arena, source.at(SIZE), LIE);
            beat(arena, source, |arena| {
                if moves > 0 {
                    moves -= insist(arena, &lie).len();
                }
            });
            assert_eq!(moves, 0);
        }
    }
}

#[test]
fn a_liar_that_moves_at_the_last_second() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        let mut arena = behind(source);
        let lie = tell(&mut arena, source.at(SIZE), LIE);
        // So does the challenger, and the whole game is played after the window.
        arena.evm.now += WINDOW - Seconds(1);
        watch(&mut arena, source.at(SIZE));
        arena.evm.now = arena.snapshot(LIAR).games[0].deadline() - Seconds(1);
        for _ in 0..3 {
            assert!(matches!(insist(&mut arena, &lie)[..], [Move::Open { .. }]));
            arena.evm.now += Seconds(60);
            watch(&mut arena, source.at(SIZE));
        }
        beat(arena, source, |arena| drop(insist(arena, &lie)));
    }
}

#[test]
fn a_liar_that_challenges_itself_takes_the_reward_and_no_more() {
    let (source, history) = (&*NEAR_FINAL, NEAR_FINAL.at(SIZE));
    let mut arena = behind(source);
    let lie = tell(&mut arena, history, LIE);
    arena.play(LIAR, |snapshot| vec![challenge_at(snapshot, 1, history, SIZE - 2).whenever()]);
    arena.evm.now += Seconds(1);

    let mut challenges = 0;
    play_out(&mut arena, |arena| {
        challenges +=
            watch(arena, history).iter().filter(|s| matches!(s, Move::ChallengeTree { .. })).count();
        attempt(arena, LIAR, |snapshot| {
            let mut actions = drill::lie(snapshot, forger(), &lie, true);
            actions.retain(|action| !matches!(action.step, Move::ProveLeaf { .. }));
            actions
        });
    });
    assert_defeated(&mut arena, &source.chain);
    assert_eq!((challenges, arena.profit(CHALLENGER), arena.profit(LIAR)), (1, 0, -COLLATERAL / 2));
}

#[test]
fn a_decoy_game_that_is_lost_after_the_window() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        let (mut arena, history) = (behind(source), source.at(SIZE));
        let lie = tell(&mut arena, history, LIE);
        // The decoy is the very challenge that the honest challenger would make, and it comes first.
        arena.evm.now += WINDOW - Seconds(60);
        arena.play(ACCOMPLICE, |snapshot| vec![challenge_at(snapshot, 1, history, LEAF).whenever()]);
        watch(&mut arena, history);
        arena.evm.now += Seconds(60);

        let is_decoy = |step: &Move| matches!(step, Move::Open { target, .. } | Move::ProveLeaf { target, .. } if target.game == 1);
        while arena.snapshot(LIAR).games[0].challenger == ACCOMPLICE {
            let steps = attempt(&mut arena, LIAR, |snapshot| {
                drill::lie(snapshot, forger(), &lie, true)
                    .into_iter()
                    .filter(|action| is_decoy(&action.step))
                    .collect()
            });
            assert_eq!(steps.len(), 1);
            arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, LEAF - 2));
        }
        assert_eq!(arena.profit(ACCOMPLICE), -BOND);
        beat(arena, source, |arena| drop(insist(arena, &lie)));
    }
}

#[test]
fn a_true_tree_with_a_false_header() {
    let (history, finality) = (FINAL.at(SIZE), FINAL.at(SIZE).latest_finality().unwrap());
    let (header, false_hash) = (finality.header, B256::repeat_byte(7));
    for header in [
        Header { beacon_root: false_hash, ..header },
        Header { execution_block_hash: false_hash, ..header },
        Header { execution_block_hash: B256::ZERO, ..header },
    ] {
        let mut arena = behind(&FINAL);
        let lie = post_header(&mut arena, LIAR, history, SIZE, header);
        let lie = Defence { finality_proof: Some(finality.proof.clone()), ..lie };
        assert!(matches!(watch(&mut arena, history)[..], [Move::ChallengeHeader { .. }]));
        beat(arena, &FINAL, |arena| drop(insist(arena, &lie)));
    }
}

#[test]
fn a_header_of_a_slot_that_is_not_final_yet_is_challenged_at_the_margin() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let header = history.latest_finality().unwrap().header;
    let slot = source::slot_clock(&FINAL.chain).slot_at(arena.evm.now.0);
    assert!(slot > header.slot);
    let lie = post_header(&mut arena, LIAR, history, SIZE, Header { slot, ..header });
    assert_eq!(watch(&mut arena, history), []);
    beat(arena, &FINAL, |arena| drop(insist(arena, &lie)));
}

#[test]
fn a_last_committee_of_the_liars_own() {
    for source in [&*FINAL, &*NEAR_FINAL] {
        let mut arena = behind(source);
        let lie = tell(&mut arena, source.at(SIZE), Lie::Committee(FIRST_PERIOD + SIZE - 1));
        // That committee did sign the header, so whoever disputes the header loses.
        arena.send(ACCOMPLICE, &Move::ChallengeHeader { seat: 1, claim_id: lie.posted.claim.id() }).unwrap();
        assert!(matches!(insist(&mut arena, &lie)[..], [Move::ProveHeader { .. }]));
        beat(arena, source, |arena| drop(insist(arena, &lie)));
    }
}

/// A lie from this leaf on, with a handover to it that the true committee before it has signed.
fn forgery(arena: &mut Arena, source: &Source, leaf: u64) -> Defence {
    let mut lie = tell(arena, source.at(SIZE), Lie::Committee(FIRST_PERIOD + leaf));
    let (period, next) = (FIRST_PERIOD + leaf - 1, lie.tree.committee(leaf).unwrap());
    lie.handovers.insert(period, source::sign_with_old_keys(&source.chain, period, next));
    lie
}

#[test]
fn old_keys_forge_a_handover_at_any_leaf_and_a_fresh_header_after_it() {
    let start = behind(&FINAL);
    for leaf in BASE..SIZE - 1 {
        let mut arena = start.clone();
        let lie = forgery(&mut arena, &FINAL, leaf);
        beat(arena, &FINAL, |arena| drop(insist(arena, &lie)));
    }
}

/// This is why the guarantee against old keys asks for the final handovers.
#[test]
fn a_forgery_wins_its_game_and_falls_to_a_final_handover_that_comes_late() {
    let mut arena = behind(&NEAR_FINAL);
    let lie = forgery(&mut arena, &NEAR_FINAL, LEAF);
    while watch(&mut arena, NEAR_FINAL.at(SIZE)).len() == 1 {
        let turn = arena.snapshot(LIAR).games[0].turn;
        assert_eq!(matches!(insist(&mut arena, &lie)[0], Move::ProveLeaf { .. }), turn == Turn::ProveLeaf);
    }
    // A second game would end at the same proof.
    assert_eq!((arena.profit(CHALLENGER), arena.snapshot(CHALLENGER).games.len()), (-BOND, 0));

    arena.evm.now += WINDOW;
    assert!(matches!(watch(&mut arena, FINAL.at(SIZE))[..], [Move::Refute { index: LeafIndex(LEAF), .. }]));
    watch(&mut arena, FINAL.at(SIZE));
    assert_eq!(arena.profit(CHALLENGER), COLLATERAL / 2 - BOND);
}

#[test]
fn a_drill_that_nobody_answers_defeats_itself() {
    for lie in [LIE, Lie::Committee(FIRST_PERIOD + BASE), Lie::Header] {
        let mut arena = behind(&FINAL);
        let lie = tell(&mut arena, FINAL.at(SIZE), lie);
        play_out(&mut arena, |arena| {
            drop(arena.play(LIAR, |snapshot| drill::lie(snapshot, forger(), &lie, false)))
        });
        assert_defeated(&mut arena, &FINAL.chain);
        assert_eq!(arena.profit(LIAR), -COLLATERAL / 2);
    }
}

/// Without this, the tests above could pass against a liar that cannot win.
#[test]
fn with_no_challenger_a_lie_is_accepted() {
    for lie in [LIE, Lie::Header] {
        let mut arena = behind(&FINAL);
        let lie = tell(&mut arena, FINAL.at(SIZE), lie);
        play_out(&mut arena, |arena| drop(insist(arena, &lie)));
        let header = arena.snapshot(LIAR).accepted.header;
        assert_eq!((header, arena.profit(LIAR)), (lie.posted.claim.header, 0));
        assert_ne!(header, header_at(&FINAL.chain, header.slot));
    }
}
