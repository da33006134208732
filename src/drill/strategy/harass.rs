//! Groundless challenges, played slowly.

use popos_core::{
    game::{Action, ClaimSeat, ClaimedTree, Game, Move, Openings, Posted, Snapshot, Target, Turn, payouts},
    tree::Tree,
    units::Seconds,
};

/// Keeps `count` groundless games open on each stranger's claim, and plays each as slowly as it safely can.
pub fn harass(snapshot: &Snapshot, count: usize) -> Vec<Action> {
    let mut actions = payouts(snapshot);
    for claim in snapshot.pending().filter(|claim| claim.claimant != snapshot.me) {
        actions.extend(snapshot.my_games(claim).filter_map(|game| slow_pick(snapshot, claim, game)));
        let window_end = snapshot.window_end(claim);
        if snapshot.now < window_end {
            let missing = count.saturating_sub(snapshot.my_games(claim).count());
            actions
                .extend(std::iter::repeat_n(groundless_challenge(snapshot, claim).by(window_end), missing));
        }
    }
    actions
}

/// A challenge of the tallest piece, which makes the longest game.
fn groundless_challenge(snapshot: &Snapshot, claim: &ClaimSeat) -> Move {
    let on_tree = |posted: &Posted| {
        let (position, _) =
            posted.new_pieces(snapshot.first_period).into_iter().max_by_key(|(at, _)| at.height)?;
        let nothing = Tree::new(snapshot.first_period.0, 0, []);
        let node =
            ClaimedTree::new(posted, &nothing, &snapshot.openings, snapshot.terms.levels).prove(position)?;
        Some(Move::ChallengeTree { seat: claim.seat, claim: posted.claim, position, node })
    };
    claim
        .posted
        .as_ref()
        .and_then(on_tree)
        .unwrap_or(Move::ChallengeHeader { seat: claim.seat, claim_id: claim.id })
}

/// Picks once the clock is down to a small allowance for each pick that is left.
fn slow_pick(snapshot: &Snapshot, claim: &ClaimSeat, game: &Game) -> Option<Action> {
    let terms = &snapshot.terms;
    let picks_left = u64::from(game.position.height.div_ceil(terms.levels));
    let allowance = picks_left * (terms.clock / 16).clamp(Seconds(1), Seconds::minutes(2));
    if game.turn != Turn::Pick || !(Seconds(1)..=allowance).contains(&game.deadline().since(snapshot.now)) {
        return None;
    }
    let descendants = snapshot.openings.below(game.position, game.node, terms.levels)?;
    let offset = game.seat as usize % descendants.len();
    let (target, picked, node) =
        (Target::of(game, claim), descendants[offset].0, Openings::pick(&descendants, offset)?);
    Some(Move::Pick { target, offset: offset.try_into().ok()?, picked, node }.by(game.deadline()))
}
