//! One block of the destination chain, as one endpoint shows it.

use std::{
    cmp::Reverse,
    time::{Duration, Instant},
};

use alloy::{
    primitives::{Address, B256, Bytes, U64, U128, U256},
    sol_types::SolCall,
};
use futures::{StreamExt, stream::FuturesUnordered};
use popos_core::units::Timestamp;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::{Query, ReadError, error::Result};
use crate::net::{Endpoint, INVALID_PARAMS, Rpc, RpcError};

/// How many blocks an endpoint may trail the best before the log says so.
pub const TOLERATED_LAG: u64 = 16;
/// How long an endpoint is waited for when it is not the only one to ask.
pub(super) const SECOND_OPINION: Duration = Duration::from_secs(2);
/// How long the endpoints may take to show a block that one of them has named in a receipt.
const CATCH_UP_TIME: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub number: u64,
    pub hash: B256,
    pub parent_hash: B256,
    pub timestamp: Timestamp,
    pub base_fee: u128,
    pub gas_limit: u64,
}

impl Head {
    pub async fn latest(endpoint: &Endpoint) -> Result<Self> {
        Self::fetch(endpoint, json!("latest")).await
    }

    pub async fn at(endpoint: &Endpoint, number: u64) -> Result<Self> {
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
            gas_limit: Option<U64>,
        }
        let found: Option<Block> = endpoint.call("eth_getBlockByNumber", (&block, false)).await?;
        let found =
            found.ok_or_else(|| ReadError::Unusable(format!("{endpoint} does not have block {block}")))?;
        let base_fee = found.base_fee_per_gas.unwrap_or_default().to();
        Ok(Self {
            number: found.number.to(),
            hash: found.hash,
            parent_hash: found.parent_hash,
            timestamp: Timestamp(found.timestamp.to()),
            base_fee,
            gas_limit: found.gas_limit.unwrap_or(U64::MAX).to(),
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
    /// Each read that the endpoint fails goes to these. The hash keeps them to the same block.
    stand_ins: Vec<Endpoint>,
}

impl View {
    pub fn new(endpoint: Endpoint, head: Head) -> Self {
        Self { endpoint, head, stand_ins: Vec::new() }
    }

    pub fn backed_by(self, rpc: &Rpc) -> Self {
        let others = rpc.endpoints().iter().filter(|other| **other != self.endpoint);
        Self { stand_ins: others.map(Endpoint::impatient).collect(), ..self }
    }

    /// The latest block of each endpoint that is on this chain, the most advanced first. Never empty.
    pub async fn all(rpc: &Rpc, chain_id: u64) -> Result<Vec<Self>> {
        let look = |endpoint: Endpoint| async move {
            let (checked, head) =
                tokio::join!(Self::check_chain(&endpoint, chain_id), Head::latest(&endpoint));
            match checked.and(head) {
                Ok(head) => Ok(Self::new(endpoint, head).backed_by(rpc)),
                Err(fault) => Err((endpoint, fault)),
            }
        };
        let endpoints = rpc.ready().await;
        let mut looks: FuturesUnordered<_> = endpoints.iter().cloned().map(look).collect();
        let (mut views, mut faults, mut max_wait) = (Vec::new(), Vec::new(), Duration::MAX);
        while let Ok(Some(result)) = timeout(max_wait, looks.next()).await {
            match result {
                Ok(view) => {
                    views.push(view);
                    max_wait = SECOND_OPINION;
                }
                Err(fault) => faults.push(fault),
            }
        }
        let fatal = views.is_empty().then(|| faults.pop()).flatten();
        faults.iter().for_each(|(endpoint, fault)| endpoint.warn(format_args!("{fault:#}")));
        let place = |view: &Self| endpoints.iter().position(|endpoint| *endpoint == view.endpoint);
        views.sort_by_key(|view| (Reverse(view.head.number), place(view)));
        for view in views.iter().filter(|view| views[0].head.number - view.head.number > TOLERATED_LAG) {
            let (best, behind) = (&views[0].endpoint, views[0].head.number - view.head.number);
            view.endpoint.warn(format_args!("{} is {behind} blocks behind {best}", view.endpoint));
            view.endpoint.blame();
        }
        fatal.map_or(Ok(views), |(_, fault)| Err(fault))
    }

    /// Like [`Self::all`], but waits for an endpoint to have this block, and leaves out those that lack it.
    pub async fn all_from(rpc: &Rpc, chain_id: u64, block: u64) -> Result<Vec<Self>> {
        let started = Instant::now();
        loop {
            let mut views = Self::all(rpc, chain_id).await?;
            views.retain(|view| view.head.number >= block);
            if !views.is_empty() {
                return Ok(views);
            }
            if started.elapsed() >= CATCH_UP_TIME {
                return Err(ReadError::Unusable(format!("{} does not show block {block} yet", rpc.names())));
            }
            sleep(CATCH_UP_TIME / 100).await;
        }
    }

    pub async fn check_chain(endpoint: &Endpoint, chain_id: u64) -> Result<()> {
        let id: U64 = endpoint.call("eth_chainId", ()).await?;
        if id != U64::from(chain_id) {
            endpoint.blame();
            return Err(ReadError::Unusable(format!(
                "{endpoint} is on chain {id}, not on chain {chain_id}; check --rpc"
            )));
        }
        Ok(())
    }

    /// The latest block of the most advanced endpoint.
    pub async fn best(rpc: &Rpc, chain_id: u64) -> Result<Self> {
        Ok(Self::all(rpc, chain_id).await?.swap_remove(0))
    }

    pub async fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return> {
        let output = self.read_call(to, call.abi_encode().into()).await?;
        C::abi_decode_returns(&output).map_err(|_| self.malformed_answer(C::SIGNATURE))
    }

    /// The answer to a query, as it came, once it has been found to decode.
    pub async fn query(&self, to: Address, query: Query) -> Result<Bytes> {
        let output = self.read_call(to, query.calldata).await?;
        if (query.is_answer)(&output) { Ok(output) } else { Err(self.malformed_answer(query.signature)) }
    }

    async fn read_call(&self, to: Address, data: Bytes) -> Result<Bytes, RpcError> {
        self.read("eth_call", json!({"to": to, "data": data})).await
    }

    fn malformed_answer(&self, signature: &str) -> ReadError {
        ReadError::Unusable(format!("{} gave a malformed answer to {signature}", self.endpoint))
    }

    pub async fn code(&self, account: Address) -> Result<Bytes> {
        Ok(self.read("eth_getCode", json!(account)).await?)
    }

    pub async fn balance(&self, account: Address) -> Result<U256> {
        Ok(self.read("eth_getBalance", json!(account)).await?)
    }

    pub async fn nonce(&self, account: Address) -> Result<u64> {
        Ok(self.read::<U64>("eth_getTransactionCount", json!(account)).await?.to())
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

    /// Fails if the reads had to name the block by its number, and a reorg has given that number to another.
    pub async fn confirm(&self) -> Result<()> {
        let (endpoint, number) = (&self.endpoint, self.head.number);
        if endpoint.needs_block_numbers() && !self.is_canonical().await {
            return Err(ReadError::Unusable(format!("{endpoint} replaced block {number} while it was read")));
        }
        Ok(())
    }

    async fn is_canonical(&self) -> bool {
        Head::at(&self.endpoint, self.head.number).await.is_ok_and(|found| found.hash == self.head.hash)
    }

    /// A method whose parameters are `subject` and this block.
    async fn read<T: DeserializeOwned>(&self, method: &str, subject: Value) -> Result<T, RpcError> {
        let fault = match self.read_own(method, &subject).await {
            Err(fault @ (RpcError::Net(_) | RpcError::Refused { .. })) => fault,
            answer => return answer,
        };
        for stand_in in self.stand_ins.iter().filter(|stand_in| stand_in.rest_left().is_zero()) {
            let asked = stand_in.call(method, (&subject, self.by_hash()));
            if let Ok(Ok(answer)) = timeout(SECOND_OPINION, asked).await {
                self.endpoint.warn(format_args!("{fault}; {stand_in} answers in its place"));
                return Ok(answer);
            }
        }
        Err(fault)
    }

    async fn read_own<T: DeserializeOwned>(&self, method: &str, subject: &Value) -> Result<T, RpcError> {
        let endpoint = &self.endpoint;
        let by_number = || endpoint.call(method, (subject, U64::from(self.head.number)));
        if endpoint.needs_block_numbers() {
            return by_number().await;
        }
        match endpoint.call(method, (subject, self.by_hash())).await {
            // Some nodes give the same code for a block that they lack.
            Err(RpcError::Refused { code: INVALID_PARAMS, .. }) if self.is_canonical().await => {
                by_number().await.inspect(|_| endpoint.note_needs_block_numbers())
            }
            result => result,
        }
    }

    fn by_hash(&self) -> Value {
        json!({"blockHash": self.head.hash})
    }
}
