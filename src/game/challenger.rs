//! The challenger's strategy: it risks bonds, never the bridge.

use std::collections::HashSet;

use super::{
    Action, ClaimSeat, ClaimedTree, Game, Move, Openings, Posted, Snapshot, Subject, Target, Turn, moves,
};
use crate::{
    history::{History, Verdict},
    tree::Position,
};

/// A challenger whose sources lack more of a claim's leaves than this, over a month of them, no longer stakes
/// a bond on each. It plays one game for each piece, and a lie that is not first in its piece can get by.
pub const MAX_UNKNOWN_LEAVES: u64 = 32;

/// Whether a claim is true in every part. A false header counts only under a true tree.
pub fn judge(claim: &ClaimSeat, history: &History) -> Verdict {
    let Some(posted) = &claim.posted else { return Verdict::Unknown };
    let pieces = posted.new_pieces(history.tree().first_period());
    let mut verdicts = pieces.into_iter().map(|(at, hash)| history.judge_node(at, hash));
    verdicts
        .find(|verdict| *verdict != Verdict::True)
        .unwrap_or_else(|| history.judge_header(&posted.claim.header))
}

/// `margin` is how long before a window ends the challenger stops waiting for its sources.
pub fn decide(snapshot: &Snapshot, history: &History, margin: u64) -> Vec<Action> {
    let mut actions = Vec::new();
    for claim in snapshot.pending() {
        let case = Case { snapshot, history, claim };
        match case.refutation() {
            Some(refutation) => actions.push(refutation),
            None => {
                actions.extend(case.picks());
                actions.extend(case.challenges(margin));
            }
        }
    }
    actions.extend(moves::collect(snapshot));
    actions
}

struct Case<'a> {
    snapshot: &'a Snapshot,
    history: &'a History,
    claim: &'a ClaimSeat,
}

impl<'a> Case<'a> {
    fn claimed(&self, posted: &'a Posted) -> ClaimedTree<'a> {
        ClaimedTree::new(posted, self.history.tree(), &self.snapshot.openings, self.snapshot.terms.levels)
    }

    /// Preferred to picking the false leaf, which a holder of old keys could prove.
    fn refutation(&self) -> Option<Action> {
        let (snapshot, posted) = (self.snapshot, self.claim.posted.as_ref()?);
        let claimed = self.claimed(posted);
        let (at, _) = claimed.first_difference().filter(|(at, _)| at.height == 0)?;
        let (predecessor, period) = (claimed.predecessor(at.index)?, snapshot.first_period + at.index - 1);
        let handover = self.history.handover(period).filter(|handover| handover.is_final())?;
        // The claim is judged by the table as it was, which may lack this handover's fork.
        let forks = snapshot.forks_at(self.claim.posted_at);
        if forks != *self.history.forks() || self.history.committee(period) != Some(predecessor.committee) {
            handover.verify_handover(&forks, period, predecessor.committee).ok()?;
        }

        let (seat, claim, index, leaf) = (self.claim.seat, posted.claim, at.index, claimed.prove(at)?);
        // Only a game that waits for the challenger holds the claim back for certain.
        let held_until = self.games_to_pick().map(Game::deadline).min();
        let step = Move::Refute { seat, claim, index, leaf, predecessor, handover: handover.clone().into() };
        Some(step.by(held_until.unwrap_or(snapshot.window_end(self.claim))))
    }

    fn games_to_pick(&self) -> impl Iterator<Item = &'a Game> {
        let now = self.snapshot.now;
        self.snapshot
            .my_games(self.claim)
            .filter(move |game| game.turn == Turn::Pick && now < game.deadline())
    }

    fn picks(&self) -> Vec<Action> {
        let mut games: Vec<&Game> = self.games_to_pick().collect();
        // The order in which they fall due, so that a pick that is in flight stays the same.
        games.sort_by_key(|game| game.deadline());
        let mut tried = self.tried();
        games.into_iter().filter_map(|game| self.pick(game, &mut tried)).collect()
    }

    /// The first descendant that is false, or is unknown and short of games.
    fn pick(&self, game: &Game, tried: &mut Vec<Position>) -> Option<Action> {
        let Snapshot { now, terms, openings, .. } = self.snapshot;
        let descendants = openings.below(game.position, game.node, terms.levels)?;
        let verdicts = descendants.iter().map(|&(at, hash)| (at, self.history.judge_node(at, hash)));
        let mut doubts =
            verdicts.enumerate().filter(|(_, (_, verdict))| *verdict != Verdict::True).peekable();
        let first = *doubts.peek()?;
        let (offset, (picked, verdict)) = doubts
            .find(|&(_, (at, verdict))| verdict == Verdict::False || self.games_missing(at, tried) > 0)
            .unwrap_or(first);
        // A guess can cost the bond, so half the clock goes to letting the sources catch up.
        if verdict == Verdict::Unknown && game.deadline() - now > terms.clock / 2 {
            return None;
        }

        tried.push(picked);
        let (target, node) = (Target::of(game, self.claim), Openings::pick(&descendants, offset)?);
        Some(Move::Pick { target, offset: offset.try_into().ok()?, picked, node }.by(game.deadline()))
    }

