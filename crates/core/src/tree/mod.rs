//! The handover tree: a Merkle mountain range with one leaf for each period, hashed as in `HandoverTree.sol`.

mod position;

use alloy_primitives::{B256, keccak256};
pub use position::Position;

pub fn leaf(period: u64, committee: B256) -> B256 {
    keccak256([&period.to_be_bytes()[..], &committee.0].concat())
}

pub fn parent(left: B256, right: B256) -> B256 {
    keccak256([left.0, right.0].as_flattened())
}

/// The root of a tree, from its peaks, tallest first.
pub fn fold(peaks: &[B256]) -> Option<B256> {
    peaks.iter().rev().copied().reduce(|right, left| parent(left, right))
}

/// The root of a full subtree, from all its nodes at one level. `None` unless their number is a power of two.
pub fn subtree_root(nodes: &[B256]) -> Option<B256> {
    match nodes {
        [root] => Some(*root),
        _ if !nodes.len().is_power_of_two() => None,
        _ => {
            let (left, right) = nodes.split_at(nodes.len() / 2);
            Some(parent(subtree_root(left)?, subtree_root(right)?))
        }
    }
}

/// The siblings from a node up to the root of a tree of `size` leaves, given a way to look nodes up.
pub fn path(size: u64, from: Position, node: impl Fn(Position) -> Option<B256>) -> Option<Vec<B256>> {
    let mut path = Vec::new();
    let mut at = from;
    while at.start() > 0 || at.end() < size {
        let sibling = Position { index: at.index ^ 1, ..at };
        if sibling.start() < size {
            // On the right edge the sibling is cut short, and stands for the peaks that it covers.
            let peaks = Position::cover(sibling.start(), sibling.end().min(size));
            path.push(fold(&peaks.into_iter().map(&node).collect::<Option<Vec<_>>>()?)?);
        }
        at = Position { height: at.height + 1, index: at.index / 2 };
    }
    (from.end() <= size).then_some(path)
}

/// The leaves of a tree from some index on, and every node that lies wholly over them.
///
/// A bot starts at a claim's base, and so needs nothing older. A tree that starts at leaf 0 is whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    first_period: u64,
    start: u64,
    committees: Vec<B256>,
    /// For each height, its nodes from the first that begins at or after `start`.
    levels: Vec<Vec<B256>>,
}

impl Tree {
    /// A tree whose leaf 0 is for `first_period`, holding these committees from leaf `start` on.
    pub fn new(first_period: u64, start: u64, committees: impl IntoIterator<Item = B256>) -> Self {
        let mut tree = Self { first_period, start, committees: Vec::new(), levels: Vec::new() };
        committees.into_iter().for_each(|committee| tree.push(committee));
        tree
    }

    /// Appends the next period's committee, with two hashes on average.
    pub fn push(&mut self, committee: B256) {
        let mut at = Position::leaf(self.size());
        let mut hash = leaf(self.first_period + at.index, committee);
        self.committees.push(committee);
        loop {
            let height = usize::from(at.height);
            self.levels.resize_with(self.levels.len().max(height + 1), Vec::new);
            self.levels[height].push(hash);

            let left = Position { index: at.index ^ 1, ..at };
            let Some(left) = self.node(left).filter(|_| at.index % 2 == 1) else { return };
            hash = parent(left, hash);
            at = Position { height: at.height + 1, index: at.index / 2 };
        }
    }

    pub fn first_period(&self) -> u64 {
        self.first_period
    }

    /// The first leaf that is held.
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The number of leaves, counting those before [`Self::start`].
    pub fn size(&self) -> u64 {
        self.start + self.committees.len() as u64
    }

    /// The committees from [`Self::start`] on.
    pub fn committees(&self) -> &[B256] {
        &self.committees
    }

    pub fn committee(&self, leaf: u64) -> Option<B256> {
        self.committees.get(usize::try_from(leaf.checked_sub(self.start)?).ok()?).copied()
    }

    pub fn node(&self, at: Position) -> Option<B256> {
        let level = self.levels.get(usize::from(at.height))?;
        let offset = at.index.checked_sub(self.start.div_ceil(1 << at.height))?;
        level.get(usize::try_from(offset).ok()?).copied()
    }

    /// The hashes at these positions, if all are held.
    pub fn nodes(&self, positions: impl IntoIterator<Item = Position>) -> Option<Vec<B256>> {
        positions.into_iter().map(|at| self.node(at)).collect()
    }

    /// The root of the first `size` leaves of a whole tree.
    pub fn root(&self, size: u64) -> Option<B256> {
        fold(&self.nodes(Position::cover(0, size))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn committees(range: std::ops::Range<u64>) -> impl Iterator<Item = B256> {
        range.map(|i| keccak256(i.to_be_bytes()))
    }

    /// Splits off the largest full subtree, as RFC 6962 does.
    fn naive_root(leaves: &[B256]) -> B256 {
        let [_, _, ..] = leaves else { return leaves[0] };
        let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
        parent(naive_root(left), naive_root(right))
    }

    #[test]
    fn every_prefix_has_the_naive_root() {
        let tree = Tree::new(7, 0, committees(0..70));
        let leaves: Vec<_> =
            committees(0..70).zip(7..).map(|(committee, period)| leaf(period, committee)).collect();
        for size in 1..=70 {
            assert_eq!(tree.root(size), Some(naive_root(&leaves[..size as usize])));
        }
        assert_eq!((tree.root(0), tree.root(71)), (None, None));
    }

    #[test]
    fn a_tree_that_starts_late_has_exactly_the_nodes_over_its_leaves() {
        let whole = Tree::new(7, 0, committees(0..40));
        for start in 0..40 {
            let late = Tree::new(7, start, committees(start..40));
            for at in (0..7).flat_map(|height| (0..41).map(move |index| Position { height, index })) {
                assert_eq!(late.node(at), whole.node(at).filter(|_| at.start() >= start));
            }
        }
    }
}
