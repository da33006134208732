//! All that it takes to win every game against one claim.

use std::collections::BTreeMap;

use super::{Action, ClaimSeat, ClaimedTree, Game, Hold, Move, Posted, Snapshot, Target, Turn};
use crate::{
    source::{History, Proof},
    tree::Tree,
    units::{LeafIndex, Period},
};

/// A claim with its leaves and their evidence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defence {
    pub posted: Posted,
    /// The leaves from the base's last to the claim's last.
    pub tree: Tree,
    /// The handovers between those leaves, by the period that they leave.
    pub handovers: BTreeMap<Period, Proof>,
    pub finality_proof: Option<Proof>,
}

impl Defence {
    /// What the history has for a claim on these leaves. A true claim's header may have gone by unseen.
    pub fn gather(posted: Posted, tree: &Tree, history: &dyn History) -> Option<Self> {
        let (first_period, claim) = (Period(tree.first_period()), posted.claim);
        let start = claim.base_size.checked_sub(1)?;
        let committees = (start..claim.size).map(|leaf| tree.committee(leaf)).collect::<Option<Vec<_>>>()?;
        let last_period = first_period + claim.last_leaf().0;
        let periods = (first_period + start).until(last_period);
        let mut finalities = history.finalities().into_iter();
        let finality = finalities.find(|found| (found.header, found.period) == (claim.header, last_period));
        Some(Self {
            posted,
            tree: Tree::new(first_period.0, start, committees),
            handovers: periods.filter_map(|period| Some((period, history.handover(period)?))).collect(),
            finality_proof: finality.map(|finality| finality.proof.clone()),
        })
    }

    /// The defender's move in each of the claim's games that waits for one, and its proof if an alarm holds it.
    pub fn defend(&self, snapshot: &Snapshot, claim: &ClaimSeat) -> Vec<Action> {
        let handover = |period| self.handovers.get(&period).cloned();
        let answers =
            snapshot.games_of(claim).filter_map(|game| self.answer(snapshot, claim, game, handover));
        answers.chain(self.prove_held(snapshot, claim)).collect()
    }

    /// The defender's move in one game, if it has one. `handover` gives the handover that leaves a period.
    pub fn answer(
        &self,
        snapshot: &Snapshot,
        seat: &ClaimSeat,
        game: &Game,
        handover: impl Fn(Period) -> Option<Proof>,
    ) -> Option<Action> {
        if snapshot.now >= game.deadline() {
            return None;
        }
        let (target, claim, levels) = (Target::of(game, seat), self.posted.claim, snapshot.terms.levels);
        let step = match game.turn {
            Turn::Pick => return None,
            Turn::Open => {
                Move::Open { target, descendants: self.tree.nodes(game.position.descendants(levels))? }
            }
            Turn::ProveHeader => {
                Move::ProveHeader { target, claim, finality_proof: self.finality_proof.clone()? }
            }
            Turn::ProveLeaf => {
                let leaf = LeafIndex(game.position.index);
                let claimed = ClaimedTree::new(&self.posted, &self.tree, &snapshot.openings, levels);
                let predecessor = claimed.predecessor(leaf)?;
                Move::ProveLeaf {
                    target,
                    claim,
                    predecessor,
                    handover: handover(snapshot.period_of(leaf - 1))?,
                }
            }
        };
        Some(step.by(game.deadline()))
    }

    fn prove_held(&self, snapshot: &Snapshot, seat: &ClaimSeat) -> Option<Action> {
        let claim = self.posted.claim;
        let Hold::Held { until } = snapshot.hold_of(seat, Some(&claim)) else { return None };
        let handover = match claim.new_leaves() {
            0 => None,
            _ => Some(self.handovers.get(&snapshot.period_of(claim.base_leaf()))?.clone()),
        };
        let finality_proof = self.finality_proof.clone()?;
        Some(Move::ProveClaim { seat: seat.seat, claim, handover, finality_proof }.by(until))
    }
}
