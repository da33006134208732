//! A claim's tree, as far as a player can see it.

use alloy_primitives::B256;

use super::{Claim, Openings, Posted, Predecessor, ProvenNode};
use crate::{
    tree::{self, Position, Tree},
    units::{LeafIndex, Period},
};

/// Sees the nodes that a claim was sent as, all above them, and below them wherever a node has been opened or
/// is one that the player's own tree has too.
pub struct ClaimedTree<'a> {
    claim: &'a Claim,
    /// The base's peaks and then the new pieces: they cover every leaf once.
    frontier: Vec<(Position, B256)>,
    own: &'a Tree,
    openings: &'a Openings,
    levels: u8,
}

impl<'a> ClaimedTree<'a> {
    pub fn new(posted: &'a Posted, own: &'a Tree, openings: &'a Openings, levels: u8) -> Self {
        let frontier = posted.frontier(Period(own.first_period()));
        Self { claim: &posted.claim, frontier, own, openings, levels }
    }

    /// The claim's hash at a position, if the player can see it.
    pub fn node(&self, at: Position) -> Option<B256> {
        self.find(&self.frontier, at)
    }

    /// Looks for a node below one of these neighbours, or above several of them.
    fn find(&self, among: &[(Position, B256)], at: Position) -> Option<B256> {
        match among.iter().find(|(holder, _)| holder.contains(at)) {
            Some(&(holder, hash)) if holder == at => Some(hash),
            Some(&(holder, hash)) if self.own.node(holder) == Some(hash) => self.own.node(at),
            Some(&(holder, hash)) => self.find(&self.openings.below(holder, hash, self.levels)?, at),
            None if at.height == 0 => None,
            None => {
                let mut children = at.descendants(1).map(|child| self.find(among, child));
                Some(tree::parent(children.next()??, children.next()??))
            }
        }
    }

    /// A node with its path to the claim's root.
    pub fn prove(&self, at: Position) -> Option<ProvenNode> {
        Some(ProvenNode { hash: self.node(at)?, path: tree::path(self.claim.size, at, |at| self.node(at))? })
    }

    /// The leaf before this one, where the claim agrees with the player's own tree about it.
    pub fn predecessor(&self, LeafIndex(index): LeafIndex) -> Option<Predecessor> {
        if index == self.claim.base_size {
            return Some(Predecessor { committee: self.claim.base_committee, path: Vec::new() });
        }
        let at = Position::leaf(index.checked_sub(1)?);
        let node = self.prove(at).filter(|node| self.own.node(at) == Some(node.hash))?;
        Some(Predecessor { committee: self.own.committee(at.index)?, path: node.path })
    }

    /// The first new node that the player's own tree does not have, as far down as it has been opened.
    pub fn first_difference(&self) -> Option<(Position, B256)> {
        let differs = |&(at, hash): &(Position, B256)| self.own.node(at) != Some(hash);
        let mut found = self
            .frontier
            .iter()
            .copied()
            .filter(|(at, _)| at.start() >= self.claim.base_size)
            .find(differs)?;
        while let Some(descendants) = self.openings.below(found.0, found.1, self.levels) {
            found = descendants.into_iter().find(differs)?;
        }
        Some(found)
    }
}
