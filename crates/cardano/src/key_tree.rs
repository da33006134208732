//! Mithril's Merkle tree of registered keys, as `KeyTree.sol` has it.

use alloy::primitives::B256;
use blake2::{Blake2b, Digest, digest::consts::U32};

/// The leaf of a compressed key with its stake.
pub fn leaf(key: &[u8], stake: u64) -> B256 {
    hash(&[key, &stake.to_be_bytes()].concat())
}

pub fn parent(left: B256, right: B256) -> B256 {
    hash(&[left, right].concat())
}

/// What stands in for a node past the last.
pub fn missing() -> B256 {
    hash(&[0])
}

/// The root of a tree of `size` leaves that has these leaves at these rising positions. `siblings` has every other
/// node that is needed, level by level and from left to right. `None` if it has more or fewer.
pub fn root(size: u64, mut nodes: Vec<(u64, B256)>, siblings: &[B256]) -> Option<B256> {
    let mut siblings = siblings.iter().copied();
    for level in 0..size.checked_next_power_of_two()?.ilog2() {
        let (mut row, mut parents) = (nodes.into_iter().peekable(), Vec::new());
        while let Some((position, hash)) = row.next() {
            let sibling = match row.next_if(|(next, _)| *next == position ^ 1) {
                Some((_, sibling)) => sibling,
                None if level == 0 && position ^ 1 >= size => missing(),
                None => siblings.next()?,
            };
            parents.push((
                position / 2,
                if position % 2 == 0 { parent(hash, sibling) } else { parent(sibling, hash) },
            ));
        }
        nodes = parents;
    }
    nodes.first().map(|(_, root)| *root).filter(|_| siblings.next().is_none())
}

fn hash(bytes: &[u8]) -> B256 {
    B256::new(Blake2b::<U32>::digest(bytes).into())
}
