//! What became of a nonce once it is used.

use alloy::primitives::{Address, B256, U64};
use serde::Deserialize;
use tracing::{info, warn};

use super::{POLL, Sender, journal::Entry};

/// A node can show a nonce as used a moment before it serves the receipt.
const RECEIPT_RETRIES: u32 = 5;

#[derive(Clone, Debug)]
pub struct Landed {
    pub hash: B256,
    pub description: String,
    pub succeeded: bool,
    pub gas_used: u64,
    pub created: Option<Address>,
}

impl Sender {
    /// Which of the attempts at a used nonce was included, if any was.
    pub(super) async fn receipt(&self, entry: &Entry) -> Option<Landed> {
        for _ in 0..RECEIPT_RETRIES {
            match self.find_receipt(entry).await {
                None if !entry.attempts.is_empty() => tokio::time::sleep(POLL).await,
                found => return found,
            }
        }
        self.find_receipt(entry).await
    }

    async fn find_receipt(&self, entry: &Entry) -> Option<Landed> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Receipt {
            status: U64,
            gas_used: U64,
            contract_address: Option<Address>,
        }
        for (hash, description) in entry.attempts.iter().rev().cloned() {
            let Ok(Some(receipt)) =
                self.rpc.call::<Option<Receipt>>("eth_getTransactionReceipt", [hash]).await
            else {
                continue;
            };
            let (succeeded, gas_used) = (!receipt.status.is_zero(), receipt.gas_used.to());
            match succeeded {
                true => info!(gas = gas_used, tx = %hash, "{description}"),
                false => warn!(gas = gas_used, tx = %hash, "reverted: {description}"),
            }
            return Some(Landed {
                hash,
                description,
                succeeded,
                gas_used,
                created: receipt.contract_address,
            });
        }
        None
    }
}
