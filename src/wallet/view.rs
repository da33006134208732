//! The finalized chain as one request sees it: fetched from the upstream, and verified.
//!
//! A view blocks, since the EVM asks for state in the middle of an instruction. It lives on its own thread.

use std::{cell::Cell, sync::Arc, time::Duration};

use alloy::{
    consensus::{Header, ReceiptEnvelope},
    eips::{
        BlockId, BlockNumberOrTag,
        eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS},
    },
    primitives::{Address, B256, Bytes, KECCAK256_EMPTY, Sealed, U64, U256},
    trie::TrieAccount,
};
use popos_runtime::net::Rpc;
use serde::{Serialize, de::DeserializeOwned};
use tokio::{
    runtime::Handle,
    time::{Instant, timeout_at},
};
use tracing::warn;

use super::{
    Chain, Finalized,
    error::{Error, Result},
    memory::Memory,
    verify::{self, Body},
};

const TIME_LIMIT: Duration = Duration::from_secs(60);
const MAX_FETCHES: usize = 2048;
/// Up to this distance, following parent hashes costs about as much as a storage proof.
const NEAR: u64 = 8;
/// How far parent hashes are followed where there is no history contract: the reach of `BLOCKHASH`.
const MAX_WALK: u64 = 256;

pub type VerifiedHeader = Arc<Sealed<Header>>;

pub struct View {
    pub chain: Chain,
    pub memory: Arc<Memory>,
    upstream: Rpc,
    finalized: Finalized,
    runtime: Handle,
    deadline: Instant,
    fetches: Cell<usize>,
}

impl View {
    pub fn new(chain: Chain, memory: Arc<Memory>, upstream: Rpc, finalized: Finalized) -> Self {
        let deadline = Instant::now() + TIME_LIMIT;
        Self { chain, memory, upstream, finalized, runtime: Handle::current(), deadline, fetches: 0.into() }
    }

    pub fn check_time(&self) -> Result<()> {
        if Instant::now() < self.deadline { Ok(()) } else { Err(out_of_time()) }
    }

    /// Asks each endpoint in turn, until the reply of one passes `verify`.
    pub fn fetch<R: DeserializeOwned, T>(
        &self,
        method: &str,
        params: impl Serialize,
        verify: impl Fn(R) -> anyhow::Result<T>,
    ) -> Result<T> {
        self.check_time()?;
        if self.fetches.replace(self.fetches.get() + 1) >= MAX_FETCHES {
            return Err(Error::Limit(format!("a request may ask the upstream {MAX_FETCHES} times")));
        }
        let mut failure = String::new();
        for endpoint in self.wait(self.upstream.ready())? {
            failure = match self.wait(endpoint.call::<Option<R>>(method, &params))? {
                Ok(Some(reply)) => match verify(reply) {
                    Ok(value) => return Ok(value),
                    Err(fault) => {
                        endpoint.blame();
                        let failure = format!("{endpoint} gave a bad answer to {method}: {fault}");
                        warn!("{failure}");
                        failure
                    }
                },
                Ok(None) => format!("{endpoint} found nothing for {method}, which is no proof of absence"),
                Err(error) => error.to_string(),
            };
        }
        Err(Error::Unverified(failure))
    }

