//! The gateway on a bridge's destination chain.

use alloy::{
    primitives::{Address, B256, Bytes, U64, U256},
    sol_types::{SolCall, SolInterface},
};
use anyhow::{Context, Error, Result, anyhow, ensure};
use popos_core::show::quote;
use popos_runtime::{
    destination::{
        BridgeFile, ReadError, View,
        abi::{explain_revert, name_error},
    },
    net::RpcError,
};
use serde_json::json;

use super::{
    Gateway::{self, GatewayErrors},
    Outbox, Place, Route,
};
use crate::execution::Checker;

/// How many messages one word of a gateway's `delivered` covers.
pub const WORD: u64 = 256;
/// Bounds what a lying endpoint can make this program read and hold.
const MAX_SPAN: u64 = 1 << 24;

#[derive(Clone, Copy)]
pub struct Inbound {
    pub route: Route,
    checker: Address,
}

impl Inbound {
    pub fn place(file: &BridgeFile) -> Result<Place> {
        let address = file.gateway.context("the bridge file names no gateway; run `popos add gateways`")?;
        Ok(Place { chain_id: file.chain_id, address })
    }

    pub async fn find(view: &View, to: Place) -> Result<Self> {
        let link = view.call(to.address, Gateway::linkCall {}).await;
        let link =
            link.with_context(|| format!("cannot read a gateway at {}; check the bridge file", to.address))?;
        let from = Place { chain_id: link.chainId.saturating_to(), address: link.gateway };
        Ok(Self { route: Route { from, to }, checker: link.checker })
    }

    pub fn address(&self) -> Address {
        self.route.to.address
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
        let mut indices = Vec::new();
        for word in first / WORD..end.div_ceil(WORD) {
            let bits = view.call(self.address(), Gateway::deliveredCall { word: U256::from(word) }).await?;
            let covered = first.max(word * WORD)..end.min((word + 1).saturating_mul(WORD));
            indices.extend(covered.filter(|index| !bits.bit((index % WORD) as usize)));
        }
        Ok(indices)
    }

    pub async fn is_delivered(&self, view: &View, index: u64) -> Result<bool> {
        Ok(self.undelivered(view, index, index.saturating_add(1)).await?.is_empty())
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
