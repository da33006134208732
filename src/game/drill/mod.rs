//! The adversaries of a fire drill: the best liar that lacks the true committees' keys, and a nuisance.

pub mod flood;
pub mod verdict;

use std::sync::LazyLock;

use alloy::primitives::{B256, keccak256};
use anyhow::{Context, Result, ensure};

use super::{
    Action, ClaimSeat, ClaimedTree, Defence, Game, Hold, Move, Openings, Posted, Snapshot, Target, Turn,
    moves, relayer,
};
use crate::{
    beacon::{Header, period_of},
    devnet::{Signers, forge},
    history::History,
    tree::{Position, Tree},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lie {
    /// The liar's own committee from this period on, and a header that it signed.
    Committee(u64),
    /// The true tree, and a block that never was.
    Header,
}

/// The committee that a liar puts in place of the true ones.
pub fn liars() -> Signers {
    Signers::draw(u64::MAX, 0)
}

/// The root of the [`liars`], which takes a while to work out.
static LIARS: LazyLock<B256> = LazyLock::new(|| liars().committee().root());

/// Makes up a claim that the contract will take, with all the evidence that a liar can have for it.
pub fn invent(snapshot: &Snapshot, history: &History, lie: Lie) -> Result<Defence> {
    let (first_period, base, own) = (snapshot.first_period, &snapshot.accepted, history.tree());
    let finality = relayer::latest(snapshot, history, base);
    let now = snapshot.terms.slot_clock.slot_at(snapshot.now);
    let slot = Some(finality.map_or(base.header.slot + 1, |finality| finality.header.slot));
    let slot = slot.filter(|slot| snapshot.is_fresh(*slot)).unwrap_or(now);
    ensure!(
        base.header.slot < slot && slot <= now,
        "no slot after the accepted header has begun; wait for one"
    );
    let accepted_period = first_period + base.size - 1;
    let mut last_period = finality.map_or(accepted_period, |finality| finality.period).max(period_of(slot));
    let made_up = keccak256(slot.to_be_bytes());

    let Lie::Committee(period) = lie else {
        ensure!(
            last_period <= history.last_period(),
            "the sources lack the committee of period {last_period}; use one that is in sync"
        );
        let has_hash = history.forks().at(slot)?.execution_hash_index != 0;
        let header = Header {
            slot,
            beacon_root: made_up,
            execution_block_hash: if has_hash { !made_up } else { B256::ZERO },
        };
        return gather(snapshot, history, own, last_period, header);
    };

    let latest = snapshot.current_period().min(history.last_period() + 1);
    ensure!(
        accepted_period < latest,
        "no committee is open to a lie: period {accepted_period} is accepted, and no later one has begun"
    );
    ensure!(
        (accepted_period + 1..=latest).contains(&period),
        "the period to lie about must be from {} to {latest}",
        accepted_period + 1
    );
    last_period = last_period.max(period);
    let (signers, committee) = (liars(), *LIARS);
    let true_part = (first_period + own.start()..period).filter_map(|period| history.committee(period));
    let tree =
        Tree::new(first_period, own.start(), true_part.chain((period..=last_period).map(|_| committee)));

    let (_, proof) = forge(history.forks(), &signers, last_period, slot, made_up, committee)?;
    let header = Header { slot, beacon_root: proof.finalized.root(), execution_block_hash: proof.leaf };
    let mut defence = gather(snapshot, history, &tree, last_period, header)?;
    defence.handovers.split_off(&(period - 1));
    Ok(Defence { finality_proof: Some(proof), ..defence })
}

fn gather(
    snapshot: &Snapshot,
    history: &History,
    tree: &Tree,
    last_period: u64,
    header: Header,
) -> Result<Defence> {
    let posted = Posted::new(&snapshot.accepted, tree, last_period - snapshot.first_period + 1, header);
    posted.and_then(|posted| Defence::gather(posted, tree, history)).context(relayer::Obstacle::PeaksUnknown)
}

/// Defends a posted lie wherever that is possible, and sees it to its end.
pub fn lie(snapshot: &Snapshot, defence: &Defence, in_earnest: bool) -> Vec<Action> {
    let id = defence.posted.claim.id();
    let mut actions = moves::collect(snapshot);
    for claim in snapshot.pending().filter(|claim| claim.id == id && claim.claimant == snapshot.me) {
        actions.extend(defend(snapshot, claim, defence));
        actions.extend(end_lie(snapshot, claim, Some(defence), in_earnest));
    }
    actions
}

/// The liar's move in each game that it can answer. From its own committee on, it can forge any handover.
fn defend(snapshot: &Snapshot, claim: &ClaimSeat, defence: &Defence) -> Vec<Action> {
    let forged = |period: u64| {
        defence.tree.committee(period - snapshot.first_period).filter(|held| *held == *LIARS)?;
        let (forks, slot) = (snapshot.forks_at(claim.posted_at), period * crate::beacon::SLOTS_PER_PERIOD);
        forge(&forks, &liars(), period, slot, B256::ZERO, *LIARS).ok().map(|(handover, _)| handover)
    };
    let handover = |period| defence.handovers.get(&period).cloned().or_else(|| forged(period));
    snapshot.games_of(claim).filter_map(|game| defence.answer(snapshot, claim, game, handover)).collect()
}

/// If nobody stops a lie, a liar `in_earnest` has it accepted. Any other challenges it just before the window
/// ends, so that a failed drill does not break the bridge. Both take back the collateral of one that has lapsed
/// or is overtaken, since accepting that changes nothing.
fn end_lie(
    snapshot: &Snapshot,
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
    confess(snapshot, seat, defence).map(|step| step.by(window_end))
}

/// A challenge that nobody can answer: straight at the first false leaf, or else at the header.
fn confess(snapshot: &Snapshot, claim: &ClaimSeat, defence: Option<&Defence>) -> Option<Move> {
    let seat = claim.seat;
    let first_false = |tree: &Tree| tree.committees().iter().position(|committee| *committee == *LIARS);
    let Some((defence, offset)) = defence.and_then(|defence| Some((defence, first_false(&defence.tree)?)))
    else {
        return Some(Move::ChallengeHeader { seat, claim_id: claim.id });
    };
    let position = Position::leaf(defence.tree.start() + offset as u64);
    let claimed = ClaimedTree::new(&defence.posted, &defence.tree, &snapshot.openings, snapshot.terms.levels);
    Some(Move::ChallengeTree { seat, claim: defence.posted.claim, position, node: claimed.prove(position)? })
}

/// Keeps `count` groundless games open on each stranger's claim, and plays each as slowly as it safely can.
pub fn harass(snapshot: &Snapshot, count: usize) -> Vec<Action> {
    let mut actions = moves::collect(snapshot);
    for claim in snapshot.pending().filter(|claim| claim.claimant != snapshot.me) {
        actions.extend(snapshot.my_games(claim).filter_map(|game| dawdle(snapshot, claim, game)));
        let window_end = snapshot.window_end(claim);
        if snapshot.now < window_end {
            let missing = count.saturating_sub(snapshot.my_games(claim).count());
            actions.extend(std::iter::repeat_n(pester(snapshot, claim).by(window_end), missing));
        }
    }
    actions
}

/// The tallest piece makes the longest game.
fn pester(snapshot: &Snapshot, claim: &ClaimSeat) -> Move {
    let on_tree = |posted: &Posted| {
        let (position, _) =
            posted.new_pieces(snapshot.first_period).into_iter().max_by_key(|(at, _)| at.height)?;
        let nothing = Tree::new(snapshot.first_period, 0, []);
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
fn dawdle(snapshot: &Snapshot, claim: &ClaimSeat, game: &Game) -> Option<Action> {
    let terms = &snapshot.terms;
    let allowance = (terms.clock / 16).clamp(1, 120) * u64::from(game.position.height.div_ceil(terms.levels));
    game.deadline()
        .checked_sub(snapshot.now)
        .filter(|left| game.turn == Turn::Pick && (1..=allowance).contains(left))?;
    let descendants = snapshot.openings.below(game.position, game.node, terms.levels)?;
    let offset = game.seat as usize % descendants.len();
    let (target, picked, node) =
        (Target::of(game, claim), descendants[offset].0, Openings::pick(&descendants, offset)?);
    Some(Move::Pick { target, offset: offset.try_into().ok()?, picked, node }.by(game.deadline()))
}