    fn wait<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        self.runtime.block_on(async { timeout_at(self.deadline, future).await.map_err(|_| out_of_time()) })
    }

    pub fn finalized(&self) -> Result<VerifiedHeader> {
        self.header(self.finalized.hash()?)
    }

    /// The header with this hash, which need not be in the finalized chain.
    fn header(&self, hash: B256) -> Result<VerifiedHeader> {
        self.memory.headers.get_or(hash, || {
            self.fetch("eth_getBlockByHash", (hash, false), |claimed| verify::header(hash, &claimed))
        })
    }

    pub fn number(&self, tag: BlockNumberOrTag) -> Result<u64> {
        Ok(match tag {
            BlockNumberOrTag::Number(number) => number,
            BlockNumberOrTag::Earliest => 0,
            _ => self.finalized()?.number,
        })
    }

    /// `None` is a block proven not to be in the finalized chain, for now or for good.
    pub fn find(&self, id: BlockId) -> Result<Option<VerifiedHeader>> {
        match id {
            BlockId::Number(tag) => {
                self.hash_at(self.number(tag)?)?.map(|hash| self.header(hash)).transpose()
            }
            BlockId::Hash(id) => {
                let header = self.header(id.block_hash)?;
                Ok((self.hash_at(header.number)? == Some(id.block_hash)).then_some(header))
            }
        }
    }

    /// The block to read state at; the finalized one by default.
    pub fn at(&self, id: Option<BlockId>) -> Result<VerifiedHeader> {
        let id = id.unwrap_or_default();
        self.find(id)?.ok_or_else(|| Error::Unverified(format!("block {id} is not finalized")))
    }

    /// Blocks `first` to `last`, oldest first.
    pub fn range(&self, first: u64, last: u64) -> Result<Vec<VerifiedHeader>> {
        let mut headers = vec![self.at(Some(last.into()))?];
        for child in 0..last.saturating_sub(first) as usize {
            headers.push(self.header(headers[child].parent_hash)?);
        }
        headers.reverse();
        Ok(headers)
    }

    /// `None` is a number past the finalized block.
    pub fn hash_at(&self, number: u64) -> Result<Option<B256>> {
        let mut header = self.finalized()?;
        if number >= header.number {
            return Ok((number == header.number).then(|| header.hash()));
        }
        while header.number - number > NEAR {
            let step = number.max(header.number.saturating_sub(HISTORY_SERVE_WINDOW as u64));
            match self.history(&header, step)? {
                Some(hash) if step == number => return Ok(Some(hash)),
                Some(hash) => header = self.header(hash)?,
                None => break,
            }
        }
        if header.number - number > MAX_WALK {
            return Err(Error::Unverified(format!("block {number} is older than the history contract")));
        }
        for _ in number + 1..header.number {
            header = self.header(header.parent_hash)?;
        }
        Ok(Some(header.parent_hash))
    }

    /// What EIP-2935's ring buffer holds for a block within its window, if it was being written by then.
    fn history(&self, header: &Header, number: u64) -> Result<Option<B256>> {
        if header.requests_hash.is_none() {
            return Ok(None);
        }
        let slot = U256::from(number % HISTORY_SERVE_WINDOW as u64);
        let hash = self.storage(header, HISTORY_STORAGE_ADDRESS, slot)?;
        Ok((!hash.is_zero()).then(|| hash.into()))
    }

    pub fn body(&self, header: &Sealed<Header>) -> Result<Arc<Body>> {
        self.memory.bodies.get_or(header.hash(), || {
            self.fetch("eth_getBlockByHash", (header.hash(), true), |claimed| verify::body(header, claimed))
        })
    }

    pub fn receipts(&self, header: &Sealed<Header>) -> Result<Arc<Vec<ReceiptEnvelope>>> {
        self.memory.receipts.get_or(header.hash(), || {
            self.fetch("eth_getBlockReceipts", [U64::from(header.number)], |claimed: Vec<_>| {
                verify::receipts(header, &claimed)
            })
        })
    }

    pub fn account(&self, header: &Header, address: Address) -> Result<Option<TrieAccount>> {
        self.fetch("eth_getProof", (address, [B256::ZERO; 0], U64::from(header.number)), |proof| {
            verify::account(header.state_root, address, &proof)
        })
    }

    pub fn storage(&self, header: &Header, address: Address, slot: U256) -> Result<U256> {
        let slot = B256::from(slot);
        self.fetch("eth_getProof", (address, [slot], U64::from(header.number)), |proof| {
            verify::storage(header.state_root, address, slot, &proof)
        })
    }

    /// The code of an account whose code hash is proven.
    pub fn code(&self, header: &Header, address: Address, hash: B256) -> Result<Bytes> {
        if hash == KECCAK256_EMPTY {
            return Ok(Bytes::new());
        }
        let params = (address, U64::from(header.number));
        let fetch = || self.fetch("eth_getCode", params, |claimed| verify::code(hash, claimed));
        self.memory.code.get_or(hash, fetch).map(Arc::unwrap_or_clone)
    }
}

fn out_of_time() -> Error {
    Error::Limit(format!("a request may take {} seconds", TIME_LIMIT.as_secs()))
}
