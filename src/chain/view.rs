//! One block of the destination chain, as one endpoint shows it.

use std::time::Instant;

use alloy::{
    primitives::{Address, B256, Bytes, U64, U128, U256},
    sol_types::SolCall,
};
use anyhow::{Result, anyhow, bail};
use futures::future::join_all;
use serde::Deserialize;
use serde_json::{Value, json};
use tracing::warn;

use crate::net::{Endpoint, Rpc};

/// How many blocks an endpoint may trail the best before the log says so.
pub const TOLERATED_LAG: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub number: u64,
    pub hash: B256,
    pub parent_hash: B256,
    pub timestamp: u64,
    pub base_fee: u128,
}

impl Head {
    pub async fn latest(endpoint: &Endpoint) -> Result<Self> {
        Self::fetch(endpoint, json!("latest")).await
    }

    pub(super) async fn at(endpoint: &Endpoint, number: u64) -> Result<Self> {
        Self::fetch(endpoint, json!(U64::from(number))).await
    }

    async fn fetch(endpoint: &Endpoint, block: Value) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Block {
            number: U64,
            hash: B256,
            #[serde(default)]
            parent_hash: B256,
            timestamp: alloy::primitives::aliases::U40,
            base_fee_per_gas: Option<U128>,
        }
        let found: Option<Block> = endpoint.call("eth_getBlockByNumber", (&block, false)).await?;
        let found = found.ok_or_else(|| anyhow!("{endpoint} does not have block {block}"))?;
        let base_fee = found.base_fee_per_gas.unwrap_or_default().to();
        Ok(Self {
            number: found.number.to(),
            hash: found.hash,
            parent_hash: found.parent_hash,
            timestamp: found.timestamp.to(),
            base_fee,
        })
    }
}

/// An account at one block, and the price of gas there.
#[derive(Clone, Copy, Debug)]
pub struct AccountState {
    pub nonce: u64,
    pub balance: U256,
    /// What the endpoint suggests on top of the base fee.
    pub tip: u128,
    /// When the endpoint was asked.
    pub asked_at: Instant,
}

/// Every read names the block by its hash, so that what is read is consistent even across a reorg.
#[derive(Clone, Debug)]
pub struct View {
    pub endpoint: Endpoint,
    pub head: Head,
}

impl View {
    /// The latest block of each endpoint that is on this chain, the most advanced first. Never empty.
    pub async fn all(rpc: &Rpc, chain_id: u64) -> Result<Vec<Self>> {
        let look = |endpoint: Endpoint| async move {
            let (checked, head) =
                tokio::join!(Self::check_chain(&endpoint, chain_id), Head::latest(&endpoint));
            checked?;
            anyhow::Ok(Self { head: head?, endpoint })
        };
        let (mut views, mut faults) = (Vec::new(), Vec::new());
        for result in join_all(rpc.ready().await.into_iter().map(look)).await {
            match result {
                Ok(view) => views.push(view),
                Err(fault) => faults.push(fault),
            }
        }
        let fatal = views.is_empty().then(|| faults.pop()).flatten();
        faults.iter().for_each(|fault| warn!("{fault:#}"));
        views.sort_by_key(|view| std::cmp::Reverse(view.head.number));
        for view in views.iter().filter(|view| views[0].head.number - view.head.number > TOLERATED_LAG) {
            warn!(
                "{} is {} blocks behind {}",
                view.endpoint,
                views[0].head.number - view.head.number,
                views[0].endpoint
            );
            view.endpoint.blame();
        }
        fatal.map_or(Ok(views), Err)
    }

    pub async fn check_chain(endpoint: &Endpoint, chain_id: u64) -> Result<()> {
        let id: U64 = endpoint.call("eth_chainId", ()).await?;
        if id != U64::from(chain_id) {
            endpoint.blame();
            bail!("{endpoint} is on chain {id}, not on chain {chain_id}; check --rpc");
        }
        Ok(())
    }

    /// The latest block of the most advanced endpoint.
    pub async fn best(rpc: &Rpc, chain_id: u64) -> Result<Self> {
        Ok(Self::all(rpc, chain_id).await?.swap_remove(0))
    }

    pub async fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return> {
        let request = json!({"to": to, "data": Bytes::from(call.abi_encode())});
        let output: Bytes = self.endpoint.call("eth_call", (request, self.block())).await?;
        C::abi_decode_returns(&output)
            .map_err(|_| anyhow!("{} gave a malformed answer to {}", self.endpoint, C::SIGNATURE))
    }

    pub async fn code(&self, account: Address) -> Result<Bytes> {
        Ok(self.endpoint.call("eth_getCode", (account, self.block())).await?)
    }

    pub async fn balance(&self, account: Address) -> Result<U256> {
        Ok(self.endpoint.call("eth_getBalance", (account, self.block())).await?)
    }

    pub async fn nonce(&self, account: Address) -> Result<u64> {
        Ok(self.endpoint.call::<U64>("eth_getTransactionCount", (account, self.block())).await?.to())
    }

    pub async fn account(&self, account: Address) -> Result<AccountState> {
        let asked_at = Instant::now();
        let (nonce, balance, tip) = tokio::try_join!(self.nonce(account), self.balance(account), self.tip())?;
        Ok(AccountState { nonce, balance, tip, asked_at })
    }

    /// The tip that the endpoint suggests.
    pub async fn tip(&self) -> Result<u128> {
        let endpoint = &self.endpoint;
        Ok(match endpoint.call::<U128>("eth_maxPriorityFeePerGas", ()).await {
            Ok(tip) => tip.to(),
            Err(_) => endpoint
                .call::<U128>("eth_gasPrice", ())
                .await?
                .to::<u128>()
                .saturating_sub(self.head.base_fee),
        })
    }

    /// What a unit of gas costs now.
    pub async fn gas_price(&self) -> Result<u128> {
        Ok(self.head.base_fee.saturating_add(self.tip().await?))
    }

    fn block(&self) -> Value {
        json!({"blockHash": self.head.hash})
    }
}
