//! The honest bots, the parts that adversaries are made of, and the passing of time.

use std::collections::HashMap;

use alloy::primitives::{Address, B256};
use popos::drill::strategy::{self as drill, Lie};
use popos_challenger::strategy as challenger;
use popos_core::{
    game::{Action, ClaimedTree, Defence, Move, Openings, Posted, Snapshot, Target, Turn},
    source::{Header, History},
    tree::Position,
    units::{Seconds, Timestamp},
};
use popos_relayer::strategy::{self as relayer, Policy};

use super::{
    arena::{Arena, CHALLENGER, CLOCK, COLLATERAL, LIAR, RELAYER, WINDOW},
    source::{Chain, committee, forger, header_at, time_at},
};

pub const MARGIN: Seconds = Seconds(1800);
/// How often each player gets a turn.
pub const TICK: Seconds = Seconds(600);

#[derive(Clone, Default)]
pub struct Relayer {
    pub policy: Policy,
    pub defences: HashMap<B256, Defence>,
}

impl Relayer {
    pub fn play(&mut self, arena: &mut Arena, history: &dyn History) -> Vec<Move> {
        arena.play(RELAYER, |snapshot| {
            let plan = relayer::decide(snapshot, history, &self.defences, self.policy);
            assert_eq!(plan.obstacle, None);
            self.defences.extend(plan.defence.map(|defence| (defence.posted.claim.id(), defence)));
            plan.actions
        })
    }

    /// A relayer that has just posted its one claim, and will make no other.
    pub fn claim(arena: &mut Arena, history: &dyn History) -> Self {
        let mut relayer = Self::default();
        assert!(matches!(relayer.play(arena, history)[..], [Move::Post(_)]));
        relayer.policy.hold = true;
        relayer
    }

    pub fn posted(&self) -> &Posted {
        &self.defences.values().next().unwrap().posted
    }
}

pub fn watch(arena: &mut Arena, history: &dyn History) -> Vec<Move> {
    arena.play(CHALLENGER, |snapshot| challenger::decide(snapshot, history, MARGIN))
}

/// Has a true claim of `size` leaves accepted. `history` is what is known at that size.
pub fn grow(arena: &mut Arena, chain: &Chain, history: &dyn History, size: u64) {
    if size > 1 {
        arena.evm.now = time_at(chain, size);
        let mut relayer = Relayer::claim(arena, history);
        arena.evm.now += WINDOW;
        relayer.play(arena, history);
    }
    assert_eq!((arena.snapshot(RELAYER).accepted.size, arena.profit(RELAYER)), (size, 0));
}

/// Posts the drill's lie.
pub fn tell(arena: &mut Arena, history: &dyn History, lie: Lie) -> Defence {
    let defence = drill::invent(&arena.snapshot(LIAR), history, forger(), lie).unwrap();
    arena.send(LIAR, &Move::Post(defence.posted.clone())).unwrap();
    defence
}

/// Posts the true tree with any header, and gathers what evidence there is.
pub fn post_header(
    arena: &mut Arena,
    who: Address,
    history: &dyn History,
    size: u64,
    header: Header,
) -> Defence {
    let posted = Posted::new(&arena.snapshot(who).accepted, history.tree(), size, header).unwrap();
    arena.send(who, &Move::Post(posted.clone())).unwrap();
    Defence::gather(posted, history.tree(), history).unwrap()
}

/// Makes those of an adversary's moves that the contract allows, and returns them.
pub fn attempt(
    arena: &mut Arena,
    who: Address,
    strategy: impl FnOnce(&Snapshot) -> Vec<Action>,
) -> Vec<Move> {
    let steps = strategy(&arena.snapshot(who)).into_iter().map(|action| action.step);
    steps.filter(|step| arena.send(who, step).is_ok()).collect()
}

/// A liar that defends what it can, collects what it wins, and has its lie accepted at the first chance.
pub fn insist(arena: &mut Arena, lie: &Defence) -> Vec<Move> {
    attempt(arena, LIAR, |snapshot| drill::lie(snapshot, forger(), lie, true))
}

/// A challenge of the piece that holds this leaf.
pub fn challenge_at(snapshot: &Snapshot, seat: u32, history: &dyn History, leaf: u64) -> Move {
    let posted = snapshot.claims.iter().find(|claim| claim.seat == seat).unwrap().posted.as_ref().unwrap();
    let mut pieces = posted.new_pieces(snapshot.first_period).into_iter();
    let (position, _) = pieces.find(|(at, _)| at.contains(Position::leaf(leaf))).unwrap();
    let claimed = ClaimedTree::new(posted, history.tree(), &snapshot.openings, snapshot.terms.levels);
    Move::ChallengeTree { seat, claim: posted.claim, position, node: claimed.prove(position).unwrap() }
}

/// In each own game that waits for a pick, the descendant that holds this leaf.
pub fn pick_towards(snapshot: &Snapshot, leaf: u64) -> Vec<Action> {
    let games = snapshot.pending().flat_map(|claim| snapshot.my_games(claim).map(move |game| (claim, game)));
    let picks = games.filter(|(_, game)| game.turn == Turn::Pick).map(|(claim, game)| {
        let below = snapshot.openings.below(game.position, game.node, snapshot.terms.levels).unwrap();
        let offset = below.iter().position(|(at, _)| at.contains(Position::leaf(leaf))).unwrap();
        let (target, node) = (Target::of(game, claim), Openings::pick(&below, offset).unwrap());
        Move::Pick { target, offset: offset as u8, picked: below[offset].0, node }.by(game.deadline())
    });
    picks.collect()
}

/// Runs `round` until no seat is taken, and then once more for the withdrawals. Time moves on by a [`TICK`],
/// but also stops at each deadline and the second before it.
pub fn play_out(arena: &mut Arena, mut round: impl FnMut(&mut Arena)) {
    let limit = arena.evm.now + WINDOW + 2 * CLOCK + TICK;
    loop {
        round(arena);
        let snapshot = arena.snapshot(CHALLENGER);
        if snapshot.claims.is_empty() {
            return round(arena);
        }
        let ends = snapshot.claims.iter().map(|claim| snapshot.window_end(claim));
        let stops =
            ends.chain(snapshot.games.iter().map(|game| game.deadline())).flat_map(|t| [t - Seconds(1), t]);
        arena.evm.now = stops.filter(|stop| *stop > snapshot.now).fold(snapshot.now + TICK, Timestamp::min);
        assert!(arena.evm.now <= limit, "still pending: {:?}", snapshot.claims);
    }
}

/// Asserts that one lie has come and gone: nothing false is accepted, and half its collateral is burned.
pub fn assert_defeated(arena: &mut Arena, chain: &Chain) {
    assert_true(arena, chain);
    assert_eq!(arena.evm.balance(arena.bridge).to::<i128>(), COLLATERAL / 2);
}

pub fn assert_true(arena: &mut Arena, chain: &Chain) {
    let Snapshot { accepted, first_period, .. } = arena.snapshot(CHALLENGER);
    let committees = (0..accepted.size).map(|leaf| committee(chain, first_period + leaf));
    assert_eq!(
        Some(accepted.root),
        popos_core::tree::Tree::new(first_period.0, 0, committees).root(accepted.size)
    );
    assert_eq!(accepted.header, header_at(chain, accepted.header.slot));
}
