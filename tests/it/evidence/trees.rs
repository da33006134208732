//! The bridge folds a claim into the root that the library computes from the leaves.

use alloy::primitives::keccak256;
use popos_beacon::SLOTS_PER_PERIOD;
use popos_core::{
    game::{Accepted, Move, Posted},
    tree::Tree,
    units::{Period, Timestamp},
};
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::abi::{self, Bridge};

use super::*;

const FIRST_PERIOD: u64 = 290;
const RELAYER: Address = Address::repeat_byte(1);

#[derive(Clone)]
struct Deployed<'a> {
    evm: Evm,
    bridge: Address,
    terms: Terms,
    tree: &'a Tree,
    accepted: Accepted,
}

impl<'a> Deployed<'a> {
    fn new(tree: &'a Tree) -> Self {
        let chain = Chain::new(Config { genesis_time: 0, ..Config::spanning(0, 1, NOW) }, 0);
        let checkpoint = Header { slot: FIRST_PERIOD * SLOTS_PER_PERIOD, ..Header::default() };
        let deployment = Deployment { checkpoint, committee: tree.committees()[0], ..deployment(&chain) };
        let mut evm = Evm::new(Timestamp(NOW));
        evm.set_balance(RELAYER, U256::from(1000));
        let (_, bridge) = evm.deploy_bridge(&deployment).unwrap();
        let accepted = abi::accepted(&evm.call(bridge, Bridge::stateCall).unwrap());
        assert_eq!(Some(accepted.root), tree.root(1));
        Self { evm, bridge, terms: deployment.terms, tree, accepted }
    }

    /// Posts and accepts a claim, and compares the roots.
    fn grow(&mut self, size: u64) {
        let header = Header { slot: self.accepted.header.slot + 1, ..Header::default() };
        let posted = Posted::new(&self.accepted, self.tree, size, header).unwrap();
        self.accepted = self.accepted.after(&posted, Period(FIRST_PERIOD));
        for step in [Move::Post(posted.clone()), Move::Accept { seat: 1, claim: posted.claim }] {
            let (data, value) = abi::encode_move(&step, &self.terms, RELAYER, &EthereumVerifier);
            self.evm.transact(RELAYER, self.bridge, data, value).unwrap();
            self.evm.now += self.terms.window;
        }
        let found = self.evm.call(self.bridge, Bridge::treeCall).unwrap();
        assert_eq!(
            (found.firstPeriod, found.size, Some(found.root)),
            (FIRST_PERIOD, size, self.tree.root(size))
        );
    }
}

fn tree(size: u64) -> Tree {
    Tree::new(FIRST_PERIOD, 0, (0..size).map(|leaf| keccak256(leaf.to_be_bytes())))
}

#[test]
fn every_small_tree_has_one_root_from_every_base() {
    let tree = tree(34);
    let mut base = Deployed::new(&tree);
    for base_size in 1..=34 {
        base.grow(base_size);
        (base_size + 1..=34).for_each(|size| base.clone().grow(size));
    }
}

#[test]
fn large_trees_have_one_root_from_bases_around_each_power_of_two() {
    let tree = tree(4097);
    let sizes = [1, 63, 64, 65, 255, 256, 257, 1023, 1024, 1025, 1365, 2730, 3650, 4095, 4096, 4097];
    let mut base = Deployed::new(&tree);
    for (i, base_size) in sizes.into_iter().enumerate() {
        base.grow(base_size);
        sizes[i + 1..].iter().for_each(|&size| base.clone().grow(size));
    }
}
