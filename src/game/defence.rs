//! All that it takes to win every game against one claim.

use std::collections::BTreeMap;

use super::{Action, ClaimSeat, ClaimedTree, Game, Hold, Move, Posted, Snapshot, Target, Turn};
use crate::{beacon::Evidence, history::History, tree::Tree};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defence {
    pub posted: Posted,
    /// From the base's last leaf to the claim's.
    pub tree: Tree,
    /// By the period that they leave.
    pub handovers: BTreeMap<u64, Evidence>,
    pub finality_proof: Option<Evidence>,
}

impl Defence {
    /// What the history has for a claim on these leaves. A true claim's header may have gone by unseen.
    pub fn gather(posted: Posted, tree: &Tree, history: &History) -> Option<Self> {
        let (first_period, claim) = (tree.first_period(), posted.claim);
        let start = claim.base_size.checked_sub(1)?;
        let committees = (start..claim.size).map(|leaf| tree.committee(leaf)).collect::<Option<Vec<_>>>()?;
        let last_period = first_period + claim.size - 1;
        let handovers =
            (first_period + start..last_period).filter_map(|p| Some((p, history.handover(p)?.clone())));
        let finality =
            history.finalities().find(|found| (found.header, found.period) == (claim.header, last_period));
        Some(Self {
            posted,
            tree: Tree::new(first_period, start, committees),
            handovers: handovers.collect(),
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

    fn prove_held(&self, snapshot: &Snapshot, seat: &ClaimSeat) -> Option<Action> {
        let claim = self.posted.claim;
        let Hold::Held { until } = snapshot.hold_of(seat, Some(&claim)) else { return None };
        let mut handover = None;
        if claim.size > claim.base_size {
            handover =
                Some(self.handovers.get(&(snapshot.first_period + claim.base_size - 1))?.clone().into());
        }
        let finality_proof = self.finality_proof.clone()?.into();
        Some(Move::ProveClaim { seat: seat.seat, claim, handover, finality_proof }.by(until))
    }

    pub(super) fn answer(
        &self,
        snapshot: &Snapshot,
        seat: &ClaimSeat,
        game: &Game,
        handover: impl Fn(u64) -> Option<Evidence>,
    ) -> Option<Action> {
        let (target, claim, levels) = (Target::of(game, seat), self.posted.claim, snapshot.terms.levels);
        let step = match game.turn {
            _ if snapshot.now >= game.deadline() => return None,
            Turn::Pick => return None,
            Turn::Open => {
                Move::Open { target, descendants: self.tree.nodes(game.position.descendants(levels))? }
            }
            Turn::ProveHeader => {
                Move::ProveHeader { target, claim, finality_proof: self.finality_proof.clone()?.into() }
            }
            Turn::ProveLeaf => {
                let index = game.position.index;
                let predecessor = ClaimedTree::new(&self.posted, &self.tree, &snapshot.openings, levels)
                    .predecessor(index)?;
                Move::ProveLeaf {
                    target,
                    claim,
                    predecessor,
                    handover: handover(snapshot.first_period + index - 1)?.into(),
                }
            }
        };
        Some(step.by(game.deadline()))
    }
}
