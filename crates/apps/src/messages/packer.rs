//! Turns messages into transactions that deliver them, by simulation.
//!
//! Every message of a batch may use the same gas, so a batch's gas limit has room for all of them to burn that.
//! Then no recipient that turns hostile after the simulation can take another's gas.

use alloy::{
    primitives::{Address, Bytes, U64, U256, keccak256},
    sol_types::{SolCall, SolError, SolValue},
};
use anyhow::{Context, Result, ensure};
use popos_runtime::{
    destination::{Tx, View},
    net::RpcError,
};
use serde_json::json;

use super::{Batch, Gateway, Inbound, MAX_GAS, Message, accumulator::Tail, sponsors::Offer};

/// Nodes pass on transactions of up to 128 KiB, and Arbitrum's sequencer takes 95,000 bytes.
pub const MAX_BATCH_BYTES: usize = 90_000;
/// What a single delivery spends before it calls its recipient: the cost of a transaction, and of marking it.
const BASE_GAS: u64 = 26_000;
/// What a batch spends on a message that fails, beyond the gas that the message may use.
const FAILURE_GAS: u64 = 4_000;
/// Messages of up to this gas count as equally light.
const LIGHT_GAS: u64 = 1 << 15;

/// A message on its way.
#[derive(Clone)]
pub struct Parcel {
    pub message: Message,
    pub offer: Option<Offer>,
    /// What it took in a trial batch. `None` unless it has succeeded in one.
    batch_gas: Option<u64>,
    /// Whether it gets a transaction of its own.
    pub is_alone: bool,
}

/// A message that cannot be delivered now, and why.
pub type Failure = (u64, String);

/// One transaction.
pub struct Delivery {
    /// It has a gas limit.
    pub tx: Tx,
    pub indices: Vec<u64>,
    /// What it is expected to use.
    pub gas: u64,
    /// What each message took in the last trial. Empty unless it is a batch.
    gas_used: Vec<u64>,
    /// What firm offers pay for it.
    pub pay: U256,
}

pub struct Packer<'a> {
    pub inbound: Inbound,
    pub view: &'a View,
    pub deliverer: Address,
    /// Of an outbox that is proven.
    pub tail: &'a Tail,
    /// The most gas for one delivery, with its recipient's work.
    pub message_gas: u64,
}

/// The bytes that a message adds to a batch, beside its share of the proof.
pub fn batch_bytes(payload_bytes: usize) -> usize {
    7 * 32 + payload_bytes.next_multiple_of(32)
}

/// About what a sponsored message adds to the gas of a batch, if its delivery takes so much.
pub fn gas_in_batch(payload_bytes: usize, delivery_gas: u64) -> u64 {
    // A transaction pays for its work and its bytes, or else a floor on its bytes alone (EIP-7623).
    let bytes = payload_bytes as u64;
    (9_000 + 16 * bytes).saturating_add(delivery_gas).max(4_000 + 40 * bytes)
}

impl Parcel {
    /// Pairs each message with its offer.
    pub fn all(messages: Vec<Message>, offers: Vec<Option<Offer>>) -> Vec<Self> {
        messages
            .into_iter()
            .zip(offers)
            .map(|(message, offer)| Self { message, offer, batch_gas: None, is_alone: false })
            .collect()
    }

    pub fn bytes(&self) -> usize {
        batch_bytes(self.message.payload.len())
    }

    /// What a firm offer pays for it.
    pub fn pay(&self) -> U256 {
        self.offer.filter(|offer| offer.is_firm && self.batch_gas.is_some()).map_or(U256::ZERO, |it| it.price)
    }

    /// Parcels share a batch only if their gas is within about four times of one another's.
    fn weight(&self) -> Option<u32> {
        self.batch_gas.map(|gas| gas.max(LIGHT_GAS).ilog2() / 2)
    }

    /// About what it adds to the gas of a batch.
    pub fn gas(&self) -> u64 {
        gas_in_batch(self.message.payload.len(), self.batch_gas.unwrap_or_default())
    }
}

