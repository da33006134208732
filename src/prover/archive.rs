//! All that a prover serves at one moment. Pure.

use std::sync::Arc;

use ssz::Encode;

use super::wire::{Anchor, Claim, Proof, Request, Tip};
use crate::{
    beacon::{Bootstrap, Error, Evidence, ForkTable, Genesis, SlotClock, merkle, period_of},
    history::History,
    tree::{Position, Tree},
};

#[derive(Clone)]
pub struct Archive {
    pub anchor: Anchor,
    /// Whole, and at least as long as the claim's.
    pub tree: Tree,
    /// By the leaf that they leave.
    pub handovers: Vec<Arc<Evidence>>,
    pub finality_proof: Evidence,
}

impl Anchor {
    pub fn new(forks: &ForkTable, clock: SlotClock, bootstrap: &Bootstrap) -> Result<Self, Error> {
        let checkpoint = bootstrap.header.beacon;
        let index = forks.at(checkpoint.slot)?.current_committee_index();
        Ok(Self {
            genesis_time: clock.genesis_time,
            genesis_validators_root: forks.genesis_validators_root,
            checkpoint,
            committee: bootstrap.current_sync_committee.root(),
            branch: merkle::unpad(&bootstrap.current_sync_committee_branch, index).to_vec(),
        })
    }

    pub fn genesis(&self) -> Genesis {
        Genesis { genesis_time: self.genesis_time, genesis_validators_root: self.genesis_validators_root }
    }

    /// The period of leaf 0.
    pub fn period(&self) -> u64 {
        period_of(self.checkpoint.slot)
    }
}

impl Archive {
    /// `None` until the history, which must start at the anchor, has a finality proof.
    pub fn of(anchor: &Anchor, history: &History) -> Option<Self> {
        let handover = |period| history.handover(period).cloned().map(Arc::new);
        Some(Self {
            anchor: anchor.clone(),
            tree: history.tree().clone(),
            handovers: (anchor.period()..history.last_period()).map(handover).collect::<Option<_>>()?,
            finality_proof: history.finalities().next()?.proof.clone(),
        })
    }

    /// The period of the committee that signed the finality proof.
    pub fn last_period(&self) -> u64 {
        period_of(self.finality_proof.signature_slot)
    }

    /// `None` if the request reaches outside the tree.
    pub fn answer(&self, request: Request) -> Option<Vec<u8>> {
        Some(match request {
            Request::Claim => self.claim()?.as_ssz_bytes(),
            Request::Tip { size } => self.tip(size)?.as_ssz_bytes(),
            Request::Open { node, levels } => {
                self.tree.node(node)?;
                self.tree.nodes(node.descendants(levels))?.as_ssz_bytes()
            }
            Request::Proof { leaf } => {
                let handover = Evidence::clone(self.handovers_to(leaf, 1)?.first()?);
                Proof { before: self.tip(leaf)?, handover }.as_ssz_bytes()
            }
            Request::Committees { leaf, count } => {
                slice(self.tree.committees(), leaf, count)?.to_vec().as_ssz_bytes()
            }
            Request::Handovers { leaf, count } => self.handovers_to(leaf, count)?.to_vec().as_ssz_bytes(),
        })
    }

    fn claim(&self) -> Option<Claim> {
        let tip = self.tip(self.last_period().checked_sub(self.anchor.period())? + 1)?;
        Some(Claim { anchor: self.anchor.clone(), tip, finality_proof: self.finality_proof.clone() })
    }

    fn tip(&self, size: u64) -> Option<Tip> {
        let last = size.checked_sub(1)?;
        let committee = self.tree.committee(last)?;
        Some(Tip { peaks: self.tree.nodes(Position::cover(0, last))?, committee })
    }

    fn handovers_to(&self, leaf: u64, count: u64) -> Option<&[Arc<Evidence>]> {
        slice(&self.handovers, leaf.checked_sub(1)?, count)
    }
}

fn slice<T>(items: &[T], start: u64, count: u64) -> Option<&[T]> {
    items.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(count).ok()?)
}
