//! A simulated chain like today's mainnet, and all that a bot has verified of it.

use anyhow::{Context, Result, ensure};
use popos_beacon::{LIMITS, SLOTS_PER_PERIOD, history::BeaconHistory, period_of};
use popos_core::{game::Terms, units::Seconds};
use rayon::prelude::*;

use crate::{
    deploy::Deployment,
    devnet::{Chain, Config},
};

const HOUR: u64 = 3600;
const ETHER: u128 = 10u128.pow(18);
/// How many updates are held at once.
const PAGE: usize = 128;

#[derive(Clone)]
pub struct Source {
    pub chain: Chain,
    pub history: BeaconHistory,
    pub now: u64,
}

impl Source {
    /// In Fulu throughout. Every handover is final, and every signature has mainnet's median of one absentee.
    pub fn new() -> Self {
        let now = 1_600_000_000;
        let config = Config {
            genesis_time: now,
            fork_epochs: vec![0; 6],
            near_final_one_in: 0,
            absentees: Some(1),
            ..Config::spanning(1, 1, now)
        };
        let chain = Chain::new(config, now);
        let mut history = BeaconHistory::new(chain.forks().clone(), 0, 0, chain.committee(0));
        history.add_keys(0, &chain.signers(0).committee());
        Self { chain, history, now }
    }

    /// Goes on to the middle of the period that this many handovers lead to.
    pub fn reach(&mut self, periods: u64) -> Result<()> {
        self.advance(self.chain.slot_clock().time_of(periods * SLOTS_PER_PERIOD + SLOTS_PER_PERIOD / 2))
    }

    pub fn advance(&mut self, now: u64) -> Result<()> {
        self.now = now;
        self.chain.advance(now, None);
        let periods: Vec<u64> = (self.history.last_period()..period_of(self.chain.head_slot())).collect();
        let pages = periods.chunks(PAGE).map(|page| page.par_iter().map(|&p| self.chain.update(p)).collect());
        for page in pages.chain([vec![self.chain.finality_update()]]) {
            let updates = page.into_iter().map(|update| Some(((), update?))).collect::<Option<_>>();
            let rejections =
                self.history.add_updates(updates.context("the simulated chain lacks an update")?);
            ensure!(rejections.is_empty(), "the simulated chain is faulty: {rejections:?}");
        }
        Ok(())
    }

    /// A bridge from the chain's first block, on the terms that `popos deploy` has by default but for the degree.
    pub fn deployment(&self, degree: u32) -> Deployment {
        let terms = Terms {
            limits: LIMITS,
            slot_clock: self.chain.slot_clock(),
            window: Seconds(4 * HOUR),
            clock: Seconds(4 * HOUR),
            max_age: Seconds(24 * HOUR),
            collateral: ETHER,
            bond: ETHER / 20,
            reward_per_slot: ETHER / 100 / 7200,
            levels: degree.ilog2() as u8,
            instant: false,
        };
        Deployment {
            forks: self.chain.forks().clone(),
            terms,
            checkpoint: self.chain.header_at(0),
            committee: self.chain.committee(0),
            steward: None,
        }
    }
}
