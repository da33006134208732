//! The challenger's strategy: it risks bonds, never the bridge.

use alloy::primitives::B256;

use super::{
    Action, ClaimSeat, ClaimedTree, Game, Move, Openings, Posted, Snapshot, Subject, Target, Turn, moves,
};
use crate::{
    history::{History, Verdict},
    tree::Position,
};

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
                actions.extend(snapshot.my_games(claim).filter_map(|game| case.pick(game)));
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
        let handover = self.history.handover(period)?;
        // The claim is judged by the table as it was, which may lack this handover's fork.
        let shown =
            handover.verify_handover(&snapshot.forks_at(self.claim.posted_at), period, predecessor.committee);
        shown.ok().filter(|shown| shown.is_final)?;

        let (seat, claim, leaf) = (self.claim.seat, posted.claim, claimed.prove(at)?);
        let deadline = snapshot
            .my_games(self.claim)
            .map(Game::deadline)
            .min()
            .unwrap_or(snapshot.window_end(self.claim));
        Some(
            Move::Refute {
                seat,
                claim,
                index: at.index,
                leaf,
                predecessor,
                handover: handover.clone().into(),
            }
            .by(deadline),
        )
    }

    /// The first descendant that is not known to be true.
    fn pick(&self, game: &Game) -> Option<Action> {
        let Snapshot { now, terms, openings, .. } = self.snapshot;
        let left = game.deadline().checked_sub(*now).filter(|left| *left > 0 && game.turn == Turn::Pick)?;
        let descendants = openings.below(game.position, game.node, terms.levels)?;
        let verdicts = descendants.iter().map(|&(at, hash)| self.history.judge_node(at, hash));
        let (offset, verdict) = verdicts.enumerate().find(|(_, verdict)| *verdict != Verdict::True)?;
        // The lie may be further right, so half the clock goes to letting the sources catch up.
        if verdict == Verdict::Unknown && left > terms.clock / 2 {
            return None;
        }
        let (target, node) = (Target::of(game, self.claim), Openings::pick(&descendants, offset)?);
        Some(
            Move::Pick { target, offset: offset.try_into().ok()?, picked: descendants[offset].0, node }
                .by(game.deadline()),
        )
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

        let tree = doubts.into_iter().filter_map(|(at, _)| self.challenge_piece(at));
        let header = self.challenge_header().filter(|_| doubts_header);
        tree.chain(header).map(|step| step.by(window_end)).collect()
    }

    fn challenge_header(&self) -> Option<Move> {
        let (seat, claim_id) = (self.claim.seat, self.claim.id);
        let is_playing = self.snapshot.my_games(self.claim).any(|game| game.subject() == Subject::Header);
        let has_lost = self.snapshot.proven.contains(&(claim_id, Subject::Header));
        (!is_playing && !has_lost).then_some(Move::ChallengeHeader { seat, claim_id })
    }

    /// Unless a game on it can still be won, or a second game would end at the proof that ended the first.
    fn challenge_piece(&self, position: Position) -> Option<Move> {
        let (snapshot, posted) = (self.snapshot, self.claim.posted.as_ref()?);
        let claimed = self.claimed(posted);
        let is_doubtful = |subject: Subject, hash: Option<B256>| match subject {
            Subject::Node(at) if position.contains(at) => {
                self.history.tree().node(at).is_none_or(|own| hash.is_some_and(|hash| hash != own))
            }
            _ => false,
        };
        let is_lost = |game: &Game| game.turn == Turn::Pick && snapshot.now >= game.deadline();
        let is_playing = snapshot
            .my_games(self.claim)
            .any(|game| !is_lost(game) && is_doubtful(game.subject(), Some(game.node)));
        let has_lost = snapshot.proven.iter().any(|&(id, subject)| match subject {
            Subject::Node(at) => id == self.claim.id && is_doubtful(subject, claimed.node(at)),
            Subject::Header => false,
        });
        let node = claimed.prove(position).filter(|_| !is_playing && !has_lost)?;
        Some(Move::ChallengeTree { seat: self.claim.seat, claim: posted.claim, position, node })
    }
}
