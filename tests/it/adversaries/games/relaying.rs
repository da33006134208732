//! One honest relayer keeps the bridge moving, whatever strangers claim.

use popos_core::{
    game::Move,
    source::{Calendar, History},
    units::Seconds,
};
use popos_relayer::strategy::{self as relayer, Obstacle, Policy};

use super::{
    arena::{ACCOMPLICE, Arena, BOND, LIAR, RELAYER, WINDOW},
    liars::{LEAF, LIE, SIZE, behind},
    players::{
        Relayer, TICK, assert_true, challenge_at, insist, pick_towards, play_out, post_header, tell, watch,
    },
    source::{self, Chain, FINAL, FIRST_PERIOD, Known, LIMITS},
};

const HOUR: Seconds = Seconds(3600);

/// A bridge beside a source chain that keeps growing, and a node that follows it.
struct Live {
    arena: Arena,
    chain: Chain,
    history: Known,
}

impl Live {
    /// Ten hours before a period ends.
    fn new(instant: bool) -> Self {
        let (chain, now) = source::growing(10 * HOUR);
        let mut arena = Arena::new(&chain, |terms| terms.instant = instant);
        arena.evm.now = now;
        let mut live = Self { arena, history: source::checkpoint(&chain), chain };
        live.wait(Seconds::ZERO);
        live
    }

    fn wait(&mut self, seconds: Seconds) {
        self.arena.evm.now += seconds;
        source::catch_up(&mut self.chain, &mut self.history, self.arena.evm.now);
    }

    /// How far the accepted header trails the clock.
    fn age(&mut self) -> Seconds {
        let bridge = self.arena.snapshot(RELAYER);
        bridge.now.since(bridge.terms.calendar().time_of_header(&bridge.accepted.header))
    }

    /// A stranger posts the latest true claim.
    fn post_latest(&mut self) {
        let finality = self.history.latest_finality().unwrap();
        post_header(
            &mut self.arena,
            LIAR,
            &self.history,
            finality.period.since(FIRST_PERIOD) + 1,
            finality.header,
        );
    }
}

#[test]
fn it_follows_the_chain_across_a_period_and_the_challenger_has_nothing_to_do() {
    for (policy, max_age) in [
        (Policy::default(), 2 * WINDOW + HOUR),
        (Policy { cadence: Some(HOUR), ..Policy::default() }, WINDOW + 3 * HOUR),
        (Policy { instant: true, ..Policy::default() }, HOUR),
    ] {
        let (mut live, mut relayer) = (Live::new(true), Relayer { policy, ..Relayer::default() });
        for hour in 0..20 {
            relayer.play(&mut live.arena, &live.history);
            assert_eq!(watch(&mut live.arena, &live.history), []);
            assert!(hour * HOUR < WINDOW || live.age() <= max_age, "{policy:?} at hour {hour}");
            live.wait(HOUR);
        }
        assert_true(&mut live.arena, &live.chain);
        assert_eq!(live.arena.snapshot(RELAYER).accepted.size, 2);
    }
}

#[test]
fn it_does_not_repeat_a_strangers_true_claim_and_accepts_it_if_the_stranger_does_not() {
    let (mut live, mut relayer) = (Live::new(false), Relayer::default());
    live.post_latest();
    live.wait(HOUR);
    assert_eq!(relayer.play(&mut live.arena, &live.history), []);

    relayer.policy.hold = true;
    live.wait(WINDOW - HOUR);
    assert_eq!(relayer.play(&mut live.arena, &live.history), []);
    live.wait(TICK);
    assert!(matches!(relayer.play(&mut live.arena, &live.history)[..], [Move::Accept { .. }]));
}

#[test]
fn one_that_needs_a_blocks_state_does_not_rely_on_a_header_that_was_old_when_claimed() {
    for (minutes_late, claims) in [(0, 0), (30, 1)] {
        let mut live = Live::new(false);
        live.arena.evm.now += Seconds::minutes(minutes_late);
        live.post_latest();
        live.wait(HOUR);
        let mut relayer = Relayer {
            policy: Policy { state_slots: Some(LIMITS.finality_slots + 16), ..Policy::default() },
            ..Relayer::default()
        };
        assert_eq!(relayer.play(&mut live.arena, &live.history).len(), claims);
    }
}

#[test]
fn it_neither_relies_on_a_lie_nor_accepts_one() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    tell(&mut arena, history, LIE);
    arena.evm.now += WINDOW + TICK;
    Relayer::claim(&mut arena, history);
}

/// The stranger always has a fresh true claim that nobody has challenged, and lets none be accepted.
#[test]
fn a_stranger_that_throws_each_true_claim_away_does_not_stall_it() {
    let (mut live, mut relayer) = (Live::new(false), Relayer::default());
    let checkpoint = live.arena.snapshot(RELAYER).accepted.header;
    for hour in 0..2 * WINDOW.0 / HOUR.0 {
        for claim in live.arena.snapshot(LIAR).pending().filter(|claim| claim.claimant == LIAR) {
            let (seat, claim_id) = (claim.seat, claim.id);
            match live.arena.snapshot(LIAR).games_of(claim).next() {
                None => live.arena.send(LIAR, &Move::ChallengeHeader { seat, claim_id }).unwrap(),
                Some(game) if game.deadline() > live.arena.evm.now => {}
                Some(game) => live.arena.send(LIAR, &Move::Settle { game: game.seat, claim_id }).unwrap(),
            }
        }
        live.post_latest();
        relayer.play(&mut live.arena, &live.history);
        assert!(hour > 0 || relayer.defences.is_empty());
        live.wait(HOUR);
    }
    assert!(live.arena.snapshot(RELAYER).accepted.header.slot > checkpoint.slot);
}

