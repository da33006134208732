//! The mountain range of `Accumulator.sol`, and paths in it.

use alloy::primitives::{B256, keccak256};

/// All that a gateway stores of its messages: one peak for each bit of the size, the lowest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Peaks {
    size: u64,
    nodes: Vec<B256>,
}

impl Peaks {
    /// `None` if the count of peaks is wrong for the size.
    pub fn new(size: u64, nodes: Vec<B256>) -> Option<Self> {
        (nodes.len() == size.count_ones() as usize && size < u64::MAX).then_some(Self { size, nodes })
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn append(&mut self, leaf: B256) {
        let merged = self.nodes.drain(..self.size.trailing_ones() as usize).fold(leaf, pair);
        self.nodes.insert(0, merged);
        self.size += 1;
    }

    pub fn root(&self) -> B256 {
        self.nodes.iter().copied().reduce(pair).unwrap_or_default()
    }
}

/// The nodes above a run of leaves that ends the accumulator. Earlier leaves are known only by their peaks.
pub struct Tail {
    first: u64,
    size: u64,
    /// For each height, the complete nodes from the left sibling of the first new one on.
    levels: Vec<Vec<B256>>,
}

impl Tail {
    pub fn new(base: &Peaks, leaves: impl IntoIterator<Item = B256>) -> Self {
        let mut level: Vec<_> = leaves.into_iter().collect();
        let (first, size) = (base.size, base.size + level.len() as u64);
        let mut peaks = base.nodes.iter().copied();
        let mut levels = Vec::new();
        for height in 0..u64::BITS - size.leading_zeros() {
            if (first >> height) & 1 == 1 {
                level.splice(..0, peaks.next());
            }
            let above = level.chunks_exact(2).map(|nodes| pair(nodes[0], nodes[1])).collect();
            levels.push(std::mem::replace(&mut level, above));
        }
        Self { first, size, levels }
    }

    /// What joins these leaves to the root, in the order of `Accumulator.climb`. For one leaf, that is its path.
    /// `None` unless the indices rise, and are all in the run.
    pub fn siblings(&self, indices: &[u64]) -> Option<Vec<B256>> {
        let is_in_run = |index: &u64| (self.first..self.size).contains(index);
        if !indices.iter().all(is_in_run) || !indices.is_sorted_by(|a, b| a < b) {
            return None;
        }
        let (mut positions, mut siblings) = (indices.to_vec(), Vec::new());
        for height in 0..self.levels.len() {
            let width = self.size.div_ceil(1 << height);
            for family in positions.chunk_by(|a, b| a / 2 == b / 2) {
                if let [only] = family
                    && only ^ 1 < width
                {
                    siblings.push(self.node(height, only ^ 1)?);
                }
            }
            positions.iter_mut().for_each(|position| *position /= 2);
            positions.dedup();
        }
        Some(siblings)
    }

    /// How many leaves the accumulator has.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// A level's last node, if it is not complete, is the lower peaks folded together.
    fn node(&self, height: usize, position: u64) -> Option<B256> {
        if position < self.size >> height {
            let start = (self.first >> height) & !1;
            return self.levels[height].get((position - start) as usize).copied();
        }
        let lower_peaks = (0..height).filter(|lower| (self.size >> lower) & 1 == 1);
        lower_peaks.filter_map(|lower| self.levels[lower].last().copied()).reduce(pair)
    }
}

fn pair(a: B256, b: B256) -> B256 {
    keccak256([a.min(b), a.max(b)].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_from_every_base_leads_to_the_root() {
        let leaves: Vec<_> = (0..34u8).map(|index| keccak256([index])).collect();
        let mut history = vec![Peaks::default()];
        for leaf in &leaves {
            let mut peaks = history[history.len() - 1].clone();
            peaks.append(*leaf);
            history.push(peaks);
        }
        for size in 0..history.len() {
            for first in 0..=size {
                let tail = Tail::new(&history[first], leaves[first..size].iter().copied());
                for (index, leaf) in leaves.iter().enumerate() {
                    let root = tail.siblings(&[index as u64]).map(|path| path.into_iter().fold(*leaf, pair));
                    assert_eq!(root, (first..size).contains(&index).then(|| history[size].root()));
                }
            }
        }
    }
}
