//! The simulated chain behind the standard Beacon API routes, in JSON and SSZ.

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use alloy::primitives::B256;
use anyhow::Result;
use axum::{
    Json, Router,
    extract::{Path, Query, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use super::Chain;
use crate::beacon::{ForkName, Update, wire::ssz::Layout};

const MAX_PAGE: u64 = 128;
const SSZ: &str = "application/octet-stream";

/// A chain that one task advances while others serve it.
#[derive(Clone)]
pub struct SharedChain(Arc<RwLock<Chain>>);

impl SharedChain {
    pub fn new(chain: Chain) -> Self {
        Self(Arc::new(RwLock::new(chain)))
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Chain> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// See [`Chain::advance`].
    pub fn advance(&self, now: u64, execution_block_hash: Option<B256>) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).advance(now, execution_block_hash);
    }

    pub fn router(&self) -> Router {
        Router::new()
            .route("/eth/v1/beacon/genesis", get(genesis))
            .route("/eth/v1/config/fork_schedule", get(fork_schedule))
            .route("/eth/v1/node/syncing", get(syncing))
            .route("/eth/v1/beacon/headers/{root}", get(beacon_header))
            .route("/eth/v1/beacon/light_client/bootstrap/{root}", get(bootstrap))
            .route("/eth/v1/beacon/light_client/updates", get(updates))
            .route("/eth/v1/beacon/light_client/finality_update", get(finality_update))
            .with_state(self.clone())
    }
}

/// An HTTP server on a free loopback port, which stops taking connections when this is dropped.
pub struct Server {
    pub url: String,
    task: JoinHandle<std::io::Result<()>>,
}

impl Server {
    pub async fn start(router: Router) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        Ok(Self { url, task: tokio::spawn(axum::serve(listener, router).into_future()) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

#[derive(Serialize)]
struct Versioned<T> {
    version: String,
    data: T,
}

#[derive(Deserialize)]
struct Range {
    start_period: u64,
    count: u64,
}

async fn genesis(State(chain): State<SharedChain>) -> Json<Value> {
    let mut genesis = json!(chain.read().genesis());
    genesis["genesis_fork_version"] = json!("0x00000099");
    Json(json!({"data": genesis}))
}

async fn fork_schedule(State(chain): State<SharedChain>) -> Json<Value> {
    let mut previous = "0x00000099".to_owned();
    let mut forks = vec![json!({"previous_version": previous, "current_version": previous, "epoch": "0"})];
    for (_, epoch, version) in &chain.read().network().schedule {
        forks.push(
            json!({"previous_version": previous, "current_version": version, "epoch": epoch.to_string()}),
        );
        previous = version.to_string();
    }
    Json(json!({"data": forks}))
}

async fn syncing(State(chain): State<SharedChain>) -> Json<Value> {
    Json(json!({"data": {
        "head_slot": chain.read().head_slot().to_string(),
        "sync_distance": "0",
        "is_syncing": false,
        "is_optimistic": false,
        "el_offline": false,
    }}))
}

async fn beacon_header(State(chain): State<SharedChain>, Path(root): Path<B256>) -> Response {
    let Some(message) = chain.read().beacon_header(root) else { return not_found() };
    let header = json!({"message": message, "signature": alloy::hex::encode_prefixed([0; 96])});
    let data = json!({"root": root, "canonical": true, "header": header});
    Json(json!({"execution_optimistic": false, "finalized": false, "data": data})).into_response()
}

async fn bootstrap(State(chain): State<SharedChain>, Path(root): Path<B256>, headers: HeaderMap) -> Response {
    let chain = chain.read();
    let Some(bootstrap) = chain.bootstrap(root) else { return not_found() };
    let fork = chain.fork_name(bootstrap.header.beacon.slot);
    reply(&headers, fork, Layout(fork).write_bootstrap(&bootstrap), bootstrap)
}

async fn finality_update(State(chain): State<SharedChain>, headers: HeaderMap) -> Response {
    let chain = chain.read();
    let Some(update) = chain.finality_update() else { return not_found() };
    let fork = chain.fork_name(update.attested_header.beacon.slot);
    reply(&headers, fork, Layout(fork).write_update(&update), update)
}

async fn updates(
    State(chain): State<SharedChain>,
    Query(range): Query<Range>,
    headers: HeaderMap,
) -> Response {
    let chain = chain.read();
    let periods = range.start_period..range.start_period.saturating_add(range.count.min(MAX_PAGE));
    let updates = periods.map_while(|period| chain.update(period));
    let fork_of = |update: &Update| chain.fork_name(update.attested_header.beacon.slot);
    if !wants_ssz(&headers) {
        let list: Vec<_> =
            updates.map(|data| Versioned { version: fork_of(&data).lowercase(), data }).collect();
        return Json(list).into_response();
    }
    let mut stream = Vec::new();
    for update in updates {
        let fork = chain.forks().at(update.attested_header.beacon.slot);
        let digest = fork.map(|fork| chain.forks().fork_data_root(fork)).unwrap_or_default();
        let bytes = Layout(fork_of(&update)).write_update(&update);
        stream.extend_from_slice(&[&(bytes.len() as u64 + 4).to_le_bytes(), &digest[..4], &bytes].concat());
    }
    ([(header::CONTENT_TYPE, SSZ)], stream).into_response()
}

fn reply(request: &HeaderMap, fork: ForkName, ssz: Vec<u8>, data: impl Serialize) -> Response {
    let version = [("eth-consensus-version", fork.lowercase())];
    match wants_ssz(request) {
        true => (version, [(header::CONTENT_TYPE, SSZ)], ssz).into_response(),
        false => (version, Json(Versioned { version: fork.lowercase(), data })).into_response(),
    }
}

fn wants_ssz(request: &HeaderMap) -> bool {
    request.get(header::ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(SSZ.as_bytes()))
}

fn not_found() -> Response {
    (StatusCode::NOT_FOUND, Json(json!({"code": 404, "message": "not found"}))).into_response()
}
