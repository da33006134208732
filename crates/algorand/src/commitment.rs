//! Vector commitments: Merkle trees in which an item's leaf lies at its index with the bits reversed.

use crate::sumhash::{Digest, sumhash};

/// No tree of a state proof is deeper.
pub const MAX_DEPTH: u8 = 20;

pub fn parent(left: Digest, right: Digest) -> Digest {
    sumhash(&[b"MA", left.as_slice(), right.as_slice()])
}

/// Where the item with this index lies. `None` if a tree of this depth has no such item.
pub fn position(index: u64, depth: u8) -> Option<u64> {
    (depth <= MAX_DEPTH && index >> depth == 0)
        .then(|| index.reverse_bits().unbounded_shr(64 - u32::from(depth)))
}

/// The root of a tree that has these leaves at these distinct indices. `siblings` has every other node that is
/// needed, level by level and from left to right. `None` if it has more or fewer.
pub fn root(
    depth: u8,
    leaves: impl IntoIterator<Item = (u64, Digest)>,
    siblings: &[Digest],
) -> Option<Digest> {
    let placed = leaves.into_iter().map(|(index, leaf)| Some((position(index, depth)?, leaf)));
    let (mut nodes, mut siblings) = (placed.collect::<Option<Vec<_>>>()?, siblings.iter().copied());
    nodes.sort();
    for _ in 0..depth {
        let (mut row, mut parents) = (nodes.into_iter().peekable(), Vec::new());
        while let Some((position, hash)) = row.next() {
            let known = row.next_if(|(next, _)| *next == position ^ 1).map(|(_, sibling)| sibling);
            let sibling = known.or_else(|| siblings.next())?;
            parents.push((
                position / 2,
                if position % 2 == 0 { parent(hash, sibling) } else { parent(sibling, hash) },
            ));
        }
        nodes = parents;
    }
    match (&nodes[..], siblings.next()) {
        ([(_, root)], None) => Some(*root),
        _ => None,
    }
}
