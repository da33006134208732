//! All that a prover serves at one moment. Pure.

use std::sync::Arc;

use popos_core::{
    source::{Calendar, Checkpoint, Evidence, History},
    tree::{Position, Tree},
    units::{LeafIndex, Period},
};
use ssz::Encode;

use super::wire::{LeafProof, Request, Statement, Tip};

/// A source chain's history from a checkpoint on, with the evidence for it.
#[derive(Clone)]
pub struct Archive<C: Checkpoint> {
    pub anchor: C::Anchor,
    pub calendar: Calendar,
    /// The whole tree. It reaches at least to the committee that signed the finality proof.
    pub tree: Tree,
    /// The handovers, by the leaf that they leave.
    pub handovers: Vec<Arc<C::Evidence>>,
    pub finality_proof: C::Evidence,
}

impl<C: Checkpoint> Archive<C> {
    /// `None` until the history, which must start at the anchor, has a finality proof.
    pub fn of(anchor: &C::Anchor, calendar: Calendar, history: &dyn History) -> Option<Self> {
        let periods = Period(history.tree().first_period()).until(history.latest_period());
        let handover = |period| history.handover(period)?.read().map(Arc::new);
        Some(Self {
            anchor: anchor.clone(),
            calendar,
            tree: history.tree().clone(),
            handovers: periods.map(handover).collect::<Option<_>>()?,
            finality_proof: history.latest_finality()?.proof.read()?,
        })
    }

    /// The period of leaf 0.
    pub fn first_period(&self) -> Period {
        Period(self.tree.first_period())
    }

    /// The period of the committee that signed the finality proof.
    pub fn last_period(&self) -> Period {
        self.calendar.period_of(self.finality_proof.signed_slot())
    }

    /// The reply to a request, or `None` if the request reaches outside the tree, as one for the head does.
    pub fn answer(&self, request: Request) -> Option<Vec<u8>> {
        Some(match request {
            Request::Claim => self.statement()?.as_ssz_bytes(),
            Request::Head => return None,
            Request::Tip { size } => self.tip(size)?.as_ssz_bytes(),
            Request::Open { node, levels } => {
                self.tree.node(node)?;
                self.tree.nodes(node.descendants(levels))?.as_ssz_bytes()
            }
            Request::Proof { leaf } => {
                let handover = C::Evidence::clone(self.handovers_to(leaf, 1)?.first()?);
                LeafProof { before: self.tip(leaf.0)?, handover }.as_ssz_bytes()
            }
            Request::Committees { leaf, count } => {
                slice(self.tree.committees(), leaf.0, count)?.to_vec().as_ssz_bytes()
            }
            Request::Handovers { leaf, count } => self.handovers_to(leaf, count)?.to_vec().as_ssz_bytes(),
        })
    }

    fn statement(&self) -> Option<Statement<C>> {
        let tip = self.tip(self.last_period().0.checked_sub(self.tree.first_period())? + 1)?;
        Some(Statement { anchor: self.anchor.clone(), tip, finality_proof: self.finality_proof.clone() })
    }

    fn tip(&self, size: u64) -> Option<Tip> {
        let last = size.checked_sub(1)?;
        let committee = self.tree.committee(last)?;
        Some(Tip { peaks: self.tree.nodes(Position::cover(0, last))?, committee })
    }

    fn handovers_to(&self, leaf: LeafIndex, count: u64) -> Option<&[Arc<C::Evidence>]> {
        slice(&self.handovers, leaf.0.checked_sub(1)?, count)
    }
}

fn slice<T>(items: &[T], start: u64, count: u64) -> Option<&[T]> {
    items.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(count).ok()?)
}
