//! What holds for every transaction of one round: the price of gas, the money left, and the simulations.

use std::collections::HashMap;

use alloy::primitives::{Address, Bytes, U64, U256};
use futures::future::join_all;
use serde_json::json;

use super::Tx;
use crate::{
    destination::{AccountState, Head, View},
    net::{Rpc, RpcError},
};

pub(super) struct Pricing<'a> {
    view: &'a View,
    /// The endpoints that simulate.
    rpc: Rpc,
    /// The first nonce that is not used yet.
    pub next_nonce: u64,
    pub tip: u128,
    /// What is left for the next nonce, once those before it are paid for.
    pub balance: U256,
    /// Added to each estimate.
    pub extra_gas: u64,
    /// The gas of the transactions that were simulated ahead of their turn, by purpose and calldata.
    simulated: HashMap<(String, Bytes), Result<u64, RpcError>>,
}

impl<'a> Pricing<'a> {
    pub fn new(view: &'a View, account: &AccountState, rpc: Rpc) -> Self {
        Self {
            view,
            rpc,
            next_nonce: account.nonce,
            tip: account.tip,
            balance: account.balance,
            extra_gas: 0,
            simulated: HashMap::new(),
        }
    }

    pub fn head(&self) -> Head {
        self.view.head
    }

    pub fn price(&self) -> u128 {
        self.view.head.base_fee.saturating_add(self.tip)
    }

    pub fn set_aside(&mut self, cost: U256) {
        self.balance = self.balance.saturating_sub(cost);
    }

    /// Simulates these all at once, so that a round takes one trip to the endpoint for them, not one each.
    pub async fn simulate_all(&mut self, from: Address, mut txs: Vec<&Tx>) {
        txs.retain(|tx| tx.value <= self.balance);
        let estimates = join_all(txs.iter().map(|tx| simulate(&self.rpc, from, tx))).await;
        self.simulated.extend(txs.into_iter().map(key).zip(estimates));
    }

    /// The gas that the transaction needs, if it would succeed.
    pub async fn estimate(&mut self, from: Address, tx: &Tx) -> Result<u64, RpcError> {
        match self.simulated.remove(&key(tx)) {
            Some(estimate) => estimate,
            None => simulate(&self.rpc, from, tx).await,
        }
    }
}

fn key(tx: &Tx) -> (String, Bytes) {
    (tx.purpose.clone(), tx.data.clone())
}

async fn simulate(rpc: &Rpc, from: Address, tx: &Tx) -> Result<u64, RpcError> {
    let mut request = json!({"from": from, "value": tx.value, "data": tx.data});
    // Some nodes refuse a `to` that is null.
    if let Some(to) = tx.to {
        request["to"] = json!(to);
    }
    Ok(rpc.call::<U64>("eth_estimateGas", (request, "latest")).await?.to())
}
