//! The methods that are served. There is no default that passes a call through.

use alloy::{
    consensus::transaction::TransactionInfo,
    eips::{BlockId, BlockNumberOrTag},
    primitives::{Address, B256, U64, U128, U256},
    rpc::types::eth::Transaction,
};
use popos_core::show::quote;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{
    call,
    error::{Error, Result},
    fees, render,
    transactions::{self, Place},
    view::{VerifiedHeader, View},
};

pub fn answer(view: &View, method: &str, params: &[Value]) -> Result<Value> {
    Ok(match method {
        "eth_chainId" => json!(U64::from(view.chain.id)),
        "net_version" => json!(view.chain.id.to_string()),
        "web3_clientVersion" => json!(concat!("popos/", env!("CARGO_PKG_VERSION"))),
        "eth_blockNumber" => json!(U64::from(view.finalized()?.number)),

        "eth_getBlockByNumber" | "eth_getBlockByHash" => {
            let (id, full): (_, Option<bool>) = read(params, 2)?;
            let Some(header) = view.find(id)? else { return Ok(Value::Null) };
            json!(render::block(&header, &*view.body(&header)?, full.unwrap_or_default())?)
        }
        "eth_getBlockTransactionCountByNumber" | "eth_getBlockTransactionCountByHash" => {
            let [id] = read(params, 1)?;
            let Some(header) = view.find(id)? else { return Ok(Value::Null) };
            json!(U64::from(view.body(&header)?.transactions.len()))
        }
        "eth_getBlockReceipts" => {
            let [id] = read(params, 1)?;
            let Some(header) = view.find(id)? else { return Ok(Value::Null) };
            let (body, receipts) = (view.body(&header)?, view.receipts(&header)?);
            let all = render::outcomes(&header, &body, &receipts).map(|it| it.receipt(&view.chain));
            json!(all.collect::<Result<Vec<_>>>()?)
        }

        "eth_getBalance" => {
            let (address, block) = read(params, 2)?;
            json!(view.account(&*view.at(block)?, address)?.unwrap_or_default().balance)
        }
        "eth_getTransactionCount" => {
            let (address, block) = read(params, 2)?;
            json!(U64::from(transactions::nonce(view, address, block)?))
        }
        "eth_getCode" => {
            let (address, block) = read(params, 2)?;
            let header = view.at(block)?;
            let account = view.account(&header, address)?.unwrap_or_default();
            json!(view.code(&header, address, account.code_hash)?)
        }
        "eth_getStorageAt" => {
            let (address, slot, block): (Address, U256, Option<BlockId>) = read(params, 3)?;
            json!(B256::from(view.storage(&*view.at(block)?, address, slot)?))
        }
        "eth_call" => {
            let (request, block) = read(params, 2)?;
            json!(call::call(view, &*view.at(block)?, request)?)
        }
        "eth_estimateGas" => {
            let (request, block) = read(params, 2)?;
            json!(U64::from(call::estimate_gas(view, &*view.at(block)?, request)?))
        }

        "eth_getTransactionByHash" => {
            let [hash] = read(params, 1)?;
            match transactions::locate(view, hash)? {
                Place::Final(header, index) => transaction_at(view, &header, index)?,
                Place::NotFinal(tx) => json!(Transaction::from_transaction(*tx, TransactionInfo::default())),
            }
        }
        "eth_getTransactionByBlockNumberAndIndex" | "eth_getTransactionByBlockHashAndIndex" => {
            let (id, index): (_, U64) = read(params, 2)?;
            let Some(header) = view.find(id)? else { return Ok(Value::Null) };
            transaction_at(view, &header, index.saturating_to())?
        }
        "eth_getTransactionReceipt" => {
            let [hash] = read(params, 1)?;
            let Place::Final(header, index) = transactions::locate(view, hash)? else {
                return Ok(Value::Null);
            };
            let (body, receipts) = (view.body(&header)?, view.receipts(&header)?);
            let outcome = render::outcomes(&header, &body, &receipts).nth(index);
            json!(outcome.map(|outcome| outcome.receipt(&view.chain)).transpose()?)
        }
        "eth_getLogs" => {
            let [filter] = read(params, 1)?;
            json!(transactions::logs(view, &filter)?)
        }
        "eth_sendRawTransaction" => {
            let [raw] = read(params, 1)?;
            json!(transactions::forward(view, &raw)?)
        }

        "eth_gasPrice" => json!(U128::from(fees::gas_price(view)?)),
        "eth_maxPriorityFeePerGas" => json!(U128::from(fees::tip(view)?)),
        "eth_feeHistory" => {
            let (count, newest, percentiles): (U64, BlockNumberOrTag, Option<Vec<f64>>) = read(params, 3)?;
            json!(fees::history(view, count.to(), newest, &percentiles.unwrap_or_default())?)
        }
        _ => return Err(Error::Method(quote(method))),
    })
}

fn transaction_at(view: &View, header: &VerifiedHeader, index: usize) -> Result<Value> {
    let body = view.body(header)?;
    Ok(json!(body.transactions.get(index).map(|tx| render::transaction(header, index, tx)).transpose()?))
}

/// Missing parameters read as null. Extra ones, such as state overrides, would be ignored, so are refused.
fn read<T: DeserializeOwned>(params: &[Value], count: usize) -> Result<T> {
    if params.iter().skip(count).any(|extra| !extra.is_null()) {
        return Err(Error::Params(format!("this method takes at most {count}")));
    }
    let mut params = params.to_vec();
    params.resize(count, Value::Null);
    serde_json::from_value(params.into()).map_err(|error| Error::Params(quote(&error.to_string())))
}