    fn challenges(&self, margin: u64) -> Vec<Action> {
        let window_end = self.snapshot.window_end(self.claim);
        let pieces =
            self.claim.posted.iter().flat_map(|posted| posted.new_pieces(self.snapshot.first_period));
        let mut doubts: Vec<_> =
            pieces.filter(|&(at, hash)| self.history.judge_node(at, hash) != Verdict::True).collect();
        let mut doubts_header = doubts.is_empty();
        match judge(self.claim, self.history) {
            _ if self.snapshot.now >= window_end => return Vec::new(),
            Verdict::True => return Vec::new(),
            Verdict::False => doubts.truncate(1),
            // A game trusts all that comes before its subject, so any unknown part might be the first lie.
            Verdict::Unknown if self.snapshot.now.saturating_add(margin) >= window_end => {
                let header =
                    self.claim.posted.as_ref().map(|posted| self.history.judge_header(&posted.claim.header));
                doubts_header = header != Some(Verdict::True);
            }
            Verdict::Unknown => return Vec::new(),
        }

        let tried = self.tried();
        let tree = doubts.into_iter().flat_map(|(at, _)| {
            let missing = self.games_missing(at, &tried);
            std::iter::repeat_n(self.challenge_piece(at), missing).flatten()
        });
        let header = self.challenge_header().filter(|_| doubts_header);
        tree.chain(header).map(|step| step.by(window_end)).collect()
    }

    fn challenge_header(&self) -> Option<Move> {
        let (seat, claim_id) = (self.claim.seat, self.claim.id);
        let is_playing = self.snapshot.my_games(self.claim).any(|game| game.subject() == Subject::Header);
        let has_lost = self.snapshot.proven.contains(&(claim_id, Subject::Header));
        (!is_playing && !has_lost).then_some(Move::ChallengeHeader { seat, claim_id })
    }

    fn challenge_piece(&self, position: Position) -> Option<Move> {
        let posted = self.claim.posted.as_ref()?;
        let node = self.claimed(posted).prove(position)?;
        Some(Move::ChallengeTree { seat: self.claim.seat, claim: posted.claim, position, node })
    }

    /// The nodes at which an own game is still alive, or has ended at a proof as a second one would.
    fn tried(&self) -> Vec<Position> {
        let snapshot = self.snapshot;
        let is_lost = |game: &Game| game.turn == Turn::Pick && snapshot.now >= game.deadline();
        let alive = snapshot.my_games(self.claim).filter(|game| !is_lost(game)).map(Game::subject);
        let proven = snapshot.proven.iter().filter(|(id, _)| *id == self.claim.id).map(|(_, at)| *at);
        let node = |subject| if let Subject::Node(at) = subject { Some(at) } else { None };
        alive.chain(proven).filter_map(node).collect()
    }

    /// How many more games a doubtful node needs. One must be on its way to the first difference. And since a
    /// game ends at one leaf, and any unknown leaf might be the first lie, each of those needs its own: they must
    /// all begin within the window, though the defender need not open anything until after it.
    fn games_missing(&self, at: Position, tried: &[Position]) -> usize {
        let Some(posted) = &self.claim.posted else { return 1 };
        let own = self.history.tree();
        let tried = || tried.iter().filter(move |tried| at.contains(**tried));
        let first = self.claimed(posted).first_difference().filter(|(first, _)| at.contains(*first));
        let for_first = first.is_some_and(|(first, _)| !tried().any(|tried| tried.contains(first)));

        let unknown = |start: u64, end: u64| end.saturating_sub(own.size().max(start));
        let needed = match unknown(posted.claim.base_size, posted.claim.size) {
            _ if own.node(at).is_some() => 0,
            ..=MAX_UNKNOWN_LEAVES => unknown(at.start(), at.end()).max(1) as usize,
            _ => 1,
        };
        // A leaf counts once, though a copy of the claim may have taken a second game to it.
        let (leaves, above): (Vec<_>, Vec<_>) =
            tried().filter(|tried| own.node(**tried).is_none()).partition(|tried| tried.height == 0);
        let covered = HashSet::<&Position>::from_iter(leaves).len() + above.len();
        needed.saturating_sub(covered).max(for_first.into())
    }
}
