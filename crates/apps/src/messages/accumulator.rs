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

    /// From the leaf at `index` to the root; `None` if that leaf is not in the run.
    pub fn path(&self, index: u64) -> Option<Vec<B256>> {
        if !(self.first..self.size).contains(&index) {
            return None;
        }
        let top = (index ^ self.size).ilog2() as usize;
        let sibling = |height: usize| {
            let start = (self.first >> height) & !1;
            self.levels[height][(((index >> height) ^ 1) - start) as usize]
        };
        let peak =
            |height: usize| self.levels[height].last().copied().filter(|_| (self.size >> height) & 1 == 1);

        let lower = (0..top).filter_map(peak).reduce(pair);
        let higher = (top + 1..self.levels.len()).filter_map(peak);
        Some((0..top).map(sibling).chain(lower).chain(higher).collect())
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
                    let root = tail.path(index as u64).map(|path| path.into_iter().fold(*leaf, pair));
                    assert_eq!(root, (first..size).contains(&index).then(|| history[size].root()));
                }
            }
        }
    }
}
