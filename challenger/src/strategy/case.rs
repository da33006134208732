//! What a challenger can do about one claim: refute it, pick in its games, and open more.

use popos_core::{
    game::{
        Action, Claim, ClaimSeat, ClaimedTree, Game, Hold, Move, Openings, Posted, Snapshot, Subject, Target,
        Turn,
    },
    source::{History, Verdict},
    tree::Position,
    units::{LeafIndex, Seconds},
};

use super::coverage::Coverage;

/// One pending claim, with the challenger's verdict on it.
pub(super) struct Case<'a> {
    pub snapshot: &'a Snapshot,
    pub history: &'a dyn History,
    pub claim: &'a ClaimSeat,
    pub verdict: Verdict,
    pub margin: Seconds,
}

impl<'a> Case<'a> {
    pub fn is_in_margin(&self) -> bool {
        self.snapshot.now + self.margin >= self.snapshot.window_end(self.claim)
    }

    /// Whether an alarm can stop the claim, so that a game serves only to slash it.
    pub fn is_left_to_alarm(&self) -> bool {
        self.snapshot.has_alarm() && self.claim.claim().is_some_and(Claim::is_short)
    }

    /// Whether the claim may be a lie that nothing stops yet, and that an alarm would.
    pub fn is_exposed(&self) -> bool {
        self.verdict != Verdict::True
            && self.snapshot.alarm_could_hold(self.claim)
            && !self.is_in_winning_game()
    }

    /// Whether an own game is about the first part of the claim that is known to be false. Just any game is not
    /// enough: a false committee wins a game over the header.
    pub fn is_in_winning_game(&self) -> bool {
        let Some(posted) = self.claim.posted.as_ref().filter(|_| self.verdict == Verdict::False) else {
            return false;
        };
        let first_false_piece = self.doubtful_pieces(posted).first().copied();
        self.snapshot.my_games(self.claim).any(|game| match (game.subject(), first_false_piece) {
            (Subject::Header, None) => true,
            (Subject::Node(at), Some(piece)) => piece.contains(at) && !self.has_run_out(game),
            _ => false,
        })
    }

    /// Whether the claim is false, and no alarm and no game of this challenger's can stop it any more.
    pub fn is_lost(&self) -> bool {
        self.verdict == Verdict::False
            && !matches!(self.snapshot.hold(self.claim), Hold::Held { .. } | Hold::Lapsed)
            && !self.snapshot.alarm_could_hold(self.claim)
            && self.snapshot.my_games(self.claim).next().is_none()
            && self.challenges().is_empty()
    }

    /// Whether the claim can wait for a game on its copy. One proof shows every copy of an unknown claim to be true, so
    /// the others wait for half of the margin.
    pub fn waits_for_copy(&self) -> bool {
        self.verdict == Verdict::Unknown
            && self.snapshot.my_games(self.claim).next().is_none()
            && self.snapshot.now + self.margin / 2 < self.snapshot.window_end(self.claim)
    }

    fn has_run_out(&self, game: &Game) -> bool {
        game.turn == Turn::Pick && self.snapshot.now >= game.deadline()
    }

    fn doubtful_pieces(&self, posted: &Posted) -> Vec<Position> {
        let pieces = posted.new_pieces(self.snapshot.first_period).into_iter();
        pieces
            .filter(|&(at, hash)| self.history.judge_node(at, hash) != Verdict::True)
            .map(|(at, _)| at)
            .collect()
    }

