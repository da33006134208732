//! Whole Merkle trees, from which the simulated chains take their multiproofs.

use std::collections::BTreeSet;

/// Every level of a tree, from the leaves up. A level may lack its last right child.
pub struct Levels<H>(Vec<Vec<H>>);

impl<H: Copy + Default> Levels<H> {
    /// `missing` stands in for a node past the last.
    pub fn new(leaves: Vec<H>, missing: H, parent: impl Fn(H, H) -> H) -> Self {
        let mut levels = vec![leaves];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            levels.push(
                level
                    .chunks(2)
                    .map(|pair| parent(pair[0], pair.get(1).copied().unwrap_or(missing)))
                    .collect(),
            );
        }
        Self(levels)
    }

    pub fn root(&self) -> H {
        self.0.last().and_then(|level| level.first()).copied().unwrap_or_default()
    }

    /// The nodes that lead from these leaves to the root, level by level and from left to right. One past the last
    /// is `None`, with the height at which it is missing.
    pub fn siblings(&self, positions: impl IntoIterator<Item = usize>) -> Vec<(usize, Option<H>)> {
        let (mut known, mut siblings) = (BTreeSet::from_iter(positions), Vec::new());
        for (height, level) in self.0.iter().enumerate().filter(|(_, level)| level.len() > 1) {
            let needed = known.iter().map(|position| position ^ 1).filter(|sibling| !known.contains(sibling));
            siblings.extend(needed.map(|sibling| (height, level.get(sibling).copied())));
            known = known.iter().map(|position| position / 2).collect();
        }
        siblings
    }
}
