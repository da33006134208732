//! The handover tree: a Merkle mountain range with one leaf for each period, hashed as in `HandoverTree.sol`.

pub use popos_core::tree::{Position, Tree, fold, leaf, parent, path, subtree_root};
