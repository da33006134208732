//! A claim, the nodes that it is sent as, and the state that accepting it leads to.

use alloy_primitives::{B256, keccak256};
use alloy_sol_types::SolValue;
use ssz_derive::{Decode, Encode};

use crate::{
    source::Header,
    tree::{self, Position, Tree},
    units::{LeafIndex, Period},
};

/// A tree that extends the accepted one, its base, and a header that the tree's last committee has finalized.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Claim {
    /// The number of leaves in the base.
    pub base_size: u64,
    /// The committee in the base's last leaf.
    pub base_committee: B256,
    pub size: u64,
    pub root: B256,
    pub last_committee: B256,
    pub header: Header,
}

impl Claim {
    /// The hash of the claim's ABI encoding, which is all that the contract stores of it.
    pub fn id(&self) -> B256 {
        let Header { slot, beacon_root, execution_block_hash } = self.header;
        let tree = (self.base_size, self.base_committee, self.size, self.root, self.last_committee);
        keccak256((tree, slot, beacon_root, execution_block_hash).abi_encode())
    }

    /// The last leaf of the base.
    pub fn base_leaf(&self) -> LeafIndex {
        LeafIndex::last_of(self.base_size)
    }

    /// The leaf whose committee has signed for the header.
    pub fn last_leaf(&self) -> LeafIndex {
        LeafIndex::last_of(self.size)
    }

    /// How many leaves the claim adds to its base.
    pub fn new_leaves(&self) -> u64 {
        self.size.saturating_sub(self.base_size)
    }

    /// Whether the claim has at most one new leaf, so that one transaction can prove it whole and an alarm can hold it.
    pub fn is_short(&self) -> bool {
        self.new_leaves() <= 1
    }
}

/// A claim with the nodes that it was sent as. Both lists are empty if it has no new leaf.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Posted {
    pub claim: Claim,
    /// The peaks of the accepted tree that this claim extends.
    pub peaks: Vec<B256>,
    /// The nodes that cover all of the claim's new leaves but the last.
    pub pieces: Vec<B256>,
}

impl Posted {
    /// The claim that extends `base` to `size` leaves of `tree`. `None` if a node that it needs is unknown.
    pub fn new(base: &Accepted, tree: &Tree, size: u64, header: Header) -> Option<Self> {
        let claim = Claim {
            base_size: base.size,
            base_committee: base.last_committee,
            size,
            root: base.root,
            last_committee: tree.committee(size.checked_sub(1)?)?,
            header,
        };
        let mut posted = Self { claim, peaks: Vec::new(), pieces: Vec::new() };
        if size > base.size {
            posted.peaks = base.peaks.clone()?;
            posted.pieces = tree.nodes(Position::cover(base.size, size - 1))?;
            posted.claim.root = tree::fold(&posted.new_peaks(Period(tree.first_period()))?)?;
        }
        (size >= base.size).then_some(posted)
    }

    /// The nodes over the claim's new leaves, left to right. The last is the last leaf.
    pub fn new_pieces(&self, first_period: Period) -> Vec<(Position, B256)> {
        let Claim { base_size, size, last_committee, .. } = self.claim;
        if size <= base_size {
            return Vec::new();
        }
        let last = (Position::leaf(size - 1), tree::leaf((first_period + (size - 1)).0, last_committee));
        Position::cover(base_size, size - 1)
            .into_iter()
            .zip(self.pieces.iter().copied())
            .chain([last])
            .collect()
    }

    /// The nodes that the claim was sent as, left to right. If it has a new leaf, they cover every leaf once.
    pub fn frontier(&self, first_period: Period) -> Vec<(Position, B256)> {
        let peaks = Position::cover(0, self.claim.base_size).into_iter().zip(self.peaks.iter().copied());
        peaks.chain(self.new_pieces(first_period)).collect()
    }

    /// The peaks of the claimed tree, if that has a new leaf.
    pub fn new_peaks(&self, first_period: Period) -> Option<Vec<B256>> {
        let mut peaks: Vec<(Position, B256)> = Vec::new();
        for (mut at, mut hash) in self.frontier(first_period) {
            while let Some((_, left)) =
                peaks.pop_if(|(left, _)| at.index % 2 == 1 && *left == Position { index: at.index - 1, ..at })
            {
                (at, hash) =
                    (Position { height: at.height + 1, index: at.index / 2 }, tree::parent(left, hash));
            }
            peaks.push((at, hash));
        }
        let (positions, hashes): (Vec<_>, Vec<_>) = peaks.into_iter().unzip();
        (positions == Position::cover(0, self.claim.size)).then_some(hashes)
    }

    /// Whether the nodes are really the claim's. An event is untrusted until this and the id check out.
    pub fn is_consistent(&self, first_period: Period) -> bool {
        let Claim { base_size, size, root, .. } = self.claim;
        if base_size == 0 || size < base_size {
            return false;
        }
        if size == base_size {
            return self.peaks.is_empty() && self.pieces.is_empty();
        }
        self.peaks.len() == base_size.count_ones() as usize
            && self.pieces.len() == Position::cover(base_size, size - 1).len()
            && self.new_peaks(first_period).and_then(|peaks| tree::fold(&peaks)) == Some(root)
    }
}

/// What the bridge holds as true.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Accepted {
    pub header: Header,
    pub size: u64,
    pub root: B256,
    pub last_committee: B256,
    /// The tree's peaks, from the event of the claim that made it. Only a claimant needs them.
    pub peaks: Option<Vec<B256>>,
}

impl Accepted {
    /// The leaf that the next claim builds on.
    pub fn last_leaf(&self) -> LeafIndex {
        LeafIndex::last_of(self.size)
    }

    /// Whether accepting this claim would change nothing.
    pub fn has_overtaken(&self, claim: &Claim) -> bool {
        claim.size <= self.size && claim.header.slot <= self.header.slot
    }

    /// The state once this claim is accepted too.
    pub fn after(&self, posted: &Posted, first_period: Period) -> Self {
        let Claim { size, root, last_committee, header, .. } = posted.claim;
        let header = if header.slot > self.header.slot { header } else { self.header };
        match size > self.size {
            true => Self { header, size, root, last_committee, peaks: posted.new_peaks(first_period) },
            false => Self { header, ..self.clone() },
        }
    }
}