/// The stranger has an old true claim ripe at every turn, each only a little ahead of the one before.
#[test]
fn a_stranger_that_creeps_forward_does_not_keep_it_busy() {
    let (mut live, mut relayer) = (Live::new(false), Relayer::default());
    for slot in [32, 33, 64, 65] {
        let calendar = Calendar::new(source::slot_clock(&live.chain), LIMITS);
        let first_slot = calendar.slot_at(calendar.start_of(FIRST_PERIOD)).0;
        let header = source::reveal(&live.chain, &mut live.history, first_slot + slot);
        post_header(&mut live.arena, LIAR, &live.history, 1, header);
    }
    live.wait(WINDOW + TICK);

    let steps = relayer.play(&mut live.arena, &live.history);
    assert!(matches!(steps[..], [Move::Accept { seat: 4, .. }, Move::Post(_)]), "{steps:?}");
}

#[test]
fn with_its_saved_defence_gone_it_defends_from_the_sources() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);
    relayer.defences.clear();

    arena.play(ACCOMPLICE, |snapshot| vec![challenge_at(snapshot, 1, history, LEAF).whenever()]);
    play_out(&mut arena, |arena| {
        relayer.play(arena, history);
        arena.play(ACCOMPLICE, |snapshot| pick_towards(snapshot, LEAF));
    });
    assert_eq!(arena.profit(RELAYER), BOND);
}

#[test]
fn its_saved_defence_outlasts_the_sources_finality_proof() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);
    let claim_id = relayer.posted().claim.id();

    arena.send(ACCOMPLICE, &Move::ChallengeHeader { seat: 1, claim_id }).unwrap();
    play_out(&mut arena, |arena| drop(relayer.play(arena, FINAL.knowing(1))));
    assert_eq!(arena.profit(RELAYER), BOND);
}

#[test]
fn it_collects_the_bond_of_a_challenger_that_goes_silent() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let mut relayer = Relayer::claim(&mut arena, history);

    arena.play(ACCOMPLICE, |snapshot| vec![challenge_at(snapshot, 1, history, LEAF).whenever()]);
    play_out(&mut arena, |arena| drop(relayer.play(arena, history)));
    assert_eq!((arena.profit(RELAYER), arena.snapshot(RELAYER).accepted.size), (BOND, SIZE));
}

#[test]
fn it_waits_to_claim_until_a_strangers_longer_tree_is_accepted() {
    let mut arena = behind(&FINAL);
    let header = FINAL.at(LEAF).latest_finality().unwrap().header;
    let history = FINAL.at(SIZE);
    arena.evm.now = source::time_at(&FINAL.chain, LEAF);
    post_header(&mut arena, LIAR, history, LEAF, header);
    arena.evm.now = source::time_at(&FINAL.chain, SIZE);

    assert!(matches!(Relayer::default().play(&mut arena, history)[..], [Move::Accept { .. }]));
    assert_eq!(Relayer::claim(&mut arena, history).posted().claim.base_size, LEAF);
}

#[test]
fn it_says_why_it_cannot_claim() {
    let obstacle = |arena: &mut Arena, history| {
        let plan = relayer::decide(&arena.snapshot(RELAYER), history, &Default::default(), Policy::default());
        assert_eq!(plan.actions, []);
        plan.obstacle
    };
    let mut arena = behind(&FINAL);
    assert!(matches!(obstacle(&mut arena, FINAL.at(LEAF)), Some(Obstacle::Stale { .. })));

    let lie = tell(&mut arena, FINAL.at(SIZE), LIE);
    play_out(&mut arena, |arena| drop(insist(arena, &lie)));
    arena.evm.now = source::time_at(&FINAL.chain, SIZE + 1);
    assert_eq!(obstacle(&mut arena, FINAL.at(SIZE + 1)), Some(Obstacle::Diverged(FIRST_PERIOD + SIZE - 1)));
}

/// A stranger claims each hour, and challenges its own claim as the window ends, so that none is accepted.
#[test]
fn the_tree_stays_within_a_period_whatever_strangers_claim_and_however_slow_the_cadence() {
    for cadence in [None, Some(100 * HOUR)] {
        let mut live = Live::new(false);
        let mut relayer = Relayer { policy: Policy { cadence, ..Policy::default() }, ..Relayer::default() };
        for _ in 0..66 {
            live.post_latest();
            relayer.play(&mut live.arena, &live.history);
            let bridge = live.arena.snapshot(LIAR);
            assert!(bridge.alarm_covers_all(), "the tree is over a period behind with cadence {cadence:?}");
            for claim in bridge.pending().filter(|claim| claim.claimant == LIAR) {
                let (seat, claim_id) = (claim.seat, claim.id);
                match bridge.games_of(claim).next() {
                    None if bridge.now + HOUR >= bridge.window_end(claim) => {
                        live.arena.send(LIAR, &Move::ChallengeHeader { seat, claim_id }).unwrap()
                    }
                    Some(game) if game.deadline() <= bridge.now => {
                        live.arena.send(LIAR, &Move::Settle { game: game.seat, claim_id }).unwrap()
                    }
                    _ => {}
                }
            }
            live.wait(HOUR);
        }
        assert!(live.arena.snapshot(RELAYER).accepted.size >= 2);
    }
}
