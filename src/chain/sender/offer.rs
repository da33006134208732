//! What one nonce offers: simulating, pricing, signing and broadcasting its transaction.

use std::time::{Duration, Instant};

use alloy::{
    consensus::{SignableTransaction, TxEip1559, TxEnvelope},
    eips::Encodable2718,
    primitives::{B256, Bytes, TxKind, U256, keccak256},
    signers::SignerSync,
};
use anyhow::{Error, Result, ensure};
use futures::{StreamExt, stream::FuturesUnordered};
use tokio::time::timeout;
use tracing::debug;

use super::{
    Sender, Tx,
    fees::{Fees, patience},
    journal::Entry,
    market::Market,
};
use crate::{input::show_amount, net::RpcError};

/// Added to each estimate. Between simulation and inclusion, others can take the reused storage that a
/// transaction counted on. Gas that is not used costs nothing.
const GAS_HEADROOM: u64 = 400_000;
/// EIP-7825's limit for one transaction.
const MAX_GAS: u64 = 1 << 24;
const REBROADCAST: Duration = Duration::from_secs(3);
/// How long a refusal waits for the endpoints that have not answered yet.
const SECOND_OPINION: Duration = Duration::from_secs(2);

impl Sender {
    /// Sees that this nonce carries `tx`, or else a cancellation, at a fee that will get it included.
    pub(super) async fn serve(
        &mut self,
        nonce: u64,
        tx: Option<&Tx>,
        deadline: Option<u64>,
        market: &mut Market<'_>,
    ) -> Result<()> {
        let head = market.head();
        let left = deadline.map(|deadline| deadline.saturating_sub(head.timestamp));
        let old = self.journal.entries.get(&nonce).cloned();
        let cap = match self.limits.ceiling.filter(|_| deadline.is_none() && tx.is_some()) {
            Some(ceiling) => self.limits.cap.min(ceiling),
            None => self.limits.cap,
        };
        let cap = tx.and_then(|tx| tx.gas_limit).map_or(cap, |_| cap.min(self.limits.cap / 5 * 4));

        let mut fees = Fees::first(head.base_fee, market.tip, left);
        if let Some(old) = &old {
            // A refusal at a nonce that is taken means that a transaction unknown to the journal offers more.
            let is_outbid = old.refused && market.is_pooled(self.address(), nonce).await?;
            let is_slow = head.timestamp >= old.signed_at + patience(left) && !old.refused;
            let is_same = old.purpose.as_ref() == tx.map(|tx| &tx.purpose);
            fees = fees.outbidding(if is_outbid { old.fees.doubled() } else { old.fees });
            let can_raise = fees.capped(cap).max > old.fees.max;
            if is_same && !(can_raise && (is_outbid || is_slow || old.fees.max < head.base_fee)) {
                market.set_aside(old.cost);
                // Until a block leaves it out, only the transaction that the others wait behind is sent again.
                let is_due = self.broadcast_at.get(&nonce).is_none_or(|(at, block)| {
                    at.elapsed() >= REBROADCAST && (nonce == market.next_nonce || *block != head.number)
                });
                return if is_due || old.refused {
                    self.rebroadcast(nonce, old, head.number).await
                } else {
                    Ok(())
                };
            }
        }

        let cancellation = Tx::new("cancel a transaction that is no longer needed", Some(self.address()), []);
        let signed = self.sign(nonce, tx.unwrap_or(&cancellation), fees.capped(cap), market).await;
        let (raw, fees, cost) = signed
            .map_err(|error| error.context(format!("cannot {}", tx.unwrap_or(&cancellation).description)))?;
        let mut entry = Entry {
            purpose: tx.map(|tx| tx.purpose.clone()),
            raw,
            fees,
            cost,
            signed_at: head.timestamp,
            refused: false,
            ..old.unwrap_or_default()
        };
        entry.purposes.extend(entry.purpose.clone());
        entry.attempt(keccak256(&entry.raw), tx.unwrap_or(&cancellation).description.clone());
        market.set_aside(cost);
        self.journal.entries.insert(nonce, entry.clone());
        self.journal.save()?;

        let sent = self.broadcast(nonce, &entry.raw, head.number).await;
        self.note_refusal(nonce, &entry, sent)
    }

