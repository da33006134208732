//! What became of a nonce once it is used.

use alloy::primitives::{Address, B256, U64};
use serde::Deserialize;
use tracing::{info, warn};

use super::{POLL, journal::Entry};
use crate::net::Rpc;

/// A node can show a nonce as used a moment before it serves the receipt.
const RECEIPT_RETRIES: u32 = 5;

#[derive(Clone, Debug)]
pub struct Landed {
    pub nonce: u64,
    pub hash: B256,
    pub description: String,
    pub succeeded: bool,
    pub gas_used: u64,
    pub created: Option<Address>,
}

impl Landed {
    /// Which of the attempts at a used nonce was included, if any was.
    pub(super) async fn find(rpc: &Rpc, nonce: u64, entry: &Entry) -> Option<Self> {
        for _ in 0..RECEIPT_RETRIES {
            match Self::ask(rpc, nonce, entry).await {
                None if !entry.attempts.is_empty() => tokio::time::sleep(POLL).await,
                found => return found,
            }
        }
        Self::ask(rpc, nonce, entry).await
    }

    pub(super) fn log(&self) {
        let Self { hash, description, gas_used, .. } = self;
        match self.succeeded {
            true => info!(gas = gas_used, tx = %hash, "{description}"),
            false => warn!(gas = gas_used, tx = %hash, "reverted: {description}"),
        }
    }

    async fn ask(rpc: &Rpc, nonce: u64, entry: &Entry) -> Option<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Receipt {
            status: U64,
            gas_used: U64,
            contract_address: Option<Address>,
        }
        for (hash, description) in entry.attempts.iter().rev().cloned() {
            if let Ok(Some(receipt)) = rpc.call::<Option<Receipt>>("eth_getTransactionReceipt", [hash]).await
            {
                let (succeeded, gas_used) = (!receipt.status.is_zero(), receipt.gas_used.to());
                let created = receipt.contract_address;
                return Some(Self { nonce, hash, description, succeeded, gas_used, created });
            }
        }
        None
    }
}
