//! A new bridge on a chain of its own, read as the bots read it.

use std::path::Path;

use alloy::primitives::Address;
use anyhow::{Context, Result, anyhow};
use popos_core::{
    game::{Action, Move, Snapshot, Terms},
    units::Period,
};
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::{BridgeFile, Reader, abi};

use super::{Cost, meter::Meter};
use crate::{deploy::Deployment, devnet::anvil::account};

#[derive(Clone, Copy)]
pub enum Side {
    Claimant,
    Challenger,
}

impl Side {
    pub fn address(self) -> Address {
        account(self as u8).address()
    }
}

pub struct Stage {
    pub meter: Meter,
    pub verifier: Address,
    pub bridge: Address,
    pub terms: Terms,
    readers: [Reader; 2],
}

impl Stage {
    pub async fn new(anvil: &Path, deployment: &Deployment, now: u64) -> Result<Self> {
        let (meter, deployer) = (Meter::start(anvil, now).await?, Side::Claimant.address());
        let verifier = meter.deploy(deployer, deployment.verifier_code()).await?;
        let bridge = meter.deploy(deployer, deployment.bridge_code(verifier)).await?;
        let chain_id: alloy::primitives::U64 = meter.anvil.rpc.call("eth_chainId", ()).await?;
        let file = BridgeFile::new(chain_id.to(), bridge, deployment.checkpoint.beacon_root);
        let mut readers = [Side::Claimant, Side::Challenger].map(|side| {
            Reader::new(meter.anvil.rpc.clone(), file.clone(), side.address(), &EthereumVerifier)
        });
        readers[Side::Claimant as usize].interest.peaks = true;
        Ok(Self { meter, verifier, bridge, terms: deployment.terms, readers })
    }

    pub async fn snapshot(&mut self, side: Side) -> Result<Snapshot> {
        Ok(self.readers[side as usize].read().await?.0)
    }

    pub async fn send(&self, side: Side, step: &Move) -> Result<Cost> {
        let (data, value) = abi::encode_move(step, &self.terms, side.address(), &EthereumVerifier);
        let cost = self.meter.measure(side.address(), self.bridge, &data, value).await;
        cost.with_context(|| format!("cannot {}", step.describe(Period(0))))
    }

    /// Makes the first move that the strategy asks for. It must ask for one.
    pub async fn play(
        &mut self,
        side: Side,
        strategy: impl FnOnce(Snapshot) -> Vec<Action>,
    ) -> Result<(Move, Cost)> {
        let first = strategy(self.snapshot(side).await?).into_iter().next();
        let step = first.ok_or_else(|| anyhow!("a strategy has no move where one is due"))?.step;
        let cost = self.send(side, &step).await?;
        Ok((step, cost))
    }
}