    /// Simulates the transaction, and signs it if it succeeds and the account can pay. Returns it with its
    /// fees and its most cost.
    async fn sign(
        &self,
        nonce: u64,
        tx: &Tx,
        mut fees: Fees,
        market: &mut Market<'_>,
    ) -> Result<(Bytes, Fees, U256)> {
        let (me, spare) = (self.address(), market.balance.saturating_sub(tx.reserve));
        let afford = |cost: U256| {
            let (cost_shown, left) = (show_amount(cost), show_amount(spare));
            ensure!(
                cost <= spare,
                "it needs {cost_shown} and {me} has only {left} to spare; fund that account"
            );
            Ok(cost)
        };
        afford(tx.value)?;
        let (base_fee, limit) = (market.head().base_fee, self.limits.cap);
        ensure!(
            base_fee <= limit,
            "the base fee of {base_fee} wei is above the cap of {limit}; raise --max-fee"
        );

        let estimate = market.estimate(me, tx).await?;
        ensure!(estimate <= MAX_GAS, "it needs {estimate} gas, more than a transaction may have");
        let mut gas_limit = tx.gas_limit.unwrap_or(estimate + estimate / 4 + GAS_HEADROOM).min(MAX_GAS);
        if tx.deadline.is_some() {
            (gas_limit, fees) =
                fees.within((spare - tx.value).saturating_to(), market.price(), estimate..=gas_limit);
        }
        let cost = afford(tx.value.saturating_add(U256::from(gas_limit) * U256::from(fees.max)))?;

        let unsigned = TxEip1559 {
            chain_id: self.chain_id,
            nonce,
            gas_limit,
            max_fee_per_gas: fees.max,
            max_priority_fee_per_gas: fees.tip,
            to: tx.to.map_or(TxKind::Create, TxKind::Call),
            value: tx.value,
            input: tx.data.clone(),
            access_list: Default::default(),
        };
        let signature = self.signer.sign_hash_sync(&unsigned.signature_hash())?;
        Ok((TxEnvelope::from(unsigned.into_signed(signature)).encoded_2718().into(), fees, cost))
    }

    /// A node may have dropped the transaction. One that has not will refuse the copy, which means nothing.
    async fn rebroadcast(&mut self, nonce: u64, entry: &Entry, block: u64) -> Result<()> {
        let sent = self.broadcast(nonce, &entry.raw, block).await;
        if entry.refused { self.note_refusal(nonce, entry, sent) } else { Ok(()) }
    }

    /// Sends to every endpoint, since one may swallow it, and returns once one has taken it. The slower ones
    /// still get it.
    async fn broadcast(&mut self, nonce: u64, raw: &Bytes, block: u64) -> Result<(), RpcError> {
        self.broadcast_at.insert(nonce, (Instant::now(), block));
        let mut replies = FuturesUnordered::new();
        for endpoint in self.rpc.ready().await {
            let raw = raw.clone();
            replies.push(tokio::spawn(async move {
                endpoint.call::<B256>("eth_sendRawTransaction", [raw]).await
            }));
        }

        let (mut outcome, mut patience) = (Ok(()), Duration::MAX);
        while let Ok(Some(Ok(reply))) = timeout(patience, replies.next()).await {
            match reply {
                Ok(_) => return Ok(()),
                // A refusal tells more than a failure to reach an endpoint.
                Err(error) if !matches!(outcome, Err(RpcError::Refused { .. })) => outcome = Err(error),
                Err(_) => {}
            }
            patience = SECOND_OPINION;
        }
        outcome
    }

    fn note_refusal(&mut self, nonce: u64, entry: &Entry, sent: Result<(), RpcError>) -> Result<()> {
        let refused = matches!(sent, Err(RpcError::Refused { .. }));
        self.journal.entries.entry(nonce).and_modify(|entry| entry.refused = refused);
        let (hash, description) = entry.attempts.last().cloned().unwrap_or_default();
        debug!(tx = %hash, nonce, max_fee = %entry.fees.max, "sending: {description}");
        sent.map_err(|error| Error::from(error).context(format!("cannot {description}")))
    }
}
