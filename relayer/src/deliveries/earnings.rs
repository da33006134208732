//! What sponsors pay the relayer: reading it from receipts, and withdrawing it.

use alloy::{
    primitives::{Address, Log, U128, U256},
    sol_types::SolEvent,
};
use anyhow::Result;
use popos_apps::messages::{Gateway, Inbound};
use popos_runtime::destination::{Landed, Tx};
use serde::Deserialize;

use super::turn::Request;

/// About what a withdrawal takes.
const WITHDRAWAL_GAS: u64 = 35_000;
/// Earnings are left in the gateway until they are this many times the cost of withdrawing them.
const WORTH_WITHDRAWING: u64 = 100;

/// The gas that a transaction used on deliveries, and how much gas its repayments bought at its own price.
/// Without its receipt, it is taken for a delivery that nobody repaid.
pub async fn cost_of(inbound: Inbound, request: &Request, landed: &Landed) -> (u64, u64) {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Receipt {
        to: Option<Address>,
        effective_gas_price: Option<U128>,
        /// What some rollups charge for data, apart from gas.
        l1_fee: Option<U256>,
        logs: Vec<Log>,
    }
    let receipt = request.view.endpoint.call::<Receipt>("eth_getTransactionReceipt", [landed.hash]).await;
    let Ok(receipt) = receipt else { return (landed.gas_used, 0) };
    // The account cancels a delivery with a transaction to itself. Any other is a move on the bridge.
    if receipt.to != Some(inbound.address()) && receipt.to != Some(request.me) {
        return (0, 0);
    }
    let own_logs = receipt.logs.iter().filter(|log| log.address == inbound.address());
    let repaid = own_logs
        .filter_map(|log| Gateway::Repaid::decode_log_data(&log.data).ok())
        .filter(|repaid| repaid.deliverer == request.me)
        .fold(U256::ZERO, |sum, repaid| sum.saturating_add(repaid.amount));
    let price = receipt.effective_gas_price.map_or(request.gas_price, |price| price.to());
    let gas_for = |money: U256| (money / U256::from(price.max(1))).saturating_to::<u64>();
    (landed.gas_used.saturating_add(gas_for(receipt.l1_fee.unwrap_or_default())), gas_for(repaid))
}

/// The withdrawal of the relayer's earnings, if they are worth it, or buy more gas than the account can spare.
pub async fn withdrawal(inbound: Inbound, request: &Request) -> Result<Option<Tx>> {
    let earned_gas = request.gas_for(inbound.credit(&request.view, request.me).await?);
    let is_needed = earned_gas > request.spare_gas.saturating_add(2 * WITHDRAWAL_GAS);
    if !is_needed && earned_gas < WORTH_WITHDRAWING * WITHDRAWAL_GAS {
        return Ok(None);
    }
    // One that cannot succeed must not keep deliveries waiting.
    let call = Gateway::withdrawCall { to: request.me };
    let trial = inbound.simulate(&request.view, request.me, &call, 4 * WITHDRAWAL_GAS).await?;
    Ok(trial.ok().map(|_| inbound.withdrawal(request.me)))
}
