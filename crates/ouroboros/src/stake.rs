//! A Merkle-segment tree of stake, hashed as in `StakeTree.sol`, which draws it.

use alloy::{
    primitives::{Address, B256, keccak256},
    sol_types::SolValue,
};
use ssz_derive::{Decode, Encode};

/// The longest path. It leaves room for a million stakeholders, and bounds the size of a proof.
pub const MAX_DEPTH: usize = 20;

/// A node of a stake tree, beside the one that a path has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Sibling {
    pub hash: B256,
    /// All the stake below the node.
    pub stake: u64,
    pub is_left: bool,
}

/// One stakeholder's stake, and the way from its leaf to the root.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct StakePath {
    pub stake: u64,
    pub siblings: Vec<Sibling>,
}

impl StakePath {
    /// The root that this path leads to from `owner`'s leaf, and the first of that owner's coins.
    pub fn climb(&self, owner: Address) -> (B256, u128) {
        let (mut node, mut first_coin) = (Node::leaf(owner, self.stake), 0);
        for &Sibling { hash, stake, is_left } in &self.siblings {
            let sibling = Node { hash, stake: stake.into() };
            if is_left {
                node = Node::parent(sibling, node);
                first_coin += sibling.stake;
            } else {
                node = Node::parent(node, sibling);
            }
        }
        (node.hash, first_coin)
    }

    /// Whether this shows that `owner` holds `coin` in the tree with this root.
    pub fn holds(&self, root: B256, owner: Address, coin: u64) -> bool {
        if self.siblings.len() > MAX_DEPTH {
            return false;
        }
        let (reached, first_coin) = self.climb(owner);
        reached == root && (first_coin..first_coin + u128::from(self.stake)).contains(&coin.into())
    }
}

/// A whole distribution of stake. Its coins are numbered from the first stakeholder's on.
#[derive(Clone, Debug)]
pub struct StakeTree {
    node: Node,
    below: Below,
}

#[derive(Clone, Debug)]
enum Below {
    Owner(Address),
    Halves(Box<[StakeTree; 2]>),
}

impl StakeTree {
    /// `None` if there is no stakeholder, a path would be too long, or the stakes add up to more than 64 bits hold.
    pub fn new(stakes: &[(Address, u64)]) -> Option<Self> {
        match *stakes {
            [] => None,
            _ if stakes.len() > 1 << MAX_DEPTH => None,
            [(owner, stake)] => Some(Self { node: Node::leaf(owner, stake), below: Below::Owner(owner) }),
            _ => {
                let (left, right) = stakes.split_at(stakes.len().div_ceil(2));
                let halves = [Self::new(left)?, Self::new(right)?];
                halves[0].total().checked_add(halves[1].total())?;
                Some(Self {
                    node: Node::parent(halves[0].node, halves[1].node),
                    below: Below::Halves(halves.into()),
                })
            }
        }
    }

    pub fn root(&self) -> B256 {
        self.node.hash
    }

    /// How many coins there are.
    pub fn total(&self) -> u64 {
        self.node.stake as u64
    }

    /// The owner of a coin below [`Self::total`], with the path that shows it.
    pub fn owner_of(&self, coin: u64) -> (Address, StakePath) {
        let [left, right] = match &self.below {
            Below::Owner(owner) => return (*owner, StakePath { stake: self.total(), siblings: Vec::new() }),
            Below::Halves(halves) => &**halves,
        };
        let ((owner, mut path), other, is_left) = match coin.checked_sub(left.total()) {
            None => (left.owner_of(coin), right, false),
            Some(coin) => (right.owner_of(coin), left, true),
        };
        path.siblings.push(Sibling { hash: other.root(), stake: other.total(), is_left });
        (owner, path)
    }
}

/// The stake is wide enough for the sum along any path, true or not.
#[derive(Clone, Copy, Debug)]
struct Node {
    hash: B256,
    stake: u128,
}

impl Node {
    fn leaf(owner: Address, stake: u64) -> Self {
        Self { hash: keccak256((owner, stake).abi_encode()), stake: stake.into() }
    }

    fn parent(left: Self, right: Self) -> Self {
        let hash = keccak256((left.hash, left.stake, right.hash, right.stake).abi_encode());
        Self { hash, stake: left.stake + right.stake }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_coin_has_one_owner_whose_path_shows_no_other_coin() {
        let stakes: Vec<_> = [3, 0, 1, 6, 0, 2, 5]
            .into_iter()
            .zip(1..)
            .map(|(stake, i)| (Address::repeat_byte(i), stake))
            .collect();
        let owners: Vec<_> = stakes.iter().flat_map(|&(owner, stake)| vec![owner; stake as usize]).collect();
        let tree = StakeTree::new(&stakes).unwrap();
        assert_eq!(tree.total(), 17);
        for coin in 0..17 {
            let (owner, path) = tree.owner_of(coin);
            assert_eq!(owner, owners[coin as usize]);
            for other in 0..20 {
                assert_eq!(path.holds(tree.root(), owner, other), owners.get(other as usize) == Some(&owner));
            }
        }
    }

    #[test]
    fn there_is_no_tree_of_nobody_or_of_too_many_or_of_too_much_stake() {
        assert!(StakeTree::new(&[]).is_none());
        assert!(StakeTree::new(&vec![(Address::ZERO, 1); (1 << MAX_DEPTH) + 1]).is_none());
        assert!(StakeTree::new(&[(Address::ZERO, u64::MAX), (Address::ZERO, 1)]).is_none());
    }
}
