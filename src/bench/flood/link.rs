//! An RPC endpoint that is some way off, and counts the calls that it serves.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use anyhow::Result;
use axum::{Router, body::Bytes, http::StatusCode};
use popos_runtime::net::Endpoint;

use crate::devnet::server::Server;

pub struct Link {
    server: Server,
    calls: Arc<AtomicU64>,
}

impl Link {
    pub async fn start(upstream: &str, round_trip: Duration) -> Result<Self> {
        let (upstream, calls) = (Endpoint::new(upstream)?.impatient(), Arc::new(AtomicU64::new(0)));
        let counter = calls.clone();
        let relay = move |request: Bytes| async move {
            counter.fetch_add(1, Ordering::Relaxed);
            tokio::time::sleep(round_trip).await;
            match upstream.post_json(request.into()).await {
                Ok(reply) => (reply.status, reply.body),
                Err(_) => (StatusCode::BAD_GATEWAY, Vec::new()),
            }
        };
        Ok(Self { server: Server::start(Router::new().fallback(relay)).await?, calls })
    }

    pub fn url(&self) -> &str {
        &self.server.url
    }

    pub fn calls(&self) -> u64 {
        self.calls.load(Ordering::Relaxed)
    }
}
