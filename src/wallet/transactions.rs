//! Forwarding transactions, and finding them again.

use std::time::{Duration, Instant};

use alloy::{
    consensus::{
        Transaction as _, TxEnvelope,
        transaction::{Recovered, SignerRecoverable},
    },
    eips::{BlockId, Decodable2718},
    primitives::{Address, B256, Bytes, U64},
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
/// How far back a replacement is looked for: twice the usual jump of the finalized block.
const SEARCHED_BLOCKS: u64 = 64;

pub enum Place {
    Included(VerifiedHeader, usize),
    /// Proven by its sender's nonce, which has not passed the transaction's in the latest state.
    Pending(Box<Recovered<Tx>>),
    /// Proven by a block that holds another transaction with the same sender and nonce.
    Replaced,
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
    let is_pending = |tx: &Recovered<Tx>| Ok::<_, Error>(nonce(view, tx.signer(), None)? <= tx.nonce());
    let forwarded = view.memory.forwarded.get(hash).map(|entry| entry.0.clone());
    if let Some(tx) = &forwarded
        && is_pending(tx)?
    {
        return Ok(Place::Pending(tx.clone().into()));
    }

    let hinted = view.fetch("eth_getTransactionByHash", [hash], |hint: Hint| {
        Ok((hint.block_number, verify::transaction(hash, &hint.tx)?))
    });
    if let Ok((Some(number), _)) = hinted
        && let Some(header) = view.find(number.to::<u64>().into())?
        && let Some(index) = view.body(&header)?.transactions.iter().position(|tx| *tx.tx_hash() == hash)
    {
        return Ok(Place::Included(header, index));
    }

    // Nodes forget a transaction that was replaced.
    let tx = match forwarded {
        Some(tx) => tx,
        None => render::with_sender(hinted?.1)?,
    };
    if is_pending(&tx)? {
        return Ok(Place::Pending(tx.into()));
    }
    match find_by_nonce(view, &tx)? {
        Some((header, index, found)) if found == hash => Ok(Place::Included(header, index)),
        Some(_) => Ok(Place::Replaced),
        None => Err(Error::Unverified(format!(
            "the nonce of {hash} is used, but the upstream names no verified block that holds it; \
             it may have been replaced"
        ))),
    }
}

/// The block, index and hash of the transaction that used the same nonce as `tx`, if a recent block holds it.
fn find_by_nonce(view: &View, tx: &Recovered<Tx>) -> Result<Option<(VerifiedHeader, usize, B256)>> {
    let has_same_nonce = |other: &Tx| {
        other.nonce() == tx.nonce() && other.recover_signer().is_ok_and(|signer| signer == tx.signer())
    };
    let mut header = view.latest()?;
    for _ in 0..SEARCHED_BLOCKS {
        let body = view.body(&header)?;
        if let Some(index) = body.transactions.iter().position(has_same_nonce) {
            return Ok(Some((header, index, *body.transactions[index].tx_hash())));
        }
        if header.number == 0 {
            break;
        }
        header = view.header(header.parent_hash)?;
    }
    Ok(None)
}
