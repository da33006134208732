//! The games that turn on absentees, near-final handovers, parent links or forks.

use alloy::primitives::B256;
use popos::drill::strategy::Lie;
use popos_beacon::{SLOTS_PER_PERIOD, history::Question};
use popos_challenger::strategy as challenger;
use popos_core::{
    game::Move,
    source::{Header, History},
    units::{Seconds, Timestamp},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{
    games::{
        arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, COLLATERAL, LIAR, RELAYER, WINDOW},
        crowds::profit_after_gas,
        everywhere::{LEVELS, accept, corner, defend, refute, time_out},
        liars::{LEAF, LIE, SIZE, behind},
        players::{
            MARGIN, Relayer, assert_defeated, challenge_at, grow, insist, pick_towards, play_out,
            post_header, tell, watch,
        },
    },
    source::{self, FINAL, FIRST_PERIOD, Source, time_at},
};

#[test]
fn a_defence_with_170_absentees_costs_less_than_the_bond() {
    let source = Source::adjusted(SIZE, |config| config.absentees = Some(170));
    let (mut arena, history) = (Arena::new(&source.chain, |terms| terms.levels = 1), source.at(SIZE));
    arena.evm.now = time_at(&source.chain, SIZE);
    let mut relayer = Relayer::claim(&mut arena, history);
    assert_eq!(history.handover_evidence(FIRST_PERIOD.0 + LEAF - 1).unwrap().signed.absentees.len(), 170);

    let header = Move::ChallengeHeader { seat: 1, claim_id: relayer.posted().claim.id() };
    arena.play(ACCOMPLICE, |s| vec![header.whenever(), challenge_at(s, 1, history, LEAF).whenever()]);
    let lie = tell(&mut arena, history, LIE);
    play_out(&mut arena, |arena| {
        relayer.play(arena, history);
        arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, LEAF));
        watch(arena, history);
        insist(arena, &lie);
    });

    assert_defeated(&mut arena, &source.chain);
    assert_eq!((arena.profit(RELAYER), arena.profit(CHALLENGER)), (2 * BOND, COLLATERAL / 2));
    assert!(profit_after_gas(&arena, RELAYER) > 0);
}

#[test]
fn samples_of_ten_and_thirty_years() {
    let chain = source::chain(10_950, |config| config.near_final_one_in = 4);
    let (mut history, mut rng) = (source::checkpoint(&chain), ChaCha8Rng::seed_from_u64(3));
    let mut follow_to = |size: u64| {
        let known = history.tree().size() - 1;
        (known..size)
            .step_by(256)
            .for_each(|at| source::follow(&mut history, &chain, at..size.min(at + 256)));
        history.clone()
    };
    let (mut refuted, mut timed_out) = (0, 0);
    for (base, size) in [(1_365, 3_650), (7_001, 10_950)] {
        let (at_base, history) = (follow_to(base), follow_to(size));
        for (levels, base) in LEVELS.into_iter().flat_map(|levels| [(levels, 1), (levels, base)]) {
            let mut arena = Arena::new(&chain, |terms| terms.levels = levels);
            grow(&mut arena, &chain, &at_base, base);
            arena.evm.now = time_at(&chain, size);
            let edges =
                [base, size.next_power_of_two() / 2 - 1, size.next_power_of_two() / 2, size - 2, size - 1];
            let leaves: Vec<u64> = (0..7).map(|_| rng.random_range(base..size)).chain(edges).collect();

            for &leaf in &leaves {
                let (mut arena, lie) = corner(arena.clone(), &[&history], size, leaf);
                if history.handover_evidence(FIRST_PERIOD.0 + leaf - 1).unwrap().is_final() {
                    refute(arena, &history, leaf);
                    refuted += 1;
                } else {
                    time_out(&mut arena, &history, &lie, leaf);
                    timed_out += 1;
                }
            }
            let mut relayer = Relayer::claim(&mut arena, &history);
            leaves.iter().for_each(|&leaf| defend(&mut arena, &relayer, &history, leaf));
            accept(&mut arena, &mut relayer, &chain, &history, leaves.len() as u64);
        }
    }
    assert!(refuted > 0 && timed_out > 0 && refuted + timed_out == 144);
}

#[test]
fn a_header_that_went_by_unseen_is_judged_by_parent_links() {
    let (chain, first_slot) = (&FINAL.chain, (FIRST_PERIOD.0 + SIZE - 1) * SLOTS_PER_PERIOD);
    let unseen = chain.header_at(first_slot - 33);
    for (header, is_true) in [
        (unseen, true),
        (Header { execution_block_hash: B256::repeat_byte(7), ..unseen }, false),
        (Header { beacon_root: B256::repeat_byte(7), ..unseen }, false),
        // A slot with no block.
        (Header { slot: unseen.slot + 1, ..unseen }, false),
    ] {
        let (mut arena, mut history) = (behind(&FINAL), FINAL.at(SIZE).clone());
        post_header(&mut arena, LIAR, &history, SIZE, header);
        assert_eq!(watch(&mut arena, &history), []);
        for _ in 0..16 {
            let Some(question) = history.question(&header) else { break };
            match question {
                Question::Header(root) => history.add_block(&chain.beacon_header(root).unwrap(), None),
                Question::ExecutionHash(_) => {
                    history.add_execution_hash(unseen.slot, unseen.execution_block_hash)
                }
            }
        }
        assert_eq!(watch(&mut arena.clone(), &history).is_empty(), is_true);
        arena.evm.now += WINDOW - Seconds(1);
        assert_eq!(watch(&mut arena, &history).is_empty(), is_true);
    }
}

/// The contract would refuse such a refutation, and the challenger would wait for it in vain.
#[test]
fn a_handover_of_a_fork_that_came_after_the_claim_is_not_used_to_refute() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    tell(&mut arena, history, Lie::Committee(FIRST_PERIOD + SIZE - 1));
    let snapshot = arena.snapshot(CHALLENGER);
    let first_move = |second_fork_at| {
        let mut history = history.clone();
        history.set_effective_times(vec![Timestamp(0), second_fork_at]);
        challenger::decide(&snapshot, &history, MARGIN).remove(0).step
    };
    assert!(matches!(first_move(snapshot.now), Move::Refute { .. }));
    assert!(matches!(first_move(snapshot.now + Seconds(1)), Move::ChallengeTree { .. }));
}
