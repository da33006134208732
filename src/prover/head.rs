//! Serves the newest header that Ethereum's sync committee has signed.
//!
//! The beacon nodes are asked only while clients ask, so a prover whose clients want only finality costs them nothing more.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use futures::future::join_all;
use popos_beacon::{history::BeaconHistory, optimistic::SignedHead};
use popos_ethereum::source::{BeaconClient, Source};
use ssz::Encode;
use tokio::{
    sync::{Mutex, watch},
    time::{Instant, timeout},
};

use super::wire::{MEDIA_TYPE, Request};

/// How long all clients are given the same head before the nodes are asked again.
const REUSE_FOR: Duration = Duration::from_millis(500);
/// Clients wait for the slowest node, so it gets little time.
const NODE_TIMEOUT: Duration = Duration::from_secs(2);
const NO_HEAD: &str = "none of this prover's beacon nodes serves a valid optimistic update";

struct HeadServer {
    sources: Vec<Source>,
    history: watch::Receiver<Arc<BeaconHistory>>,
    newest: Mutex<Newest>,
}

#[derive(Default)]
struct Newest {
    head: Option<SignedHead>,
    asked_at: Option<Instant>,
}

/// Answers [`Request::Head`] from the nodes among `sources`. `history` has the committees that their updates must match.
pub fn head_router(sources: Vec<Source>, history: watch::Receiver<Arc<BeaconHistory>>) -> Router {
    let server = Arc::new(HeadServer { sources, history, newest: Mutex::default() });
    Router::new().route(&format!("/{}", Request::Head.route()), get(answer)).with_state(server)
}

async fn answer(State(server): State<Arc<HeadServer>>) -> Response {
    // A task of its own, so that a client which hangs up cannot cancel the refresh that others wait for.
    match tokio::spawn(async move { server.head().await }).await.ok().flatten() {
        Some(head) => ([(header::CONTENT_TYPE, MEDIA_TYPE)], head.as_ssz_bytes()).into_response(),
        None => (StatusCode::NOT_FOUND, NO_HEAD).into_response(),
    }
}

impl HeadServer {
    async fn head(&self) -> Option<SignedHead> {
        let mut newest = self.newest.lock().await;
        if newest.asked_at.is_some_and(|at| at.elapsed() < REUSE_FOR) {
            return newest.head.clone();
        }

        let known_slot = newest.head.as_ref().map_or(0, |head| head.attested.slot);
        let nodes = self.sources.iter().filter_map(Source::node);
        let asked = nodes.filter(|node| node.question_rest_left().is_zero()).map(async |node| {
            let head = self.newer_head(node, known_slot).await;
            let endpoint = node.endpoint();
            head.map_err(|error| {
                endpoint.warn(format_args!("{endpoint} gave no optimistic update: {error:#}"))
            })
        });
        let asked: Vec<_> = asked.collect();
        let heads = join_all(asked).await.into_iter().flatten().flatten();
        if let Some(head) = heads.max_by_key(|head| head.attested.slot) {
            newest.head = Some(head);
        }
        newest.asked_at = Some(Instant::now());
        newest.head.clone()
    }

    /// The node's head, verified, if it is after `known_slot`.
    async fn newer_head(&self, node: &BeaconClient, known_slot: u64) -> Result<Option<SignedHead>> {
        let update = timeout(NODE_TIMEOUT, node.optimistic_update()).await.context("it is too slow")??;
        let update = update.context("it has none; is its light-client server on?")?;
        if update.attested_header.beacon.slot <= known_slot {
            return Ok(None);
        }
        let (history, period) =
            (self.history.borrow().clone(), popos_beacon::period_of(update.signature_slot));
        let keys =
            history.keys(period).with_context(|| format!("the committee of period {period} is unknown"))?;
        let head = update.compact(history.forks(), keys)?;
        head.verify(history.forks(), keys.root())?;
        Ok(Some(head))
    }
}