impl Packer<'_> {
    /// Tries each parcel, and parts those that can be delivered from those that cannot. Their indices must rise.
    pub async fn sift(&self, mut parcels: Vec<Parcel>) -> Result<(Vec<Parcel>, Vec<Failure>)> {
        if !self.inbound.has_batches {
            // A single delivery is tried when it is packed.
            return Ok((parcels, Vec::new()));
        }
        let mut tried = 0;
        while tried < parcels.len() {
            let untried = &mut parcels[tried..];
            let count = self.count_within_size(untried)?;
            let gas_used = self.try_batch(&untried[..count], self.most_gas_each()).await?;
            for (parcel, gas) in untried.iter_mut().zip(&gas_used) {
                parcel.batch_gas = Some(*gas).filter(|gas| *gas != 0);
            }
            tried += gas_used.len();
        }

        let (mut deliverable, mut failures) = (Vec::new(), Vec::new());
        for parcel in parcels {
            // A batch gives no reasons, and may have less gas for a message than it can have alone.
            if parcel.batch_gas.is_none()
                && let Err(why) = self.single(&parcel).await?
            {
                failures.push((parcel.message.index, why));
            } else {
                deliverable.push(parcel);
            }
        }
        Ok((deliverable, failures))
    }

    /// The transaction for the first of these sifted parcels, and for as many others as can go with it; or why the
    /// first fails. It has a gas limit above `room` only if it is for one message.
    pub async fn pack(&self, parcels: &[Parcel], room: u64) -> Result<Result<Delivery, String>> {
        let first = parcels.first().context("there is no message to deliver")?;
        let room = room.min(self.most_gas());
        if first.batch_gas.is_none() {
            return self.single(first).await;
        }

        let goes_with_first = |it: &&Parcel| !first.is_alone && !it.is_alone && it.weight() == first.weight();
        let mut chosen =
            Vec::from_iter([first].into_iter().chain(parcels[1..].iter().filter(goes_with_first)).cloned());
        chosen.truncate(self.count_within_size(&chosen)?);
        // Only a batch can name a sponsor. Without one, a single delivery is cheaper than a batch of one.
        let is_worth_a_batch =
            |chosen: &[Parcel]| chosen.len() > 1 || (chosen.len() == 1 && first.offer.is_some());
        let heaviest = chosen.iter().filter_map(|parcel| parcel.batch_gas).max().unwrap_or_default();
        let mut gas_each = with_margin(heaviest).min(self.most_gas_each());
        while is_worth_a_batch(&chosen) {
            let gas_used = self.try_batch(&chosen, gas_each).await?;
            if gas_used[0] == 0 {
                let most = self.most_gas_each();
                let alone = self.try_batch(&chosen[..1], most).await?[0];
                if alone != 0 && with_margin(alone).min(most) > gas_each {
                    // It was sifted behind a message that had paid for touching the same storage first.
                    gas_each = with_margin(alone).min(most);
                } else {
                    // Some recipients demand more gas than they use.
                    chosen.truncate(if alone == 0 || gas_each == most { 0 } else { 1 });
                    gas_each = most;
                }
            } else if gas_used.len() < chosen.len() || gas_used.contains(&0) {
                let tried = chosen.into_iter().zip(gas_used);
                chosen = tried.filter(|(_, gas)| *gas != 0).map(|(parcel, _)| parcel).collect();
            } else {
                match self.batch(&chosen, gas_each, &gas_used).await? {
                    Some(delivery) if delivery.gas_limit() <= room => return Ok(Ok(delivery)),
                    Some(delivery) if chosen.len() > 1 => {
                        chosen.truncate((chosen.len() as u64 * room / delivery.gas_limit()).max(1) as usize);
                    }
                    _ => chosen.truncate(chosen.len() / 2),
                }
            }
        }
        self.single(first).await
    }

    async fn single(&self, parcel: &Parcel) -> Result<Result<Delivery, String>> {
        let index = parcel.message.index;
        let path = self.tail.siblings(&[index]).with_context(|| format!("message {index} has no path"))?;
        let call = Gateway::deliverCall { message: parcel.message.clone(), path };
        let gas = self.inbound.simulate(self.view, self.deliverer, &call, self.message_gas).await?;
        Ok(gas.map(|gas| {
            let tx = self.tx(&[index], call, with_margin(gas).min(self.message_gas));
            Delivery { tx, indices: vec![index], gas, gas_used: Vec::new(), pay: U256::ZERO }
        }))
    }

    /// `None` if the node has no estimate for it.
    async fn batch(&self, parcels: &[Parcel], gas_each: u64, gas_used: &[u64]) -> Result<Option<Delivery>> {
        let call = self.call(parcels, gas_each)?;
        let Ok(gas) = self.inbound.simulate(self.view, self.deliverer, &call, self.most_gas()).await? else {
            return Ok(None);
        };
        // The estimate has room for the last message to burn all its gas, since the gateway insists on that.
        let could_burn: u64 =
            gas_used.iter().rev().skip(1).map(|used| gas_each.saturating_sub(*used) + FAILURE_GAS).sum();
        let indices = indices_of(parcels);
        let tx = self.tx(&indices, call, gas + gas / 16 + could_burn);
        let spare = gas_each.saturating_sub(gas_used.last().copied().unwrap_or_default());
        let gas = gas.saturating_sub(spare).max(calldata_floor(&tx.data));
        let pay = parcels.iter().map(Parcel::pay).sum();
        Ok(Some(Delivery { tx, indices, gas, gas_used: gas_used.to_vec(), pay }))
    }

    /// The gas that each message takes, or zero if it fails. Only the first so many are tried, if they use up a
    /// transaction's gas. The result is never empty.
    async fn try_batch(&self, mut parcels: &[Parcel], gas_each: u64) -> Result<Vec<u64>> {
        loop {
            let (endpoint, data) =
                (&self.view.endpoint, Bytes::from(self.call(parcels, gas_each)?.abi_encode()));
            let (from, to, gas) = (self.deliverer, self.inbound.address(), U64::from(self.most_gas()));
            let request = json!({"from": from, "to": to, "data": data, "gas": gas});
            let count = match endpoint.call::<Bytes>("eth_call", (request, "latest")).await {
                Ok(reply) => {
                    let gas_used = Gateway::deliverBatchCall::abi_decode_returns(&reply).unwrap_or_default();
                    ensure!(
                        gas_used.len() == parcels.len(),
                        "{endpoint} gave a malformed answer for a batch"
                    );
                    return Ok(gas_used.iter().map(|gas| gas.saturating_to::<u64>().min(MAX_GAS)).collect());
                }
                Err(RpcError::Reverted(data)) if let Ok(short) = Gateway::TooLittleGas::abi_decode(&data) => {
                    parcels.partition_point(|parcel| parcel.message.index < short.index)
                }
                // A node may refuse a call for its size or its gas, in words of its own.
                Err(RpcError::Reverted(_) | RpcError::Refused { .. }) => parcels.len() / 2,
                Err(error) => return Err(error.into()),
            };
            if parcels.len() == 1 {
                return Ok(vec![0]);
            }
            parcels = &parcels[..count.clamp(1, parcels.len() - 1)];
        }
    }

    /// How many of these parcels, from the first on, make a batch of at most [`MAX_BATCH_BYTES`].
    fn count_within_size(&self, parcels: &[Parcel]) -> Result<usize> {
        let mut bytes = 0;
        let fitting = parcels.iter().take_while(|parcel| {
            bytes += parcel.bytes();
            bytes <= MAX_BATCH_BYTES
        });
        let mut count = fitting.count().max(parcels.len().min(1));
        while count > 1 {
            match self.call(&parcels[..count], 0)?.abi_encode().len() {
                ..=MAX_BATCH_BYTES => break,
                bytes => count = (count * MAX_BATCH_BYTES / bytes).max(1),
            }
        }
        Ok(count)
    }

    fn call(&self, parcels: &[Parcel], gas_each: u64) -> Result<Gateway::deliverBatchCall> {
        let id = |parcel: &Parcel| U256::from(parcel.offer.map_or(0, |offer| offer.sponsorship));
        let is_sponsored = parcels.iter().any(|parcel| parcel.offer.is_some());
        let batch = Batch {
            messages: parcels.iter().map(|parcel| parcel.message.clone()).collect(),
            size: self.tail.size(),
            siblings: self.tail.siblings(&indices_of(parcels)).context("these messages have no proof")?,
            gasEach: gas_each.try_into()?,
            sponsorships: if is_sponsored { parcels.iter().map(id).collect() } else { Vec::new() },
        };
        Ok(Gateway::deliverBatchCall { batch })
    }

    fn tx(&self, indices: &[u64], call: impl SolCall, gas_limit: u64) -> Tx {
        let description = match indices {
            [first, .., last] => format!("deliver {} messages from {first} to {last}", indices.len()),
            _ => format!("deliver message {}", indices.first().copied().unwrap_or_default()),
        };
        let purpose = format!("deliver {}", keccak256(indices.abi_encode()));
        let tx = Tx::new(description, Some(self.inbound.address()), call.abi_encode());
        Tx { purpose, gas_limit: Some(gas_limit), ..tx }
    }

    /// Of one transaction. A batch leaves half of a block to others.
    fn most_gas(&self) -> u64 {
        MAX_GAS.min(self.view.head.gas_limit / 2)
    }

    fn most_gas_each(&self) -> u64 {
        self.message_gas.saturating_sub(BASE_GAS).min(self.most_gas() / 2)
    }
}

impl Delivery {
    /// Takes its parcels out of these, each with the gas that it took in the last trial.
    pub fn take_from(&self, parcels: &mut Vec<Parcel>) -> Vec<Parcel> {
        let is_own = |parcel: &mut Parcel| self.indices.binary_search(&parcel.message.index).is_ok();
        let mut own = Vec::from_iter(parcels.extract_if(.., is_own));
        own.iter_mut().zip(&self.gas_used).for_each(|(parcel, gas)| parcel.batch_gas = Some(*gas));
        own
    }

    pub fn gas_limit(&self) -> u64 {
        self.tx.gas_limit.unwrap_or(MAX_GAS)
    }
}

/// A quarter more than was measured.
pub fn with_margin(gas: u64) -> u64 {
    gas.saturating_add(gas / 4)
}

/// The least gas of a transaction with this data (EIP-7623).
fn calldata_floor(data: &[u8]) -> u64 {
    21_000 + data.iter().map(|byte| if *byte == 0 { 10 } else { 40 }).sum::<u64>()
}

fn indices_of(parcels: &[Parcel]) -> Vec<u64> {
    parcels.iter().map(|parcel| parcel.message.index).collect()
}
