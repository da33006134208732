//! Fee suggestions, from what verified blocks paid.

use alloy::{
    consensus::{Header, Transaction as _},
    eips::{BlockNumberOrTag, eip1559::BaseFeeParams},
    rpc::types::eth::FeeHistory,
};

use super::{
    Chain,
    error::{Error, Result},
    render,
    verify::Tx,
    view::{VerifiedHeader, View},
};

/// A longer history is cut to its newest blocks, as the method allows.
const MAX_BLOCKS: u64 = 32;
const MAX_PERCENTILES: usize = 100;
/// 0.001 gwei, below which Geth leaves a transaction out of its blocks.
const MIN_TIP: u128 = 1_000_000;

/// The median tip in the latest block.
pub fn tip(view: &View) -> Result<u128> {
    let header = view.latest()?;
    let mut tips: Vec<_> = view.body(&header)?.transactions.iter().map(|tx| tip_of(tx, &header)).collect();
    tips.sort_unstable();
    Ok(tips.get(tips.len() / 2).copied().unwrap_or_default().max(MIN_TIP))
}

pub fn gas_price(view: &View) -> Result<u128> {
    Ok(next_base_fee(&*view.latest()?).saturating_add(tip(view)?))
}

/// The price of blob gas in the latest block.
pub fn blob_base_fee(view: &View) -> Result<u128> {
    let unknown = || {
        Error::Unverified("the block is older than blobs, or this network's blob schedule is unknown".into())
    };
    view.chain.blob_gas_price(&*view.latest()?).ok_or_else(unknown)
}

pub fn history(view: &View, count: u64, newest: BlockNumberOrTag, percentiles: &[f64]) -> Result<FeeHistory> {
    let in_range = percentiles.iter().all(|percentile| (0.0..=100.0).contains(percentile));
    if !in_range || !percentiles.is_sorted() || percentiles.len() > MAX_PERCENTILES {
        return Err(Error::Params(format!("give up to {MAX_PERCENTILES} rising percentiles from 0 to 100")));
    }
    if count == 0 {
        return Ok(FeeHistory::default());
    }
    let newest = view.number(newest)?;
    let oldest_block = newest.saturating_sub(count.min(MAX_BLOCKS) - 1);
    let headers = view.range(oldest_block, newest)?;

    let mut history = FeeHistory { oldest_block, ..FeeHistory::default() };
    for header in &headers {
        history.base_fee_per_gas.push(header.base_fee_per_gas.unwrap_or_default().into());
        history.gas_used_ratio.push(header.gas_used as f64 / header.gas_limit as f64);
        if !percentiles.is_empty() {
            let (body, receipts) = (view.body(header)?, view.receipts(header)?);
            let paid =
                render::outcomes(header, &body, &receipts).map(|it| (tip_of(it.tx, header), it.gas_used));
            history.reward.get_or_insert_default().push(rewards(paid.collect(), percentiles));
        }
    }
    history.base_fee_per_gas.extend(headers.last().map(|header| next_base_fee(header)));
    (history.base_fee_per_blob_gas, history.blob_gas_used_ratio) =
        blob_history(&view.chain, &headers).unwrap_or_default();
    Ok(history)
}

/// The blob prices of these blocks and of the next, and the share of its room for blobs that each block used.
fn blob_history(chain: &Chain, headers: &[VerifiedHeader]) -> Option<(Vec<u128>, Vec<f64>)> {
    let (mut prices, mut shares) = (Vec::new(), Vec::new());
    for header in headers {
        prices.push(chain.blob_gas_price(header)?);
        shares.push(chain.blob_demand(header)?.0);
    }
    prices.push(chain.blob_demand(headers.last()?)?.1);
    Some((prices, shares))
}

/// The tip at each percentile of a block's gas, given each transaction's tip and gas.
fn rewards(mut paid: Vec<(u128, u64)>, percentiles: &[f64]) -> Vec<u128> {
    paid.sort_unstable();
    let mut total = 0;
    for (_, gas) in &mut paid {
        total += *gas;
        *gas = total;
    }
    let tip_at = |percentile: &f64| {
        let threshold = (total as f64 * percentile / 100.0) as u64;
        paid.iter().find(|(_, gas)| *gas >= threshold).map_or(0, |(tip, _)| *tip)
    };
    percentiles.iter().map(tip_at).collect()
}

fn tip_of(tx: &Tx, header: &Header) -> u128 {
    tx.effective_tip_per_gas(header.base_fee_per_gas.unwrap_or_default()).unwrap_or_default()
}

fn next_base_fee(header: &Header) -> u128 {
    header.next_block_base_fee(BaseFeeParams::ethereum()).unwrap_or_default().into()
}
