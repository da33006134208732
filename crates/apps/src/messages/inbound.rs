//! The gateway on a bridge's destination chain.

use std::collections::HashMap;

use alloy::{
    primitives::{Address, B256, Bytes, U64, U256},
    sol_types::{SolCall, SolInterface},
};
use anyhow::{Context, Error, Result, anyhow, ensure};
use popos_core::show::quote;
use popos_runtime::{
    destination::{
        BridgeFile, ReadError, Tx, View,
        abi::{explain_revert, has_function, name_error},
    },
    net::RpcError,
};
use serde_json::json;

use super::{
    Gateway::{self, GatewayErrors},
    Link, Outbox, Place,
};
use crate::execution::Checker;

/// How many messages one word of a gateway's `delivered` covers.
pub const WORD: u64 = 256;
/// Bounds what a lying endpoint can make this program read and hold.
const MAX_SPAN: u64 = 1 << 24;

#[derive(Clone, Copy)]
pub struct Inbound {
    pub link: Link,
    /// Whether the gateway takes batches and sponsorships. Those of the first release take neither.
    pub has_batches: bool,
    checker: Address,
}

impl Inbound {
    pub fn place(file: &BridgeFile) -> Result<Place> {
        let address = file.gateway.context("the bridge file names no gateway; run `popos add gateways`")?;
        Ok(Place { chain_id: file.chain_id, address })
    }

    pub async fn find(view: &View, to: Place) -> Result<Self> {
        let unreadable = || format!("cannot read a gateway at {}; check the bridge file", to.address);
        let peer = view.call(to.address, Gateway::linkCall {}).await.with_context(unreadable)?;
        let from = Place { chain_id: peer.chainId.saturating_to(), address: peer.gateway };
        let code = view.code(to.address).await.with_context(unreadable)?;
        let has_batches = has_function::<Gateway::deliverBatchCall>(&code);
        Ok(Self { link: Link { from, to }, has_batches, checker: peer.checker })
    }

    pub fn address(&self) -> Address {
        self.link.to.address
    }

    /// The longest outbox that has been proven.
    pub async fn inbox(&self, view: &View) -> Result<Outbox> {
        Ok(view.call(self.address(), Gateway::inboxCall {}).await?)
    }

    /// Whether a proof at this block would pass.
    pub async fn knows(&self, view: &View, hash: B256) -> Result<bool> {
        Ok(view.call(self.checker, Checker::isKnownCall { hash }).await?)
    }

    /// The indices from `first` to before `end` that have not been delivered.
    pub async fn undelivered(&self, view: &View, first: u64, end: u64) -> Result<Vec<u64>> {
        ensure!(
            end.saturating_sub(first) <= MAX_SPAN,
            "{} shows an absurd number of messages",
            view.endpoint
        );
        self.undelivered_among(view, first..end).await
    }

    /// Those of these indices that have not been delivered. Neighbours share a call.
    pub async fn undelivered_among(
        &self,
        view: &View,
        indices: impl IntoIterator<Item = u64>,
    ) -> Result<Vec<u64>> {
        let (mut undelivered, mut words) = (Vec::new(), HashMap::new());
        for index in indices {
            let word = U256::from(index / WORD);
            let bits = match words.get(&word) {
                Some(bits) => *bits,
                None => view.call(self.address(), Gateway::deliveredCall { word }).await?,
            };
            words.insert(word, bits);
            if !bits.bit((index % WORD) as usize) {
                undelivered.push(index);
            }
        }
        Ok(undelivered)
    }

    /// What an account has earned by delivering, and not withdrawn.
    pub async fn credit(&self, view: &View, deliverer: Address) -> Result<U256> {
        if !self.has_batches {
            return Ok(U256::ZERO);
        }
        Ok(view.call(self.address(), Gateway::creditCall { deliverer }).await?)
    }

    /// Sends all that its sender has earned to `to`.
    pub fn withdrawal(&self, to: Address) -> Tx {
        let call = Gateway::withdrawCall { to };
        Tx::new("withdraw what deliveries have earned", Some(self.address()), call.abi_encode())
    }

    pub async fn is_delivered(&self, view: &View, index: u64) -> Result<bool> {
        Ok(self.undelivered_among(view, [index]).await?.is_empty())
    }

    /// The gas that a call takes, or why it fails within `most`.
    pub async fn simulate(
        &self,
        view: &View,
        from: Address,
        call: &impl SolCall,
        most: u64,
    ) -> Result<Result<u64, String>> {
        let (to, data, gas) = (self.address(), Bytes::from(call.abi_encode()), U64::from(most));
        let request = json!({"from": from, "to": to, "data": data, "gas": gas});
        Ok(match view.endpoint.call::<U64>("eth_estimateGas", (request, "latest")).await {
            Ok(needed) if needed <= gas => Ok(needed.to()),
            Ok(needed) => Err(format!("it needs {needed} gas, and may have {most}")),
            Err(RpcError::Reverted(data)) => Err(reason(&data)),
            // Clients share no code for running out of gas.
            Err(RpcError::Refused { message, .. }) => Err(format!("it fails with {most} gas ({message})")),
            Err(error) => return Err(error.into()),
        })
    }
}

/// Names the error with which a gateway or a checker reverted.
pub fn explain(error: ReadError) -> Error {
    match error {
        ReadError::Rpc(RpcError::Reverted(data)) => anyhow!(reason(&data)),
        _ => error.into(),
    }
}

fn reason(data: &[u8]) -> String {
    let named = match GatewayErrors::abi_decode(data) {
        Ok(GatewayErrors::RecipientFailed(failure)) if failure.reply.is_empty() => {
            return "its recipient is no ERC-7786 recipient, reverts without a reason, or runs out of gas"
                .into();
        }
        Ok(GatewayErrors::RecipientFailed(failure)) => {
            return format!("its recipient refuses it with {}", explain_revert(&failure.reply, None));
        }
        Ok(_) => name_error::<GatewayErrors>(data),
        Err(_) => name_error::<Checker::CheckerErrors>(data),
    };

    format!("it reverts with {}", named.map_or_else(|| explain_revert(data, None), |name| quote(&name)))
}
