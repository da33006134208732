//! The source chain that the games are about, verified once for all of them.

use std::sync::LazyLock;

use popos::{
    beacon::SLOTS_PER_PERIOD,
    devnet::{Chain, Config},
    history::History,
};

/// Not 0, so that a leaf's index cannot pass for its period.
pub const FIRST_PERIOD: u64 = 1;
pub const MAX_SIZE: u64 = 33;

/// Its nodes serve final handovers.
pub static FINAL: LazyLock<Source> = LazyLock::new(|| Source::new(MAX_SIZE, |_| {}));
/// The same chain, from nodes that serve only near-final handovers, with which nothing can be refuted.
pub static NEAR_FINAL: LazyLock<Source> =
    LazyLock::new(|| Source::new(MAX_SIZE, |config| config.near_final_one_in = 1));

pub struct Source {
    pub chain: Chain,
    histories: Vec<History>,
}

impl Source {
    /// A chain that goes through every fork in `size` periods.
    pub fn new(size: u64, adjust: impl Fn(&mut Config)) -> Self {
        let chain = chain(size, adjust);
        let mut histories = vec![checkpoint(&chain)];
        for leaf in 0..size {
            let mut history = histories.last().unwrap().clone();
            follow(&mut history, &chain, leaf..leaf + 1);
            histories.push(history);
        }
        Self { chain, histories }
    }

    /// What a node knows at [`time_at`] this size: a header signed by the last leaf, and the leaf to come.
    pub fn at(&self, size: u64) -> &History {
        &self.histories[size as usize]
    }

    /// What a node knows that has stopped at this many leaves.
    pub fn knowing(&self, leaves: u64) -> &History {
        self.at(leaves - 1)
    }
}

pub fn chain(size: u64, adjust: impl Fn(&mut Config)) -> Chain {
    let now = 1 << 32;
    let mut config = Config { near_final_one_in: 0, ..Config::spanning(3, FIRST_PERIOD + size + 1, now) };
    adjust(&mut config);
    Chain::new(config, now)
}

pub fn checkpoint(chain: &Chain) -> History {
    let mut history = History::new(chain.forks().clone(), FIRST_PERIOD, 0, chain.committee(FIRST_PERIOD));
    assert!(history.add_keys(FIRST_PERIOD, &chain.signers(FIRST_PERIOD).committee()));
    history
}

/// Verifies the updates of these leaves' periods.
pub fn follow(history: &mut History, chain: &Chain, leaves: std::ops::Range<u64>) {
    let updates = leaves.map(|leaf| ((), chain.update(FIRST_PERIOD + leaf).unwrap()));
    assert_eq!(history.add_updates(updates.collect()), []);
}

/// An hour into the period of a tree's last leaf.
pub fn time_at(chain: &Chain, size: u64) -> u64 {
    chain.slot_clock().time_of((FIRST_PERIOD + size - 1) * SLOTS_PER_PERIOD + 300)
}
