//! The chain as one request sees it: fetched from the upstream, and verified.
//!
//! A view blocks, since the EVM asks for state in the middle of an instruction. So it is used off the runtime's threads.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use alloy::{
    consensus::{Header, ReceiptEnvelope},
    eips::{
        BlockId, BlockNumberOrTag,
        eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS},
    },
    primitives::{Address, B256, Bytes, KECCAK256_EMPTY, Sealed, U256},
    rpc::types::eth::EIP1186AccountProofResponse,
    serde::JsonStorageKey,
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
    Chain, Heads,
    error::{Error, Result},
    memory::{Memory, state_key},
    verify::{self, Body},
};
use crate::client::unix_time;

const TIME_LIMIT: Duration = Duration::from_secs(60);
const MAX_FETCHES: usize = 2048;
/// How long one of several endpoints has for a reply, so that the next gets its turn within the request.
const ENDPOINT_TIME: Duration = Duration::from_secs(15);
/// What each call of a request adds to [`MAX_FETCHES`].
const FETCHES_PER_CALL: usize = 8;
const MAX_PROOF_KEYS: usize = 1024;
/// Up to this distance, following parent hashes costs about as much as a storage proof.
const NEAR: u64 = 8;
/// How far parent hashes are followed where there is no history contract: the reach of `BLOCKHASH`.
const MAX_WALK: u64 = 256;

pub type VerifiedHeader = Arc<Sealed<Header>>;

pub struct View {
    pub chain: Chain,
    pub memory: Arc<Memory>,
    upstream: Rpc,
    heads: Heads,
    runtime: Handle,
    deadline: Instant,
    fetches_left: AtomicUsize,
}

impl View {
    pub fn new(chain: Chain, memory: Arc<Memory>, upstream: Rpc, heads: Heads) -> Self {
        let deadline = Instant::now() + TIME_LIMIT;
        Self {
            chain,
            memory,
            upstream,
            heads,
            runtime: Handle::current(),
            deadline,
            fetches_left: MAX_FETCHES.into(),
        }
    }

