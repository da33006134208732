//! Forwarding transactions, and finding them and their logs again.

use std::time::{Duration, Instant};

use alloy::{
    consensus::{Transaction as _, TxEnvelope, transaction::Recovered},
    eips::{BlockId, Decodable2718},
    primitives::{Address, B256, Bytes, U64},
    rpc::types::eth::{Filter, FilterBlockOption, Log},
};
use anyhow::ensure;
use serde::Deserialize;

use super::{
    error::{Error, Result},
    render,
    verify::{self, Tx},
    view::{VerifiedHeader, View},
};

/// Several times what finality takes. A transaction that is still not final may have been dropped.
const PENDING_FOR: Duration = Duration::from_secs(3600);
const MAX_LOG_BLOCKS: u64 = 256;
const MAX_LOGS: usize = 10_000;

pub enum Place {
    Final(VerifiedHeader, usize),
    /// Proven by its sender's nonce, which has not passed the transaction's in the finalized state.
    NotFinal(Box<Recovered<Tx>>),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Hint {
    block_number: Option<U64>,
    #[serde(flatten)]
    tx: Tx,
}

pub fn forward(view: &View, raw: &Bytes) -> Result<B256> {
    let with_blobs = TxEnvelope::decode_2718_exact(raw)
        .map_err(|error| Error::Params(format!("not a signed transaction ({error})")))?;
    let tx = render::with_sender(with_blobs.into())?;
    if let Some(id) = tx.chain_id().filter(|id| *id != view.chain.id) {
        return Err(Error::Params(format!("the transaction is for chain {id}, not {}", view.chain.id)));
    }

    let hash = *tx.tx_hash();
    let sent = view.fetch("eth_sendRawTransaction", [raw], |claimed: B256| {
        ensure!(claimed == hash, "the transaction's hash is {hash}, not {claimed}");
        Ok(())
    });
    match sent {
        Err(Error::Unverified(why)) => {
            Err(Error::Rejected(format!("{why}; that is no proof that {hash} was not broadcast")))
        }
        sent => sent,
    }?;
    view.memory.forwarded.put(hash, (tx, Instant::now()));
    Ok(hash)
}

pub fn nonce(view: &View, address: Address, block: Option<BlockId>) -> Result<u64> {
    let mut nonce = view.account(&*view.at(block)?, address)?.unwrap_or_default().nonce;
    // Otherwise a wallet's second transaction would try to replace its first until that was final.
    if block.is_some_and(|block| block.is_pending()) {
        let mut pending = view.memory.forwarded.values();
        pending.retain(|entry| entry.0.signer() == address && entry.1.elapsed() < PENDING_FOR);
        while let Some(entry) = pending.iter().find(|entry| entry.0.nonce() == nonce) {
            nonce = nonce_after(&entry.0);
        }
    }
    Ok(nonce)
}

/// Each delegation that a sender signs for itself uses up a nonce too.
fn nonce_after(tx: &Recovered<Tx>) -> u64 {
    tx.authorization_list().unwrap_or_default().iter().fold(tx.nonce() + 1, |next, delegation| {
        let for_here = delegation.chain_id.is_zero() || delegation.chain_id.try_into().ok() == tx.chain_id();
        let own = || delegation.recover_authority().is_ok_and(|authority| authority == tx.signer());
        next + u64::from(for_here && delegation.nonce == next && own())
    })
}

pub fn locate(view: &View, hash: B256) -> Result<Place> {
    let not_final = |tx: &Recovered<Tx>| Ok::<_, Error>(nonce(view, tx.signer(), None)? <= tx.nonce());
    if let Some(entry) = view.memory.forwarded.get(hash)
        && not_final(&entry.0)?
    {
        return Ok(Place::NotFinal(entry.0.clone().into()));
    }

    let (number, tx) = view.fetch("eth_getTransactionByHash", [hash], |hint: Hint| {
        Ok((hint.block_number, verify::transaction(hash, &hint.tx)?))
    })?;
    if let Some(number) = number
        && let Some(header) = view.find(number.to::<u64>().into())?
        && let Some(index) = view.body(&header)?.transactions.iter().position(|tx| *tx.tx_hash() == hash)
    {
        return Ok(Place::Final(header, index));
    }
    let tx = render::with_sender(tx)?;
    if not_final(&tx)? {
        return Ok(Place::NotFinal(tx.into()));
    }
    Err(Error::Unverified(format!(
        "the nonce of {hash} is used, but the upstream names no finalized block that holds it; \
         it may have been replaced"
    )))
}

/// Reads logs out of verified receipts, so that none can be left out.
pub fn logs(view: &View, filter: &Filter) -> Result<Vec<Log>> {
    let headers = match filter.block_option {
        FilterBlockOption::AtBlockHash(hash) => vec![view.at(Some(hash.into()))?],
        FilterBlockOption::Range { from_block, to_block } => {
            let first = view.number(from_block.unwrap_or_default())?;
            let last = view.number(to_block.unwrap_or_default())?;
            match last.checked_sub(first) {
                None => return Err(Error::Params("fromBlock is after toBlock".into())),
                Some(..MAX_LOG_BLOCKS) => view.range(first, last)?,
                Some(_) => return Err(Error::Limit(format!("ask for {MAX_LOG_BLOCKS} blocks at most"))),
            }
        }
    };
    let mut logs = Vec::new();
    for header in headers.iter().filter(|header| !header.logs_bloom.is_zero()) {
        if !filter.matches_bloom(header.logs_bloom) {
            continue;
        }
        let (body, receipts) = (view.body(header)?, view.receipts(header)?);
        let all =
            render::outcomes(header, &body, &receipts).flat_map(|outcome| outcome.with_logs().into_logs());
        logs.extend(all.filter(|log| filter.matches(&log.inner)));
        if logs.len() > MAX_LOGS {
            return Err(Error::Limit(format!("more than {MAX_LOGS} logs match; ask for fewer blocks")));
        }
    }
    Ok(logs)
}
