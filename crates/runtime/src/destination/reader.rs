//! Reads a whole bridge from the best endpoint, for a command that waits for the answer.

use std::sync::Arc;

use alloy::primitives::Address;
use anyhow::Context;
use popos_core::game::{Snapshot, Terms};
use tracing::warn;

use super::{BridgeFile, Index, Interest, VerifierBinding, View, error::Result, index::Fixed};
use crate::{
    net::{Endpoint, Rpc},
    progress,
};

/// A block can be reorged away while it is read, and some nodes mix two states while they add one.
const RETRIES: u32 = 3;

pub struct Reader {
    pub rpc: Rpc,
    pub file: BridgeFile,
    pub binding: &'static dyn VerifierBinding,
    /// The interest takes effect at the first read.
    pub interest: Interest,
    /// The endpoint that was read last, and its index.
    index: Option<(Endpoint, Index)>,
}

impl Reader {
    /// `me` is the account whose credit and games matter; zero for none.
    pub fn new(rpc: Rpc, file: BridgeFile, me: Address, binding: &'static dyn VerifierBinding) -> Self {
        Self { rpc, file, binding, interest: Interest { me, ..Interest::default() }, index: None }
    }

    /// Reads the latest block of the most advanced endpoint that works.
    pub async fn read(&mut self) -> Result<(Snapshot, View)> {
        self.read_from(0).await
    }

    /// Like [`Self::read`], for a command that must see what a transaction in this block has done.
    pub async fn read_from(&mut self, block: u64) -> Result<(Snapshot, View)> {
        progress::during("reading the bridge", self.read_best(block)).await
    }

    async fn read_best(&mut self, block: u64) -> Result<(Snapshot, View)> {
        let mut views = View::all_from(&self.rpc, self.file.chain_id, block).await?;
        let mut retries = 0..RETRIES;
        loop {
            match self.read_view(&views[0]).await {
                Ok(snapshot) => {
                    self.rpc.prefer(&views[0].endpoint);
                    return Ok((snapshot, views.swap_remove(0)));
                }
                Err(error) if views.len() == 1 => {
                    if error.is_unreachable() || retries.next().is_none() {
                        return Err(error);
                    }
                    views = View::all_from(&self.rpc, self.file.chain_id, block).await?;
                    views.truncate(1);
                }
                Err(error) => {
                    warn!("{error:#}; trying the next endpoint");
                    views.remove(0).endpoint.blame();
                }
            }
        }
    }

    /// The bridge's terms and whether it has an alarm, which take a few calls however many claims are pending.
    pub async fn terms(&self) -> Result<(Terms, bool)> {
        let fixed =
            Fixed::read(&View::best(&self.rpc, self.file.chain_id).await?, self.file.address, self.binding)
                .await?;
        Ok((fixed.terms, fixed.has_alarm))
    }

    /// A new index of the bridge, as this endpoint shows it.
    pub fn index(&self, endpoint: &Endpoint) -> Index {
        Index::new(self.file.address, self.binding, self.interest, endpoint.clone(), self.rpc.clone())
    }

    /// The verifier's address, once a snapshot has been read.
    pub fn verifier(&self) -> anyhow::Result<Address> {
        self.index
            .as_ref()
            .and_then(|(_, index)| index.verifier())
            .context("the bridge has not been read yet")
    }

    async fn read_view(&mut self, view: &View) -> Result<Snapshot> {
        let kept = self.index.take().filter(|(endpoint, _)| *endpoint == view.endpoint);
        let current = kept.unwrap_or_else(|| (view.endpoint.clone(), self.index(&view.endpoint)));
        let (_, index) = self.index.insert(current);
        loop {
            let reading = index.read(view).await?;
            if reading.is_complete {
                view.confirm().await?;
                return Ok(Arc::unwrap_or_clone(reading.snapshot));
            }
        }
    }
}
