//! What became of a nonce once it is used.

use std::{ops::RangeInclusive, time::Duration};

use alloy::primitives::{Address, B256, U64, U256};
use anyhow::{Context, Result};
use futures::{StreamExt, stream::FuturesUnordered};
use serde::Deserialize;
use tokio::time::timeout;
use tracing::{info, warn};

use super::journal::Entry;
use crate::{
    destination::view::SECOND_OPINION,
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
        let mut max_wait = Duration::MAX;
        loop {
            match timeout(max_wait, answers.next()).await.ok()?? {
                None => max_wait = SECOND_OPINION,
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

/// The hash of the account's transaction with this nonce, if one of these blocks has it.
pub(super) async fn user_of(
    endpoint: &Endpoint,
    account: Address,
    nonce: u64,
    blocks: RangeInclusive<u64>,
) -> Result<Option<B256>> {
    #[derive(Deserialize)]
    struct Block {
        transactions: Vec<Transaction>,
    }
    /// A rollup's own transactions can lack a sender or a nonce.
    #[derive(Deserialize)]
    struct Transaction {
        hash: B256,
        from: Option<Address>,
        nonce: Option<U256>,
    }
    for number in blocks {
        let block: Option<Block> = endpoint.call("eth_getBlockByNumber", (U64::from(number), true)).await?;
        let block = block.with_context(|| format!("{endpoint} does not have block {number}"))?;
        let is_user = |tx: &&Transaction| tx.from == Some(account) && tx.nonce == Some(U256::from(nonce));
        if let Some(user) = block.transactions.iter().find(is_user) {
            return Ok(Some(user.hash));
        }
    }
    Ok(None)
}
