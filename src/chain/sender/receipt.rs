//! What became of a nonce once it is used.

use std::{ops::RangeInclusive, time::Duration};

use alloy::primitives::{Address, B256, U64};
use anyhow::{Context, Result};
use futures::{StreamExt, stream::FuturesUnordered};
use serde::Deserialize;
use tokio::time::timeout;
use tracing::{info, warn};

use super::journal::Entry;
use crate::{
    chain::view::SECOND_OPINION,
    net::{Endpoint, Rpc},
};

#[derive(Clone, Debug)]
pub struct Landed {
    pub nonce: u64,
    pub hash: B256,
    pub block: u64,
    pub description: String,
    pub succeeded: bool,
    pub gas_used: u64,
    pub created: Option<Address>,
}

impl Landed {
    /// The attempt at this nonce that any endpoint has a receipt for. `None` does not mean that none is included:
    /// a node can show a nonce as used well before it serves the receipt.
    pub(super) async fn find(rpc: &Rpc, nonce: u64, entry: &Entry) -> Option<Self> {
        let endpoints = rpc.ready().await;
        let mut answers: FuturesUnordered<_> =
            endpoints.iter().map(|endpoint| Self::ask(endpoint, nonce, entry)).collect();
        let mut patience = Duration::MAX;
        loop {
            match timeout(patience, answers.next()).await.ok()?? {
                None => patience = SECOND_OPINION,
                found => return found,
            }
        }
    }

    pub(super) fn log(&self) {
        let Self { hash, description, gas_used, .. } = self;
        match self.succeeded {
            true => info!(gas = gas_used, tx = %hash, "{description}"),
            false => warn!(gas = gas_used, tx = %hash, "reverted: {description}"),
        }
    }

    async fn ask(endpoint: &Endpoint, nonce: u64, entry: &Entry) -> Option<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Receipt {
            status: U64,
            /// Some nodes give a receipt with none for a transaction that is only pending.
            block_number: Option<U64>,
            gas_used: U64,
            contract_address: Option<Address>,
        }
        for (hash, description) in entry.attempts.iter().rev().cloned() {
            let receipt: Option<Receipt> = endpoint.call("eth_getTransactionReceipt", [hash]).await.ok()?;
            if let Some(Receipt { status, block_number: Some(block), gas_used, contract_address }) = receipt {
                let (block, succeeded, gas_used) = (block.to(), !status.is_zero(), gas_used.to());
                return Some(Self {
                    nonce,
                    hash,
                    block,
                    description,
                    succeeded,
                    gas_used,
                    created: contract_address,
                });
            }
        }
        None
    }
}

/// Whether one of these blocks lists an attempt. Unlike a missing receipt, `false` shows that none is there.
pub(super) async fn is_listed(
    endpoint: &Endpoint,
    entry: &Entry,
    blocks: RangeInclusive<u64>,
) -> Result<bool> {
    #[derive(Deserialize)]
    struct Block {
        transactions: Vec<B256>,
    }
    for number in blocks.rev() {
        let block: Option<Block> = endpoint.call("eth_getBlockByNumber", (U64::from(number), false)).await?;
        let block = block.with_context(|| format!("{endpoint} does not have block {number}"))?;
        if entry.attempts.iter().any(|(hash, _)| block.transactions.contains(hash)) {
            return Ok(true);
        }
    }
    Ok(false)
}