    /// Admits one call of the request.
    pub fn begin_call(&self) -> Result<()> {
        self.fetches_left.fetch_add(FETCHES_PER_CALL, Relaxed);
        self.check_time()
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
        if self.fetches_left.try_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err() {
            return Err(Error::Limit(format!(
                "a request may ask the upstream {MAX_FETCHES} times, and {FETCHES_PER_CALL} more for each call"
            )));
        }
        let mut failure = String::new();
        let patience = if self.upstream.endpoints().len() > 1 { ENDPOINT_TIME } else { Duration::MAX };
        for endpoint in self.wait(self.upstream.ready())? {
            let asked =
                async { tokio::time::timeout(patience, endpoint.call::<Option<R>>(method, &params)).await };
            let Ok(reply) = self.wait(asked)? else {
                endpoint.blame();
                failure = format!("{endpoint} is too slow with {method}");
                continue;
            };
            failure = match reply {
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

    /// Fetches something of one block. The upstream may have another block at an unfinalized one's number, so that
    /// is named by its hash first. Some nodes take only numbers.
    fn fetch_at<P: Serialize, R: DeserializeOwned, T>(
        &self,
        header: &Sealed<Header>,
        method: &str,
        params: impl Fn(BlockId) -> P,
        verify: impl Fn(R) -> anyhow::Result<T>,
    ) -> Result<T> {
        if !self.is_final(header)?
            && let Ok(value) = self.fetch(method, params(header.hash().into()), &verify)
        {
            return Ok(value);
        }
        self.fetch(method, params(header.number.into()), verify)
    }

    fn wait<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        self.runtime.block_on(async { timeout_at(self.deadline, future).await.map_err(|_| out_of_time()) })
    }

    pub fn finalized(&self) -> Result<VerifiedHeader> {
        self.heads.check(unix_time())?;
        self.header(self.heads.finalized)
    }

    /// The newest block that is served. An optimistic head must descend from the finalized block.
    pub fn latest(&self) -> Result<VerifiedHeader> {
        let finalized = self.finalized()?;
        if self.heads.latest == self.heads.finalized {
            return Ok(finalized);
        }
        let latest = self.header(self.heads.latest)?;
        let proven = self.memory.finalized_ancestors.get(latest.hash());
        if proven.as_deref() != Some(&finalized.hash()) {
            if self.ancestor(latest.clone(), finalized.number)? != Some(finalized.hash()) {
                let why = "the newest signed block does not descend from the finalized one; wait for another";
                return Err(Error::Unverified(why.into()));
            }
            self.memory.finalized_ancestors.put(latest.hash(), finalized.hash());
        }
        Ok(latest)
    }

    /// The beacon slot of [`Self::latest`]. A view with a greater one is newer.
    pub fn latest_slot(&self) -> u64 {
        self.heads.latest_slot
    }

    /// Whether a block of the chain is finalized.
    pub fn is_final(&self, header: &Header) -> Result<bool> {
        Ok(header.number <= self.finalized()?.number)
    }

    /// The header with this hash, which need not be in the chain.
    pub fn header(&self, hash: B256) -> Result<VerifiedHeader> {
        self.memory.headers.get_or(hash, || {
            self.fetch("eth_getBlockByHash", (hash, false), |claimed| verify::header(hash, &claimed))
        })
    }

    pub fn number(&self, tag: BlockNumberOrTag) -> Result<u64> {
        Ok(match tag {
            BlockNumberOrTag::Number(number) => number,
            BlockNumberOrTag::Earliest => 0,
            BlockNumberOrTag::Finalized | BlockNumberOrTag::Safe => self.finalized()?.number,
            BlockNumberOrTag::Latest | BlockNumberOrTag::Pending => self.latest()?.number,
        })
    }

    /// `None` is a block proven not to be in the chain up to the latest one, for now or for good.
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

    /// The block to read state at; the latest one by default.
    pub fn at(&self, id: Option<BlockId>) -> Result<VerifiedHeader> {
        let id = id.unwrap_or_default();
        let state =
            if self.heads.latest == self.heads.finalized { "finalized" } else { "in the signed chain" };
        self.find(id)?.ok_or_else(|| Error::Unverified(format!("block {id} is not {state}")))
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

    /// `None` is a number past the latest block.
    pub fn hash_at(&self, number: u64) -> Result<Option<B256>> {
        let finalized = self.finalized()?;
        let start = if number <= finalized.number { finalized } else { self.latest()? };
        self.ancestor(start, number)
    }

    /// The hash at this number in the chain that ends with `header`.
    fn ancestor(&self, mut header: VerifiedHeader, number: u64) -> Result<Option<B256>> {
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
    fn history(&self, header: &Sealed<Header>, number: u64) -> Result<Option<B256>> {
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
            self.fetch_at(
                header,
                "eth_getBlockReceipts",
                |block| [block],
                |claimed: Vec<_>| verify::receipts(header, &claimed),
            )
        })
    }

    pub fn account(&self, header: &Sealed<Header>, address: Address) -> Result<Option<TrieAccount>> {
        let (root, params) = (header.state_root, |block| (address, [B256::ZERO; 0], block));
        let fetch =
            || self.fetch_at(header, "eth_getProof", params, |proof| verify::account(root, address, &proof));
        Ok(*self.memory.accounts.get_or(state_key(root, address, B256::ZERO), fetch)?)
    }

    pub fn storage(&self, header: &Sealed<Header>, address: Address, slot: U256) -> Result<U256> {
        let (root, slot) = (header.state_root, B256::from(slot));
        let verify = |proof| verify::storage(root, address, slot, &proof);
        let fetch = || self.fetch_at(header, "eth_getProof", |block| (address, [slot], block), verify);
        Ok(*self.memory.slots.get_or(state_key(root, address, slot), fetch)?)
    }

    /// `eth_getProof`.
    pub fn proof(
        &self,
        header: &Sealed<Header>,
        address: Address,
        keys: &[JsonStorageKey],
    ) -> Result<EIP1186AccountProofResponse> {
        if keys.len() > MAX_PROOF_KEYS {
            return Err(Error::Limit(format!("ask for {MAX_PROOF_KEYS} slots at most")));
        }
        let slots: Vec<B256> = keys.iter().map(JsonStorageKey::as_b256).collect();
        let verify = |claimed| verify::proof(header.state_root, address, keys, claimed);
        self.fetch_at(header, "eth_getProof", |block| (address, &slots, block), verify)
    }

    /// The code of an account whose code hash is proven.
    pub fn code(&self, header: &Sealed<Header>, address: Address, hash: B256) -> Result<Bytes> {
        if hash == KECCAK256_EMPTY {
            return Ok(Bytes::new());
        }
        let params = |block| (address, block);
        let fetch = || self.fetch_at(header, "eth_getCode", params, |claimed| verify::code(hash, claimed));
        self.memory.code.get_or(hash, fetch).map(Arc::unwrap_or_clone)
    }
}

fn out_of_time() -> Error {
    Error::Limit(format!("a request may take {} seconds", TIME_LIMIT.as_secs()))
}
