//! What HTTP and WebSocket clients share: the upstream, the caches, the filters, and the turns at working.

use std::sync::Arc;

use popos_runtime::net::Rpc;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, watch},
    task::JoinError,
};

use super::{
    Chain, Heads, filters::Filters, jsonrpc, memory::Memory, methods, subscriptions::Subscriptions,
    view::View, watch::Watch,
};

/// The size of an HTTP body or a WebSocket message. It fits a transaction with six blobs, in hex.
pub const MAX_REQUEST_BYTES: usize = 2 << 20;
/// Further requests wait their turn.
const MAX_AT_ONCE: usize = 16;

#[derive(Clone)]
pub struct Service {
    chain: Chain,
    upstream: Rpc,
    pub heads: watch::Receiver<Heads>,
    memory: Arc<Memory>,
    filters: Arc<Filters<Watch>>,
    turns: Arc<Semaphore>,
}

/// The right to occupy a thread.
pub struct Turn {
    _permit: Option<OwnedSemaphorePermit>,
}

impl Turn {
    /// Runs work that blocks. It goes on if the client hangs up, so it is the work that holds the turn.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, JoinError> {
        tokio::task::spawn_blocking(move || {
            let _turn = self;
            work()
        })
        .await
    }
}

impl Service {
    pub fn new(chain: Chain, upstream: Rpc, heads: watch::Receiver<Heads>) -> Self {
        let turns = Arc::new(Semaphore::new(MAX_AT_ONCE));
        Self { chain, upstream, heads, memory: Arc::default(), filters: Arc::default(), turns }
    }

    pub async fn turn(&self) -> Turn {
        // Only a closed semaphore fails, and nothing closes this one.
        Turn { _permit: self.turns.clone().acquire_owned().await.ok() }
    }

    /// The chain as it stands now.
    pub fn view(&self) -> View {
        View::new(self.chain, self.memory.clone(), self.upstream.clone(), *self.heads.borrow())
    }

    /// The reply to a request, or `None` if it held only notifications. Only a WebSocket has `subscriptions`.
    pub async fn respond(
        &self,
        turn: Turn,
        request: axum::body::Bytes,
        subscriptions: Option<Arc<Subscriptions>>,
    ) -> Result<Option<String>, JoinError> {
        // One view for the whole request, so that the answers in a batch agree with each other.
        let (view, filters) = (self.view(), self.filters.clone());
        turn.run(move || {
            jsonrpc::respond(&request, methods::only_reads, |method, params| {
                view.begin_call()?;
                match (method, &subscriptions) {
                    ("eth_subscribe", Some(subscriptions)) => subscriptions.subscribe(&view, params),
                    ("eth_unsubscribe", Some(subscriptions)) => subscriptions.unsubscribe(params),
                    _ => methods::answer(&view, &filters, method, params),
                }
            })
        })
        .await
    }
}
