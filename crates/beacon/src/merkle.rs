//! SSZ Merkle hashing: branches by generalized index, and multiproofs.

use alloy_primitives::B256;
use sha2::{Digest, Sha256};

/// The SHA-256 hash of these bytes.
pub fn sha256(bytes: &[u8]) -> B256 {
    B256::new(Sha256::digest(bytes).into())
}

/// The node above two siblings.
pub fn parent(left: &B256, right: &B256) -> B256 {
    B256::new(Sha256::new().chain_update(left).chain_update(right).finalize().into())
}

/// Up to 32 bytes, padded on the right.
pub fn chunk(bytes: &[u8]) -> B256 {
    B256::right_padding_from(bytes)
}

/// The length of the branch for a generalized index.
pub fn depth(index: u32) -> usize {
    index.checked_ilog2().unwrap_or(0) as usize
}

/// The node that a branch leads to from a leaf at a generalized index.
pub fn climb(leaf: B256, branch: &[B256], index: u32) -> B256 {
    let step = |(node, index): (B256, u32), sibling| {
        (if index & 1 == 0 { parent(&node, sibling) } else { parent(sibling, &node) }, index >> 1)
    };
    branch.iter().fold((leaf, index), step).0
}

/// Whether the branch, of exactly the right length, shows `leaf` at a generalized index under `root`.
pub fn proves(branch: &[B256], leaf: B256, index: u32, root: B256) -> bool {
    index != 0 && branch.len() == depth(index) && climb(leaf, branch, index) == root
}

/// Drops the leading zeros that pad an old branch to a newer fork's length.
pub fn unpad(branch: &[B256], index: u32) -> &[B256] {
    let (padding, rest) = branch.split_at(branch.len().saturating_sub(depth(index)));
    if padding.iter().all(B256::is_zero) { rest } else { branch }
}

/// A full binary tree, each node at its generalized index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FullTree(Vec<B256>);

impl FullTree {
    /// Pads the leaves with zeros to a power of two.
    pub fn new(leaves: Vec<B256>) -> Self {
        let width = leaves.len().next_power_of_two();
        let mut nodes = vec![B256::ZERO; 2 * width];
        nodes[width..width + leaves.len()].copy_from_slice(&leaves);
        for index in (1..width).rev() {
            nodes[index] = parent(&nodes[2 * index], &nodes[2 * index + 1]);
        }
        Self(nodes)
    }

    pub fn root(&self) -> B256 {
        self.0[1]
    }

    /// The siblings that lead from some leaves, in rising order, to the root: level by level from the bottom
    /// and left to right. For one leaf that is its branch, and for none the root itself.
    pub fn multiproof(&self, leaves: impl IntoIterator<Item = usize>) -> Vec<B256> {
        let mut level: Vec<usize> = leaves.into_iter().map(|leaf| leaf + self.0.len() / 2).collect();
        if level.is_empty() {
            return vec![self.root()];
        }
        let mut proof = Vec::new();
        while level[0] > 1 {
            let families = || level.chunk_by(|a, b| a / 2 == b / 2);
            proof.extend(families().filter(|known| known.len() == 1).map(|known| self.0[known[0] ^ 1]));
            level = families().map(|known| known[0] / 2).collect();
        }
        proof
    }
}

/// The root that [`FullTree::multiproof`] leads to, if it has exactly the siblings that these leaves need.
pub fn multiproof_root(mut level: Vec<(usize, B256)>, depth: u32, proof: &[B256]) -> Option<B256> {
    let mut proof = proof.iter();
    for _ in 0..depth {
        let rise = |known: &[(usize, B256)]| {
            let hash = match known {
                [(_, left), (_, right)] => parent(left, right),
                [(index, node)] if index & 1 == 0 => parent(node, proof.next()?),
                [(_, node)] => parent(proof.next()?, node),
                _ => return None,
            };
            Some((known[0].0 / 2, hash))
        };
        level = level.chunk_by(|a, b| a.0 / 2 == b.0 / 2).map(rise).collect::<Option<_>>()?;
    }
    let root = level.first().map(|(_, root)| root).or_else(|| proof.next())?;
    proof.next().is_none().then_some(*root)
}
