//! An anvil whose clock moves only when told, and what each transaction on it costs.

use std::{collections::HashMap, iter::Sum, path::Path};

use alloy::primitives::{Address, B256, Bytes, U64, U256};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::devnet::anvil::Anvil;

/// Far more than any transaction here takes, so that none needs an estimate.
const GAS_LIMIT: u64 = 10_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Cost {
    /// From the receipts.
    pub gas: u64,
    pub transactions: usize,
    pub calldata_bytes: usize,
    /// Storage slots that were zero and no longer are.
    pub fresh_slots: usize,
    /// The other storage slots that changed.
    pub rewritten_slots: usize,
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |a, b| Self {
            gas: a.gas + b.gas,
            transactions: a.transactions + b.transactions,
            calldata_bytes: a.calldata_bytes + b.calldata_bytes,
            fresh_slots: a.fresh_slots + b.fresh_slots,
            rewritten_slots: a.rewritten_slots + b.rewritten_slots,
        })
    }
}

pub struct Meter {
    pub anvil: Anvil,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Receipt {
    status: U64,
    gas_used: U64,
    contract_address: Option<Address>,
}

/// What `prestateTracer` gives in its diff mode: only the slots that changed.
#[derive(Deserialize)]
struct Diff {
    pre: HashMap<Address, Account>,
    post: HashMap<Address, Account>,
}

#[derive(Deserialize)]
struct Account {
    #[serde(default)]
    storage: HashMap<B256, B256>,
}

impl Meter {
    /// Each block comes a second after the last, so that every run is the same.
    pub async fn start(program: &Path, now: u64) -> Result<Self> {
        let args = ["--timestamp", &now.to_string(), "--auto-impersonate", "--prune-history", "16"];
        let anvil = Anvil::start(program, &args).await?;
        anvil.rpc.call::<Value>("anvil_setBlockTimestampInterval", [1]).await?;
        Ok(Self { anvil })
    }

    /// Lets time pass, and returns the new block's.
    pub async fn wait(&self, seconds: u64) -> Result<u64> {
        let then = self.anvil.now().await? + seconds;
        self.anvil.rpc.call::<Value>("evm_mine", [then]).await?;
        Ok(then)
    }

    pub async fn deploy(&self, from: Address, code: Bytes) -> Result<Address> {
        let receipt = self.land(&request(from, None, &code, U256::ZERO)).await?;
        receipt.contract_address.context("the receipt names no contract")
    }

    /// The gas alone, in half the time of [`Self::measure`].
    pub async fn gas(&self, from: Address, to: Address, data: &Bytes) -> Result<u64> {
        Ok(self.land(&request(from, Some(to), data, U256::ZERO)).await?.gas_used.to())
    }

    pub async fn measure(&self, from: Address, to: Address, data: &Bytes, value: U256) -> Result<Cost> {
        let request = request(from, Some(to), data, value);
        let tracer = json!({"tracer": "prestateTracer", "tracerConfig": {"diffMode": true}});
        let diff: Diff = self.anvil.rpc.call("debug_traceCall", (&request, "latest", tracer)).await?;
        let filled = |state: &HashMap<Address, Account>| -> Vec<(Address, B256)> {
            let slots =
                state.iter().flat_map(|(at, account)| account.storage.iter().map(move |slot| (at, slot)));
            slots.filter(|(_, (_, value))| !value.is_zero()).map(|(at, (key, _))| (*at, *key)).collect()
        };
        let (before, after) = (filled(&diff.pre), filled(&diff.post));
        Ok(Cost {
            gas: self.land(&request).await?.gas_used.to(),
            transactions: 1,
            calldata_bytes: data.len(),
            fresh_slots: after.iter().filter(|slot| !before.contains(slot)).count(),
            rewritten_slots: before.len(),
        })
    }

    async fn land(&self, request: &Value) -> Result<Receipt> {
        let receipt: Receipt = self.anvil.rpc.call("eth_sendTransactionSync", [request]).await?;
        ensure!(receipt.status == U64::from(1), "the transaction reverted");
        Ok(receipt)
    }
}

fn request(from: Address, to: Option<Address>, data: &Bytes, value: U256) -> Value {
    json!({"from": from, "to": to, "data": data, "value": value, "gas": U64::from(GAS_LIMIT)})
}
