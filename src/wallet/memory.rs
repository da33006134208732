//! What the server keeps between requests. All of it is bounded, and none of it outlives the process.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use alloy::{
    consensus::{Header, ReceiptEnvelope, transaction::Recovered},
    primitives::{B256, Bytes, Sealed},
};

use super::{
    error::Result,
    verify::{Body, Tx},
};

/// Verified values by hash, which therefore never go stale.
#[derive(Default)]
pub struct Memory {
    pub headers: Recent<Sealed<Header>, 1024>,
    pub bodies: Recent<Body, 32>,
    pub receipts: Recent<Vec<ReceiptEnvelope>, 32>,
    pub code: Recent<Bytes, 256>,
    /// The transactions that the upstream took from us, and when.
    pub forwarded: Recent<(Recovered<Tx>, Instant), 256>,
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