    fn claimed(&self, posted: &'a Posted) -> ClaimedTree<'a> {
        ClaimedTree::new(posted, self.history.tree(), &self.snapshot.openings, self.snapshot.terms.levels)
    }

    /// The move that defeats the claim at once with the true handover. It is preferred to picking the false leaf, which a holder of old keys could prove.
    pub fn refutation(&self) -> Option<Action> {
        let (snapshot, posted) = (self.snapshot, self.claim.posted.as_ref()?);
        let claimed = self.claimed(posted);
        let (at, _) = claimed.first_difference().filter(|(at, _)| at.height == 0)?;
        let index = LeafIndex(at.index);
        let (predecessor, period) = (claimed.predecessor(index)?, snapshot.period_of(index - 1));
        // The claim is judged by the verifier's rules as they were when it was posted.
        let handover = self.history.final_handover(period, predecessor.committee, self.claim.posted_at)?;

        let (seat, claim, leaf) = (self.claim.seat, posted.claim, claimed.prove(at)?);
        // Only a game that waits for the challenger holds the claim back for certain.
        let held_until = self.games_to_pick().map(Game::deadline).min();
        let step = Move::Refute { seat, claim, index, leaf, predecessor, handover };
        Some(step.by(held_until.unwrap_or(snapshot.window_end(self.claim))))
    }

    fn games_to_pick(&self) -> impl Iterator<Item = &'a Game> {
        let now = self.snapshot.now;
        self.snapshot
            .my_games(self.claim)
            .filter(move |game| game.turn == Turn::Pick && now < game.deadline())
    }

    /// The challenger's pick in each of its games that waits for one.
    pub fn picks(&self) -> Vec<Action> {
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
        if verdict == Verdict::Unknown && game.deadline().since(*now) > terms.clock / 2 {
            return None;
        }

        tried.push(picked);
        let (target, node) = (Target::of(game, self.claim), Openings::pick(&descendants, offset)?);
        Some(Move::Pick { target, offset: offset.try_into().ok()?, picked, node }.by(game.deadline()))
    }

    /// The games that are due, whatever they cost.
    pub fn challenges(&self) -> Vec<Move> {
        let posted = self.claim.posted.as_ref();
        let mut doubts = posted.map(|posted| self.doubtful_pieces(posted)).unwrap_or_default();
        let mut doubts_header = doubts.is_empty();
        match self.verdict {
            _ if self.snapshot.now >= self.snapshot.window_end(self.claim) => return Vec::new(),
            Verdict::True => return Vec::new(),
            Verdict::False => doubts.truncate(1),
            // A game trusts all that comes before its subject, so any unknown part might be the first lie.
            Verdict::Unknown if self.is_in_margin() => {
                let header = posted.map(|posted| self.history.judge_header(&posted.claim.header));
                doubts_header = header != Some(Verdict::True);
            }
            Verdict::Unknown => return Vec::new(),
        }

        let tried = self.tried();
        let tree = doubts.into_iter().flat_map(|at| {
            let missing = self.games_missing(at, &tried);
            std::iter::repeat_n(self.challenge_piece(at), missing).flatten()
        });
        tree.chain(self.challenge_header().filter(|_| doubts_header)).collect()
    }

    fn challenge_header(&self) -> Option<Move> {
        let (seat, claim_id) = (self.claim.seat, self.claim.id);
        let is_playing = self.snapshot.my_games(self.claim).any(|game| game.subject() == Subject::Header);
        let is_proven = self.snapshot.is_proven(self.claim, Subject::Header);
        (!is_playing && !is_proven).then_some(Move::ChallengeHeader { seat, claim_id })
    }

    fn challenge_piece(&self, position: Position) -> Option<Move> {
        let posted = self.claim.posted.as_ref()?;
        let node = self.claimed(posted).prove(position)?;
        Some(Move::ChallengeTree { seat: self.claim.seat, claim: posted.claim, position, node })
    }

    /// The nodes at which an own game is still alive, or at which a game has ended at a proof as another would.
    fn tried(&self) -> Vec<Position> {
        let snapshot = self.snapshot;
        let alive = snapshot.my_games(self.claim).filter(|game| !self.has_run_out(game)).map(Game::subject);
        let proven = snapshot.proven_parts(self.claim);
        let node = |subject| if let Subject::Node(at) = subject { Some(at) } else { None };
        alive.chain(proven).filter_map(node).collect()
    }

    /// How many more games a doubtful node needs. Of a claim whose event is missing, nothing more can be said.
    fn games_missing(&self, at: Position, tried: &[Position]) -> usize {
        let Some(posted) = &self.claim.posted else { return 1 };
        let first_difference = self.claimed(posted).first_difference().map(|(first, _)| first);
        Coverage { claim: &posted.claim, own: self.history.tree(), first_difference, tried }.games_missing(at)
    }
}
