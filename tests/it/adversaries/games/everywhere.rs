//! A lie, and a groundless challenge, at every position.

use std::collections::BTreeMap;

use alloy::primitives::keccak256;
use popos_challenger::strategy as challenger;
use popos_core::{
    game::{Defence, Move, Posted, Snapshot, Turn},
    source::History,
    tree::{Position, Tree},
};
use popos_relayer::strategy as relayer;
use rayon::prelude::*;

use super::{
    arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, CLOCK, COLLATERAL, LIAR, RELAYER, WINDOW},
    players::{MARGIN, Relayer, assert_true, challenge_at, grow, pick_towards, watch},
    source::{Chain, FINAL, FIRST_PERIOD, MAX_SIZE, NEAR_FINAL, time_at},
};

/// Degrees 2, 4 and 64.
pub const LEVELS: [u8; 3] = [1, 2, 6];
/// The ways to choose a base, a leaf and a size with `1 <= base <= leaf < size <= MAX_SIZE`.
const POSITIONS: u64 = (MAX_SIZE + 1) * MAX_SIZE * (MAX_SIZE - 1) / 6;

/// Plays `games` on a bridge of every degree, base and size, and checks that it played every position.
fn everywhere(games: impl Fn(Arena, u64, u64) -> u64 + Sync) {
    let bases: Vec<_> =
        LEVELS.iter().flat_map(|&levels| (1..MAX_SIZE).map(move |base| (levels, base))).collect();
    // Built out here: a pool's thread that waits for a static's own parallel work can deadlock.
    let (source, _) = (&*FINAL, &*NEAR_FINAL);
    let played = bases.into_par_iter().with_max_len(1).map(|(levels, base)| {
        let mut arena = Arena::new(&source.chain, |terms| terms.levels = levels);
        grow(&mut arena, &source.chain, source.at(base), base);
        let sizes = (base + 1..=MAX_SIZE).map(|size| {
            arena.evm.now = time_at(&source.chain, size);
            games(arena.clone(), base, size)
        });
        sizes.sum::<u64>()
    });
    assert_eq!(played.sum::<u64>(), LEVELS.len() as u64 * POSITIONS);
}

#[test]
fn a_lie_at_every_position_is_refuted_or_times_out() {
    everywhere(|arena, base, size| {
        let (history, near_final) = (FINAL.at(size), NEAR_FINAL.at(size));
        for leaf in base..size {
            let (mut arena, lie) = corner(arena.clone(), &[history, near_final], size, leaf);
            refute(arena.clone(), history, leaf);
            time_out(&mut arena, near_final, &lie, leaf);
        }
        size - base
    });
}

#[test]
fn a_groundless_challenge_at_every_position_loses_its_bond() {
    everywhere(|mut arena, base, size| {
        let mut relayer = Relayer::claim(&mut arena, FINAL.at(size));
        assert_eq!(watch(&mut arena, FINAL.at(size)), []);
        (base..size).for_each(|leaf| defend(&mut arena, &relayer, FINAL.at(size), leaf));
        accept(&mut arena, &mut relayer, &FINAL.chain, FINAL.at(size), size - base);
        size - base
    });
}

/// Posts a tree that is false from `leaf` on, and plays until that leaf's hash is in the open. Up to there,
/// a challenger makes the same moves with each of the histories.
pub fn corner(mut arena: Arena, histories: &[&dyn History], size: u64, leaf: u64) -> (Arena, Defence) {
    let (history, snapshot) = (histories[0], arena.snapshot(LIAR));
    let (start, fake) = (snapshot.accepted.size - 1, keccak256("the liar's committee"));
    let committees =
        (start..size).map(|at| if at < leaf { history.tree().committee(at).unwrap() } else { fake });
    let tree = Tree::new(FIRST_PERIOD.0, start, committees);
    let header = history.latest_finality().unwrap().header;
    let posted = Posted::new(&snapshot.accepted, &tree, size, header).unwrap();
    arena.send(LIAR, &Move::Post(posted.clone())).unwrap();

    let pieces = posted.new_pieces(FIRST_PERIOD);
    let (piece, _) = pieces.iter().find(|(at, _)| at.contains(Position::leaf(leaf))).unwrap();
    let rounds = piece.height.div_ceil(snapshot.terms.levels);
    let lie = Defence { posted, tree, handovers: BTreeMap::new(), finality_proof: None };
    for _ in 0..rounds {
        let steps = arena.play(CHALLENGER, |snapshot| {
            let actions = challenger::decide(snapshot, history, MARGIN);
            assert!(
                histories[1..].iter().all(|other| challenger::decide(snapshot, *other, MARGIN) == actions)
            );
            actions
        });
        assert!(matches!(steps[..], [Move::ChallengeTree { .. } | Move::Pick { .. }]));
        let steps = arena.play(LIAR, |snapshot| lie.defend(snapshot, &snapshot.claims[0]));
        assert!(matches!(steps[..], [Move::Open { .. }]));
    }
    (arena, lie)
}

pub fn refute(mut arena: Arena, history: &dyn History, leaf: u64) {
    assert!(matches!(watch(&mut arena, history)[..], [Move::Refute { index, .. }] if index.0 == leaf));
    collect(&mut arena, history);
}

pub fn time_out(arena: &mut Arena, history: &dyn History, lie: &Defence, leaf: u64) {
    watch(arena, history);
    let game = arena.snapshot(LIAR).games[0].clone();
    assert_eq!((game.turn, game.position), (Turn::ProveLeaf, Position::leaf(leaf)));

    arena.evm.now += WINDOW.max(CLOCK);
    assert!(arena.send(LIAR, &Move::Accept { seat: 1, claim: lie.posted.claim }).is_err());
    collect(arena, history);
}

fn collect(arena: &mut Arena, history: &dyn History) {
    while watch(arena, history).first().is_some_and(|step| *step != Move::Withdraw) {}
    assert_eq!((arena.profit(CHALLENGER), arena.profit(LIAR)), (COLLATERAL / 2, -COLLATERAL));
    assert_eq!(arena.snapshot(CHALLENGER).claims, []);
}

/// One groundless game, down to this leaf of the relayer's claim.
pub fn defend(arena: &mut Arena, relayer: &Relayer, history: &dyn History, leaf: u64) {
    arena.play(ACCOMPLICE, |snapshot| vec![challenge_at(snapshot, 1, history, leaf).whenever()]);
    loop {
        // The bonds are withdrawn all at once, at the end.
        let decide =
            |s: &Snapshot| relayer::decide(s, history, &relayer.defences, relayer.policy).actions[..1].into();
        match &arena.play(RELAYER, decide)[0] {
            Move::Open { .. } => arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, leaf)),
            Move::ProveLeaf { target, .. } => return assert_eq!(target.position, Position::leaf(leaf)),
            other => panic!("the relayer answered with {other:?}"),
        };
    }
}

pub fn accept(arena: &mut Arena, relayer: &mut Relayer, chain: &Chain, history: &dyn History, games: u64) {
    arena.evm.now += WINDOW;
    relayer.play(arena, history);
    assert_eq!(arena.snapshot(RELAYER).accepted.root, relayer.posted().claim.root);
    assert_eq!(arena.profit(RELAYER), i128::from(games) * BOND);
    assert_true(arena, chain);
}
