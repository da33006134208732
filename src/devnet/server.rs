//! The simulated chain behind the standard Beacon API routes, in JSON and SSZ.

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use alloy::primitives::B256;
use anyhow::Result;
use axum::{
    Json, Router,
    extract::{FromRequestParts, Path, Query, State, rejection::QueryRejection},
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
    routing::get,
};
use popos_beacon::{ForkName, Update, block::BlockLayout, wire::ssz::Layout};
use popos_core::input;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use super::Chain;

const MAX_PAGE: u64 = 128;
const SSZ: &str = "application/octet-stream";
const NOT_FOUND: Refusal = Refusal(StatusCode::NOT_FOUND, "not found");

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
            .route("/eth/v1/beacon/headers/{block_id}", get(beacon_header))
            .route("/eth/v2/beacon/blocks/{root}", get(block))
            .route("/eth/v1/beacon/light_client/bootstrap/{root}", get(bootstrap))
            .route("/eth/v1/beacon/light_client/updates", get(updates))
            .route("/eth/v1/beacon/light_client/finality_update", get(finality_update))
            .route("/eth/v1/beacon/light_client/optimistic_update", get(optimistic_update))
            .fallback(async || NOT_FOUND)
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

async fn beacon_header(State(chain): State<SharedChain>, Path(id): Path<String>) -> Reply {
    let chain = chain.read();
    let finalized = chain.header_at(chain.finalized_slot());
    let root = match (id.as_str(), id.parse()) {
        ("genesis", _) => chain.checkpoint(),
        ("finalized", _) => finalized.beacon_root,
        ("head", _) => chain.header_at(chain.head_slot()).beacon_root,
        (_, Ok(slot)) => {
            Some(chain.header_at(slot)).filter(|at| at.slot == slot).ok_or(NOT_FOUND)?.beacon_root
        }
        _ => block_root(&id)?,
    };
    let message = chain.beacon_header(root).ok_or(NOT_FOUND)?;
    let header = json!({"message": message, "signature": alloy::hex::encode_prefixed([0; 96])});
    let data = json!({"root": root, "canonical": true, "header": header});
    let is_finalized = message.slot <= finalized.slot;
    Ok(Json(json!({"execution_optimistic": false, "finalized": is_finalized, "data": data})).into_response())
}

async fn block(State(chain): State<SharedChain>, Path(root): Path<String>, format: Format) -> Reply {
    let (chain, root) = (chain.read(), block_root(&root)?);
    let (header, block) = chain.beacon_header(root).zip(chain.signed_block(root)).ok_or(NOT_FOUND)?;
    let fork = chain.fork_name(header.slot);
    let ssz = BlockLayout::of(fork).and_then(|layout| layout.to_ssz(&block.to_string()).ok());
    Ok(format.reply(fork, ssz.ok_or(NOT_FOUND)?, block))
}

async fn bootstrap(State(chain): State<SharedChain>, Path(root): Path<String>, format: Format) -> Reply {
    let chain = chain.read();
    let bootstrap = chain.bootstrap(block_root(&root)?).ok_or(NOT_FOUND)?;
    let fork = chain.fork_name(bootstrap.header.beacon.slot);
    Ok(format.reply(fork, Layout(fork).write_bootstrap(&bootstrap), bootstrap))
}

async fn finality_update(State(chain): State<SharedChain>, format: Format) -> Reply {
    let chain = chain.read();
    let update = chain.finality_update().ok_or(NOT_FOUND)?;
    let fork = chain.fork_name(update.attested_header.beacon.slot);
    Ok(format.reply(fork, Layout(fork).write_update(&update), update))
}

/// Only in JSON, which is all that a prover asks for.
async fn optimistic_update(State(chain): State<SharedChain>) -> Reply {
    let chain = chain.read();
    let data = chain.optimistic_update().ok_or(NOT_FOUND)?;
    let version = chain.fork_name(data.attested_header.beacon.slot).lowercase();
    Ok(Json(Versioned { version, data }).into_response())
}

async fn updates(
    State(chain): State<SharedChain>,
    range: Result<Query<Range>, QueryRejection>,
    format: Format,
) -> Reply {
    let range =
        range.map_err(|_| Refusal(StatusCode::BAD_REQUEST, "start_period and count must be numbers"))?;
    let chain = chain.read();
    let periods = range.start_period..range.start_period.saturating_add(range.count.min(MAX_PAGE));
    let updates = periods.map_while(|period| chain.update(period));
    let fork_of = |update: &Update| chain.fork_name(update.attested_header.beacon.slot);
    if let Format::Json = format {
        let list: Vec<_> =
            updates.map(|data| Versioned { version: fork_of(&data).lowercase(), data }).collect();
        return Ok(Json(list).into_response());
    }
    let mut stream = Vec::new();
    for update in updates {
        let digest = chain.fork_digest(update.attested_header.beacon.slot);
        let bytes = Layout(fork_of(&update)).write_update(&update);
        stream.extend_from_slice(&[&(bytes.len() as u64 + 4).to_le_bytes(), &digest[..], &bytes].concat());
    }
    Ok(([(header::CONTENT_TYPE, SSZ)], stream).into_response())
}

fn block_root(text: &str) -> Result<B256, Refusal> {
    input::hash(text).map_err(|_| Refusal(StatusCode::BAD_REQUEST, "invalid block"))
}

type Reply = Result<Response, Refusal>;

/// The API's `ErrorMessage`.
struct Refusal(StatusCode, &'static str);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({"code": self.0.as_u16(), "message": self.1}))).into_response()
    }
}

/// The encoding that a request's `Accept` header rates highest.
enum Format {
    Json,
    Ssz,
}

impl Format {
    fn reply(self, fork: ForkName, ssz: Vec<u8>, data: impl Serialize) -> Response {
        let version = [("eth-consensus-version", fork.lowercase())];
        match self {
            Self::Ssz => (version, [(header::CONTENT_TYPE, SSZ)], ssz).into_response(),
            Self::Json => (version, Json(Versioned { version: fork.lowercase(), data })).into_response(),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Format {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let accept = request.headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok());
        let rated = accept.unwrap_or("*/*").split(',').filter_map(|item| {
            let format = match item.split(';').next()?.trim() {
                SSZ => Self::Ssz,
                "application/json" | "application/*" | "*/*" => Self::Json,
                _ => return None,
            };
            let quality: f32 = item.split_once("q=").map_or(Some(1.0), |(_, q)| q.trim().parse().ok())?;
            (quality > 0.0).then_some((format, quality))
        });
        let best = rated.min_by(|a, b| b.1.total_cmp(&a.1)).map(|(format, _)| format);
        best.ok_or(Refusal(StatusCode::NOT_ACCEPTABLE, "only JSON and SSZ are served"))
    }
}
