//! What one nonce offers: when a new offer is due, and simulating, pricing and signing it.

use std::time::Instant;

use alloy::{
    consensus::TxEip1559,
    primitives::{Bytes, TxKind, U256},
};
use popos_core::{coin::Coin, units::Timestamp};

use super::{
    Sender, Tx,
    answer::Answer,
    error::SendError,
    fees::{Bidding, Fees, Standing, gas_with_margin},
    journal::Entry,
    pricing::Pricing,
};
use crate::{destination::abi::explain_revert, net::RpcError};

/// A transaction that is ready to send.
struct Signed {
    raw: Bytes,
    fees: Fees,
    /// The most that it can take from the account.
    cost: U256,
}

impl Sender {
    /// A new offer that makes this nonce carry `tx`, or else a cancellation, at a fee that will get it included.
    /// `None` if the `old` one should stand.
    pub(super) async fn offer(
        &self,
        (nonce, old): (u64, Option<&Entry>),
        tx: Option<&Tx>,
        deadline: Option<Timestamp>,
        pricing: &mut Pricing<'_>,
    ) -> Result<Option<Entry>, SendError> {
        let (purpose, now) = (tx.map(|tx| tx.purpose.clone()), pricing.head().timestamp);
        let bidding = self.bidding(tx, deadline, pricing);
        let fees = match old {
            None => Some(bidding.first()),
            Some(old) if old.purpose != purpose => Some(bidding.replacing(old.fees)),
            Some(old) => renewed_fees(&bidding, old, now),
        };
        let Some(fees) = fees else { return Ok(None) };

        let cancellation = Tx::new("cancel a transaction that is no longer needed", Some(self.address()), []);
        let tx = tx.unwrap_or(&cancellation);
        let unaffordable = old.filter(|old| old.purpose == purpose && old.answer == Answer::Unaffordable);
        let signed = self.sign(nonce, tx, fees, unaffordable.map(|old| old.cost), pricing).await;
        let Signed { raw, fees, cost } = signed.map_err(|cause| SendError::Described {
            description: tx.description.clone(),
            cause: cause.into(),
        })?;

        let mut entry = Entry {
            purpose,
            raw,
            fees,
            cost,
            signed_at: now,
            signed_since: Some(Instant::now()),
            broadcast_at: None,
            ..old.cloned().unwrap_or_default()
        };
        entry.set_answer(Answer::Unknown);
        entry.purposes.extend(entry.purpose.clone());
        entry.attempt(entry.hash(), tx.description.clone());
        Ok(Some(entry))
    }

    fn bidding(&self, tx: Option<&Tx>, deadline: Option<Timestamp>, pricing: &Pricing<'_>) -> Bidding {
        let mut cap = self.limits.cap;
        if tx.is_some_and(|tx| tx.gas_limit.is_some()) {
            cap = cap / 5 * 4;
        }
        if let Some(ceiling) = self.limits.ceiling.filter(|_| deadline.is_none() && tx.is_some()) {
            cap = cap.min(ceiling);
        }
        let head = pricing.head();
        let left = deadline.map(|deadline| deadline.since(head.timestamp));
        Bidding { base_fee: head.base_fee, suggested_tip: pricing.tip, left, cap }
    }

    /// Simulates the transaction, and signs it if it succeeds and the account can pay. `unaffordable` is the cost of an
    /// offer for which the nodes said that it cannot.
    async fn sign(
        &self,
        nonce: u64,
        tx: &Tx,
        fees: Fees,
        unaffordable: Option<U256>,
        pricing: &mut Pricing<'_>,
    ) -> Result<Signed, SendError> {
        let (me, head, spare) = (self.address(), pricing.head(), pricing.balance.saturating_sub(tx.reserve));
        let coin = Coin::of(self.chain_id);
        let afford = |cost: U256| {
            let (cost_shown, left) = (coin.show(cost), coin.show(spare));
            if cost > spare {
                return Err(SendError::Blocked(format!(
                    "it needs {cost_shown} and {me} has only {left} to spare; fund that account"
                )));
            }
            Ok(cost)
        };
        afford(tx.value)?;
        let (base_fee, cap) = (head.base_fee, self.limits.cap);
        if base_fee > cap {
            return Err(SendError::Blocked(format!(
                "the base fee of {base_fee} wei is above the cap of {cap}; raise --max-fee"
            )));
        }

        let estimate = match pricing.estimate(me, tx).await {
            Err(RpcError::Reverted(data)) => {
                return Err(SendError::Blocked(format!(
                    "it would revert with {}",
                    explain_revert(&data, self.verifier)
                )));
            }
            estimate => estimate?,
        };
        if estimate > head.gas_limit {
            return Err(SendError::Blocked(format!(
                "it needs {estimate} gas, and a block holds {}",
                head.gas_limit
            )));
        }
        let estimate = estimate.saturating_add(pricing.extra_gas).min(head.gas_limit);
        let gas = match tx.gas_limit {
            Some(fixed) => fixed.min(head.gas_limit)..=fixed.min(head.gas_limit),
            None => estimate..=gas_with_margin(estimate, head.gas_limit),
        };
        let budget = gas_budget(spare - tx.value, unaffordable.map(|cost| cost.saturating_sub(tx.value)));
        let (gas_limit, fees) = fees.within(budget, pricing.price(), gas);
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
        Ok(Signed { raw: self.signer.sign(unsigned).await?, fees, cost })
    }
}

/// The fees with which to sign the same transaction afresh, if that is due.
fn renewed_fees(bidding: &Bidding, old: &Entry, now: Timestamp) -> Option<Fees> {
    let is_underpriced = old.answer == Answer::Underpriced;
    let standing = Standing { fees: old.fees, waited: old.waited(now), is_underpriced };
    if old.answer == Answer::Unaffordable {
        return Some(bidding.first());
    }
    // One that no node holds may be refused for its gas limit, so it gets a new estimate even with no raise.
    bidding.raise(standing).or((old.refused && bidding.is_overdue(standing)).then_some(old.fees))
}

/// A rollup charges for data on top of gas, by rules that differ from one to the next. So margins may take only
/// three quarters of the money, and half of what was last offered if that was too much.
fn gas_budget(spare: U256, unaffordable: Option<U256>) -> u128 {
    let budget = spare.saturating_to::<u128>() / 4 * 3;
    unaffordable.map_or(budget, |cost| budget.min(cost.saturating_to::<u128>() / 2))
}
