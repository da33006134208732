//! The methods that are served. There is no default that passes a call through.

use std::time::Instant;

use alloy::{
    consensus::transaction::TransactionInfo,
    eips::{BlockId, BlockNumberOrTag},
    primitives::{Address, B256, U64, U128, U256},
    rpc::types::eth::Transaction,
    serde::JsonStorageKey,
};
use popos_core::show::quote;
use serde_json::{Value, json};

use super::{
    call,
    error::{Error, Result},
    fees,
    filters::Filters,
    logs,
    overrides::Overrides,
    params::read,
    render,
    transactions::{self, Place},
    view::{VerifiedHeader, View},
    watch::{Interest, Watch, new_id},
};

/// Whether a method changes nothing, so that the order of calls to it does not matter.
pub fn only_reads(method: &str) -> bool {
    !(method == "eth_sendRawTransaction" || method.contains("Filter") || method.ends_with("subscribe"))
}

pub fn answer(view: &View, filters: &Filters<Watch>, method: &str, params: &[Value]) -> Result<Value> {
    Ok(match method {
        "eth_chainId" => json!(U64::from(view.chain.id)),
        "net_version" => json!(view.chain.id.to_string()),
        "web3_clientVersion" => json!(concat!("popos/", env!("CARGO_PKG_VERSION"))),
        "eth_blockNumber" => json!(U64::from(view.latest()?.number)),
        "net_listening" => json!(true),
        "eth_accounts" => json!([]),
        "eth_syncing" => view.latest().map(|_| json!(false))?,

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
        "eth_getProof" => {
            let (address, keys, block): (_, Vec<JsonStorageKey>, _) = read(params, 3)?;
            json!(view.proof(&*view.at(block)?, address, &keys)?)
        }
        "eth_call" => {
            let (request, at, state, block) = read(params, 4)?;
            json!(call::call(view, &*view.at(at)?, request, Overrides { state, block })?)
        }
        "eth_estimateGas" => {
            let (request, at, state, block) = read(params, 4)?;
            json!(U64::from(call::estimate_gas(view, &*view.at(at)?, request, Overrides { state, block })?))
        }
        "eth_createAccessList" => {
            let (request, at, state) = read(params, 3)?;
            json!(call::access_list(view, &*view.at(at)?, request, Overrides { state, block: None })?)
        }

        "eth_getTransactionByHash" => {
            let [hash] = read(params, 1)?;
            match transactions::locate(view, hash)? {
                Place::Included(header, index) => transaction_at(view, &header, index)?,
                Place::Replaced => Value::Null,
                Place::Pending(tx) => json!(Transaction::from_transaction(*tx, TransactionInfo::default())),
            }
        }
        "eth_getTransactionByBlockNumberAndIndex" | "eth_getTransactionByBlockHashAndIndex" => {
            let (id, index): (_, U64) = read(params, 2)?;
            let Some(header) = view.find(id)? else { return Ok(Value::Null) };
            transaction_at(view, &header, index.saturating_to())?
        }
        "eth_getTransactionReceipt" => {
            let [hash] = read(params, 1)?;
            let Place::Included(header, index) = transactions::locate(view, hash)? else {
                return Ok(Value::Null);
            };
            let (body, receipts) = (view.body(&header)?, view.receipts(&header)?);
            let outcome = render::outcomes(&header, &body, &receipts).nth(index);
            json!(outcome.map(|outcome| outcome.receipt(&view.chain)).transpose()?)
        }
        "eth_getLogs" => {
            let [filter] = read(params, 1)?;
            json!(logs::search(view, &filter)?)
        }
        "eth_sendRawTransaction" => {
            let [raw] = read(params, 1)?;
            json!(transactions::forward(view, &raw)?)
        }

        "eth_newBlockFilter" => install(view, filters, Interest::BlockHashes)?,
        "eth_newFilter" => {
            let [filter] = read(params, 1)?;
            install(view, filters, Interest::logs(filter)?)?
        }
        "eth_getFilterChanges" => {
            let [id] = read(params, 1)?;
            filters.with(id, Instant::now(), |watch| watch.poll(view))?.items.into()
        }
        "eth_getFilterLogs" => {
            let [id] = read(params, 1)?;
            let filter = filters.with(id, Instant::now(), |watch| Ok(watch.interest().filter().cloned()))?;
            json!(logs::search(view, &filter.ok_or_else(|| Error::Params("that is a block filter".into()))?)?)
        }
        "eth_uninstallFilter" => {
            let [id] = read(params, 1)?;
            json!(filters.uninstall(id, Instant::now()))
        }
        "eth_subscribe" | "eth_unsubscribe" => return Err(Error::NeedsWebSocket),

        "eth_blobBaseFee" => json!(U128::from(fees::blob_base_fee(view)?)),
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

fn install(view: &View, filters: &Filters<Watch>, interest: Interest) -> Result<Value> {
    let id = new_id()?;
    filters.install(id, Watch::new(view, interest)?, Instant::now())?;
    Ok(json!(id))
}
