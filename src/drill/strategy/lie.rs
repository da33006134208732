//! Playing a lie that has been posted to its end.

use popos_core::{
    game::{Action, ClaimSeat, ClaimedTree, Defence, Hold, Move, Snapshot, payouts},
    tree::{Position, Tree},
    units::Period,
};

use crate::drill::Forger;

/// Defends a posted lie wherever that is possible, and sees it to its end.
pub fn lie(snapshot: &Snapshot, forger: &dyn Forger, defence: &Defence, in_earnest: bool) -> Vec<Action> {
    let id = defence.posted.claim.id();
    let mut actions = payouts(snapshot);
    for claim in snapshot.pending().filter(|claim| claim.id == id && claim.claimant == snapshot.me) {
        actions.extend(defend(snapshot, forger, claim, defence));
        actions.extend(end_lie(snapshot, forger, claim, Some(defence), in_earnest));
    }
    actions
}

/// The liar's move in each game that it can answer. From its own committee on, it can forge any handover.
pub(super) fn defend(
    snapshot: &Snapshot,
    forger: &dyn Forger,
    claim: &ClaimSeat,
    defence: &Defence,
) -> Vec<Action> {
    let forged = |period: Period| {
        defence.tree.committee(snapshot.leaf_of(period).0).filter(|held| *held == forger.committee())?;
        forger.handover(snapshot, claim.posted_at, period).ok()
    };
    let handover = |period| defence.handovers.get(&period).cloned().or_else(|| forged(period));
    snapshot.games_of(claim).filter_map(|game| defence.answer(snapshot, claim, game, handover)).collect()
}

/// If nobody stops a lie, a liar `in_earnest` has it accepted. Any other challenges it just before the window
/// ends, so that a failed drill does not break the bridge. Both take back the collateral of one that has lapsed
/// or is overtaken, since accepting that changes nothing.
pub(super) fn end_lie(
    snapshot: &Snapshot,
    forger: &dyn Forger,
    seat: &ClaimSeat,
    defence: Option<&Defence>,
    in_earnest: bool,
) -> Option<Action> {
    let claim = seat.claim().or(defence.map(|defence| &defence.posted.claim));
    let hold = snapshot.hold_of(seat, claim);
    let is_overtaken = claim.is_some_and(|claim| snapshot.accepted.has_overtaken(claim));
    let may_be_accepted = in_earnest || is_overtaken;
    if snapshot.has_passed_its_window(seat)
        && (hold == Hold::Lapsed || (may_be_accepted && snapshot.is_acceptable(seat)))
    {
        return Some(Move::AcceptAndWithdraw { seat: seat.seat, claim: *claim? }.whenever());
    }
    let window_end = snapshot.window_end(seat);
    let is_last_call = (window_end - snapshot.terms.window / 8..window_end).contains(&snapshot.now);
    if may_be_accepted || !is_last_call || hold != Hold::Free || snapshot.my_games(seat).next().is_some() {
        return None;
    }
    self_challenge(snapshot, forger, seat, defence).map(|step| step.by(window_end))
}

/// A challenge that nobody can answer: straight at the first false leaf, or else at the header.
fn self_challenge(
    snapshot: &Snapshot,
    forger: &dyn Forger,
    claim: &ClaimSeat,
    defence: Option<&Defence>,
) -> Option<Move> {
    let seat = claim.seat;
    let first_false =
        |tree: &Tree| tree.committees().iter().position(|committee| *committee == forger.committee());
    let Some((defence, offset)) = defence.and_then(|defence| Some((defence, first_false(&defence.tree)?)))
    else {
        return Some(Move::ChallengeHeader { seat, claim_id: claim.id });
    };
    let position = Position::leaf(defence.tree.start() + offset as u64);
    let claimed = ClaimedTree::new(&defence.posted, &defence.tree, &snapshot.openings, snapshot.terms.levels);
    Some(Move::ChallengeTree { seat, claim: defence.posted.claim, position, node: claimed.prove(position)? })
}
