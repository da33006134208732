//! The source chain that the games are about, verified once for all of them.

use std::sync::LazyLock;

use alloy::{
    primitives::{Address, B256},
    sol_types::SolCall,
};
pub use popos::devnet::Chain;
use popos::{
    deploy::Deployment,
    devnet::{Config, evm::Evm, forge},
    drill::{EthereumForger, Forger},
};
use popos_beacon::SLOTS_PER_PERIOD;
pub use popos_beacon::{LIMITS, history::BeaconHistory as Known};
use popos_core::{
    game::{Terms, VerifierState},
    source::{Header, Proof, SlotClock},
    units::{Period, Seconds, Timestamp},
};
use popos_ethereum::{EthereumVerifier, verifier::Verifier};
use popos_runtime::destination::VerifierBinding;

pub const VERIFIER: &dyn VerifierBinding = &EthereumVerifier;
/// Not 0, so that a leaf's index cannot pass for its period.
pub const FIRST_PERIOD: Period = Period(1);
pub const MAX_SIZE: u64 = 33;

/// Its nodes serve final handovers.
pub static FINAL: LazyLock<Source> = LazyLock::new(|| Source::new(MAX_SIZE));
/// The same chain, from nodes that serve only near-final handovers, with which nothing can be refuted.
pub static NEAR_FINAL: LazyLock<Source> =
    LazyLock::new(|| Source::adjusted(MAX_SIZE, |config| config.near_final_one_in = 1));

pub struct Source {
    pub chain: Chain,
    histories: Vec<Known>,
}

impl Source {
    /// A chain that goes through every fork in `size` periods.
    pub fn new(size: u64) -> Self {
        Self::adjusted(size, |_| {})
    }

    pub fn adjusted(size: u64, adjust: impl Fn(&mut Config)) -> Self {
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
    pub fn at(&self, size: u64) -> &Known {
        &self.histories[size as usize]
    }

    /// What a node knows that has stopped at this many leaves.
    pub fn knowing(&self, leaves: u64) -> &Known {
        self.at(leaves - 1)
    }
}

pub fn chain(size: u64, adjust: impl Fn(&mut Config)) -> Chain {
    let now = 1 << 32;
    let mut config = Config { near_final_one_in: 0, ..Config::spanning(3, FIRST_PERIOD.0 + size + 1, now) };
    adjust(&mut config);
    Chain::new(config, now)
}

pub fn checkpoint(chain: &Chain) -> Known {
    let mut history = Known::new(chain.forks().clone(), FIRST_PERIOD.0, 0, chain.committee(FIRST_PERIOD.0));
    assert!(history.add_keys(FIRST_PERIOD.0, &chain.signers(FIRST_PERIOD.0).committee()));
    history
}

/// Verifies the updates of these leaves' periods.
pub fn follow(history: &mut Known, chain: &Chain, leaves: std::ops::Range<u64>) {
    let updates = leaves.map(|leaf| ((), chain.update(FIRST_PERIOD.0 + leaf).unwrap()));
    assert_eq!(history.add_updates(updates.collect()), []);
}

/// An hour into the period of a tree's last leaf.
pub fn time_at(chain: &Chain, size: u64) -> Timestamp {
    Timestamp(chain.slot_clock().time_of((FIRST_PERIOD.0 + size - 1) * SLOTS_PER_PERIOD + 300))
}

pub fn slot_clock(chain: &Chain) -> SlotClock {
    chain.slot_clock()
}

pub fn committee(chain: &Chain, period: Period) -> B256 {
    chain.committee(period.0)
}

pub fn header_at(chain: &Chain, slot: u64) -> Header {
    chain.header_at(slot)
}

pub fn forger() -> &'static dyn Forger {
    &EthereumForger
}

/// Deploys a bridge from the first period. Returns its address, and what its verifier says of itself.
pub fn deploy(evm: &mut Evm, chain: &Chain, terms: Terms) -> (Address, VerifierState) {
    let deployment = Deployment {
        forks: chain.forks().clone(),
        terms,
        checkpoint: chain.header_at(FIRST_PERIOD.0 * SLOTS_PER_PERIOD + 1),
        committee: committee(chain, FIRST_PERIOD),
        steward: None,
    };
    let (verifier, bridge) = evm.deploy_bridge(&deployment).unwrap();
    let rules =
        Verifier::forksCall::abi_encode_returns(&evm.call(verifier, Verifier::forksCall {}).unwrap()).into();
    (bridge, VerifierState { network: chain.forks().genesis_validators_root, rules })
}

/// A handover to `next` that the true committee of this period has signed.
pub fn sign_with_old_keys(chain: &Chain, Period(period): Period, next: B256) -> Proof {
    let forged =
        forge(chain.forks(), &chain.signers(period), period, period * SLOTS_PER_PERIOD, B256::ZERO, next);
    Proof::of(&forged.unwrap().0)
}

/// A chain that can grow, and the time at which so much of its first period is `left`.
pub fn growing(left: Seconds) -> (Chain, Timestamp) {
    let config = Config { near_final_one_in: 0, ..Config::spanning(3, 1, 1 << 32) };
    let now = Timestamp(config.genesis_time + (FIRST_PERIOD.0 + 1) * SLOTS_PER_PERIOD * 12) - left;
    (Chain::new(config, now.0), now)
}

/// Lets the chain grow until `now`, and verifies what a node has by then.
pub fn catch_up(chain: &mut Chain, history: &mut Known, now: Timestamp) {
    chain.advance(now.0, None);
    let handover = chain.update(history.last_period());
    let handover =
        handover.filter(|update| update.finalized_header.beacon.slot / SLOTS_PER_PERIOD == update.period());
    let updates = handover.into_iter().chain(chain.finality_update());
    assert_eq!(history.add_updates(updates.map(|update| ((), update)).collect()), []);
}

/// The true header at a slot, which the history then knows.
pub fn reveal(chain: &Chain, history: &mut Known, slot: u64) -> Header {
    let header = chain.header_at(slot);
    history.add_block(&chain.beacon_header(header.beacon_root).unwrap(), Some(header.execution_block_hash));
    header
}
