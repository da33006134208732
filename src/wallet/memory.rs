//! What the server keeps between requests. All of it is bounded, and none of it outlives the process.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use alloy::{
    consensus::{Header, ReceiptEnvelope, transaction::Recovered},
    primitives::{Address, B256, Bytes, Sealed, U256, keccak256},
    rpc::types::eth::Log,
    trie::TrieAccount,
};

use super::{
    cursor::MAX_TRAIL,
    error::Result,
    verify::{Body, Tx},
};

/// Verified values by hash, which therefore never go stale.
#[derive(Default)]
pub struct Memory {
    pub headers: Recent<Sealed<Header>, 1024>,
    pub bodies: Recent<Body, 64>,
    pub receipts: Recent<Vec<ReceiptEnvelope>, 32>,
    pub code: Recent<Bytes, 256>,
    /// By [`state_key`], like `slots`. `None` is an account proven to be absent.
    pub accounts: Recent<Option<TrieAccount>, 1024>,
    pub slots: Recent<U256, 1024>,
    /// By block hash. Filters keep these in case of a reorg, and share one copy through this.
    pub unfinalized_logs: Recent<Vec<Log>, MAX_TRAIL>,
    /// For an optimistic head, the finalized block that it is proven to descend from.
    pub finalized_ancestors: Recent<B256, 4>,
    /// The transactions that the upstream took from us, and when.
    pub forwarded: Recent<(Recovered<Tx>, Instant), 256>,
}

/// Names an account, or one of its slots, in one state.
pub fn state_key(state_root: B256, address: Address, slot: B256) -> B256 {
    keccak256([state_root.0, address.into_word().0, slot.0].as_flattened())
}

/// The last `N` values put in.
pub struct Recent<T, const N: usize>(Mutex<VecDeque<(B256, Arc<T>)>>);

impl<T, const N: usize> Default for Recent<T, N> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T, const N: usize> Recent<T, N> {
    pub fn get(&self, hash: B256) -> Option<Arc<T>> {
        self.entries().iter().find(|(key, _)| *key == hash).map(|(_, value)| value.clone())
    }

    pub fn get_or(&self, hash: B256, fetch: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        self.get(hash).map_or_else(|| Ok(self.put(hash, fetch()?)), Ok)
    }

    pub fn put(&self, hash: B256, value: T) -> Arc<T> {
        let value = Arc::new(value);
        let mut entries = self.entries();
        entries.retain(|(key, _)| *key != hash);
        entries.push_front((hash, value.clone()));
        entries.truncate(N);
        value
    }

    pub fn values(&self) -> Vec<Arc<T>> {
        self.entries().iter().map(|(_, value)| value.clone()).collect()
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<(B256, Arc<T>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
