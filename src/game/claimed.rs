//! A claim's tree, as far as a player can see it.

use std::collections::HashMap;

use alloy::primitives::B256;

use super::{Claim, Node, Posted, Predecessor};
use crate::tree::{self, Position, Tree};

/// Descendants that defenders have shown. Each is filed under its own hash, so none can be wrong or go stale.
#[derive(Clone, Debug, Default)]
pub struct Openings(HashMap<(B256, usize), Vec<B256>>);

impl Openings {
    pub fn add(&mut self, descendants: Vec<B256>) {
        if let Some(node) = tree::subtree_root(&descendants) {
            self.0.insert((node, descendants.len()), descendants);
        }
    }

    pub fn extend(&mut self, other: &Self) {
        self.0.extend(other.0.clone());
    }

    /// The descendants of a node one round down, if it has been opened.
    pub fn below(&self, at: Position, hash: B256, levels: u8) -> Option<Vec<(Position, B256)>> {
        let hashes = self.0.get(&(hash, 1 << at.height.min(levels))).filter(|_| at.height > 0)?;
        Some(at.descendants(levels).zip(hashes.iter().copied()).collect())
    }

    /// One of the descendants that [`Self::below`] gives, with its path to the opened node.
    pub fn pick(descendants: &[(Position, B256)], offset: usize) -> Option<Node> {
        let hashes: Vec<B256> = descendants.iter().map(|(_, hash)| *hash).collect();
        let node = |at: Position| tree::subtree_root(hashes.get(at.start() as usize..at.end() as usize)?);
        let path = tree::path(hashes.len() as u64, Position::leaf(offset as u64), node)?;
        Some(Node { hash: *hashes.get(offset)?, path })
    }
}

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
        let peaks = Position::cover(0, posted.claim.base_size).into_iter().zip(posted.peaks.iter().copied());
        let frontier = peaks.chain(posted.new_pieces(own.first_period())).collect();
        Self { claim: &posted.claim, frontier, own, openings, levels }
    }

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
    pub fn prove(&self, at: Position) -> Option<Node> {
        Some(Node { hash: self.node(at)?, path: tree::path(self.claim.size, at, |at| self.node(at))? })
    }

    /// The leaf before `index`, where the claim agrees with the player's own tree about it.
    pub fn predecessor(&self, index: u64) -> Option<Predecessor> {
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
