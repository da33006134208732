//! JSON-RPC's view of a verified block. Every field that no root commits to is computed here.

use alloy::{
    consensus::{
        self, Header, ReceiptEnvelope, Transaction as _,
        transaction::{Recovered, SignerRecoverable, TransactionInfo},
    },
    primitives::Sealed,
    rpc::types::eth::{Block, BlockTransactions, Log, Transaction, TransactionReceipt},
};

use super::{
    Chain,
    error::{Error, Result},
    verify::{Body, Tx},
};

/// Has no `totalDifficulty`, which nothing short of every header since genesis proves.
pub fn block(header: &Sealed<Header>, body: &Body, full: bool) -> Result<Block<Transaction<Tx>>> {
    let transactions = if full {
        let all = body.transactions.iter().enumerate();
        BlockTransactions::Full(all.map(|(index, tx)| transaction(header, index, tx)).collect::<Result<_>>()?)
    } else {
        BlockTransactions::Hashes(body.transactions.iter().map(|tx| *tx.tx_hash()).collect())
    };
    let Block { header, uncles, withdrawals, .. } =
        Block::from_consensus(consensus::Block::new(header.inner().clone(), body.clone()), None);
    Ok(Block { header, uncles, transactions, withdrawals })
}

pub fn transaction(header: &Sealed<Header>, index: usize, tx: &Tx) -> Result<Transaction<Tx>> {
    let place = TransactionInfo {
        hash: Some(*tx.tx_hash()),
        index: Some(index as u64),
        block_hash: Some(header.hash()),
        block_number: Some(header.number),
        base_fee: header.base_fee_per_gas,
        block_timestamp: Some(header.timestamp),
    };
    Ok(Transaction::from_transaction(with_sender(tx.clone())?, place))
}

pub fn with_sender(tx: Tx) -> Result<Recovered<Tx>> {
    tx.try_into_recovered().map_err(|_| Error::Rejected("the transaction's signature is invalid".into()))
}

/// A transaction with its receipt, and what follows from those before it in the block.
pub struct Outcome<'a> {
    pub tx: &'a Tx,
    pub gas_used: u64,
    header: &'a Sealed<Header>,
    receipt: &'a ReceiptEnvelope,
    index: u64,
    first_log: u64,
}

pub fn outcomes<'a>(
    header: &'a Sealed<Header>,
    body: &'a Body,
    receipts: &'a [ReceiptEnvelope],
) -> impl Iterator<Item = Outcome<'a>> {
    let (mut gas_before, mut first_log) = (0, 0);
    body.transactions.iter().zip(receipts).zip(0..).map(move |((tx, receipt), index)| {
        let gas_used = receipt.cumulative_gas_used().saturating_sub(gas_before);
        let outcome = Outcome { tx, gas_used, header, receipt, index, first_log };
        gas_before = receipt.cumulative_gas_used();
        first_log += receipt.logs().len() as u64;
        outcome
    })
}

impl Outcome<'_> {
    pub fn with_logs(&self) -> ReceiptEnvelope<Log> {
        let mut indices = self.first_log..;
        self.receipt.clone().map_logs(|inner| Log {
            inner,
            block_hash: Some(self.header.hash()),
            block_number: Some(self.header.number),
            block_timestamp: Some(self.header.timestamp),
            transaction_hash: Some(*self.tx.tx_hash()),
            transaction_index: Some(self.index),
            log_index: indices.next(),
            removed: false,
        })
    }

    pub fn receipt(&self, chain: &Chain) -> Result<TransactionReceipt> {
        let Self { tx, header, .. } = *self;
        let from = with_sender(tx.clone())?.signer();
        Ok(TransactionReceipt {
            inner: self.with_logs(),
            transaction_hash: *tx.tx_hash(),
            transaction_index: Some(self.index),
            block_hash: Some(header.hash()),
            block_number: Some(header.number),
            gas_used: self.gas_used,
            effective_gas_price: tx.effective_gas_price(header.base_fee_per_gas),
            blob_gas_used: tx.blob_gas_used(),
            blob_gas_price: tx.blob_gas_used().and_then(|_| chain.blob_gas_price(header)),
            from,
            to: tx.to(),
            contract_address: tx.is_create().then(|| from.create(tx.nonce())),
        })
    }
}

#[cfg(test)]
mod tests {
    use alloy::{
        consensus::{Receipt, SignableTransaction, TxEip4844},
        primitives::B256,
        signers::SignerSync,
    };

    use super::*;
    use crate::devnet::anvil::account;

    #[test]
    fn a_blob_receipt_prices_its_blobs() {
        let tx = TxEip4844 { blob_versioned_hashes: vec![B256::ZERO; 2], ..TxEip4844::default() };
        let signature = account(0).sign_hash_sync(&tx.signature_hash()).unwrap();
        let body = Body { transactions: vec![Tx::Eip4844(tx.into_signed(signature))], ..Body::default() };
        let receipts = [ReceiptEnvelope::Eip4844(Receipt::default().with_bloom())];
        // Three times Cancun's update fraction, for a price of e^3.
        let header = Header { excess_blob_gas: Some(3 * 3_338_477), ..Header::default() }.seal(B256::ZERO);

        let outcome = outcomes(&header, &body, &receipts).next().unwrap();
        let receipt = outcome.receipt(&Chain { id: 1, osaka_time: u64::MAX }).unwrap();
        assert_eq!((receipt.blob_gas_used, receipt.blob_gas_price), (Some(262_144), Some(20)));
    }
}
