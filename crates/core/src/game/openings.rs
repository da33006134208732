//! The nodes that defenders have opened in games.

use std::collections::HashMap;

use alloy_primitives::B256;

use super::ProvenNode;
use crate::tree::{self, Position};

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
    pub fn pick(descendants: &[(Position, B256)], offset: usize) -> Option<ProvenNode> {
        let hashes: Vec<B256> = descendants.iter().map(|(_, hash)| *hash).collect();
        let node = |at: Position| tree::subtree_root(hashes.get(at.start() as usize..at.end() as usize)?);
        let path = tree::path(hashes.len() as u64, Position::leaf(offset as u64), node)?;
        Some(ProvenNode { hash: *hashes.get(offset)?, path })
    }
}
