//! The explorer's routes. Only a message's lookup asks a node anything.

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow};
use axum::{
    Json, Router,
    extract::{Path, Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::get,
};
use popos_apps::{
    execution::ExecutionClient,
    messages::{Inbound, progress},
};
use popos_core::input;
use popos_runtime::{destination::BridgeFile, net::names_loopback};
use serde_json::{Value, json};
use tokio::{
    sync::{Semaphore, watch},
    time::timeout,
};

use super::watcher::Published;

const SCRIPT: &str = "text/javascript; charset=utf-8";
/// Each file's route, media type and text.
const ASSETS: [(&str, &str, &str); 10] = [
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/main.js", SCRIPT, include_str!("assets/main.js")),
    ("/claims.js", SCRIPT, include_str!("assets/claims.js")),
    ("/games.js", SCRIPT, include_str!("assets/games.js")),
    ("/message.js", SCRIPT, include_str!("assets/message.js")),
    ("/overview.js", SCRIPT, include_str!("assets/overview.js")),
    ("/dom.js", SCRIPT, include_str!("assets/dom.js")),
    ("/format.js", SCRIPT, include_str!("assets/format.js")),
];
/// The browser loads nothing from elsewhere, and makes no markup or code of any text.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";
/// These bound what visitors can make the explorer ask of its nodes.
const PARALLEL_LOOKUPS: usize = 2;
const LOOKUP_TIME: Duration = Duration::from_secs(45);
const MESSAGES_PER_LOOKUP: usize = 10;

/// What it takes to follow a message.
pub struct Messages {
    /// It is read at each lookup, since gateways may be added while the explorer runs.
    pub bridge_file: PathBuf,
    pub source_node: ExecutionClient,
}

struct Explorer {
    published: watch::Receiver<Arc<Published>>,
    messages: Option<Messages>,
    lookups: Semaphore,
}

/// On loopback it answers only to loopback's names, so that no web site can reach it through a name of its own.
pub fn router(
    published: watch::Receiver<Arc<Published>>,
    messages: Option<Messages>,
    is_on_loopback: bool,
) -> Router {
    let explorer = Arc::new(Explorer { published, messages, lookups: Semaphore::new(PARALLEL_LOOKUPS) });
    let mut router = Router::new().route("/state", get(state)).route("/message/{hash}", get(message));
    for (route, media_type, text) in ASSETS {
        router = router.route(route, get(([(header::CONTENT_TYPE, media_type)], text)));
    }
    router.with_state(explorer).layer(middleware::from_fn_with_state(is_on_loopback, guard))
}

async fn guard(State(is_on_loopback): State<bool>, request: Request, next: Next) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    if is_on_loopback && !host.is_some_and(names_loopback) {
        return (StatusCode::FORBIDDEN, "address this server as localhost or by its IP address\n")
            .into_response();
    }
    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn state(State(explorer): State<Arc<Explorer>>, headers: HeaderMap) -> Response {
    let published = explorer.published.borrow().clone();
    let tag = format!("\"{}\"", published.version);
    let is_known = headers.get(header::IF_NONE_MATCH).is_some_and(|known| *known == *tag);
    // The block's age is no part of the JSON, which would otherwise change with every request.
    let about = [("etag", tag), ("popos-block-age", published.block_seen_at.elapsed().as_secs().to_string())];
    if is_known {
        return (StatusCode::NOT_MODIFIED, about).into_response();
    }
    (about, [(header::CONTENT_TYPE, "application/json")], published.json.0.clone()).into_response()
}

/// A lookup that fails is an answer for the visitor, and so has the status 200.
async fn message(State(explorer): State<Arc<Explorer>>, Path(hash): Path<String>) -> Json<Value> {
    let found = timeout(LOOKUP_TIME, explorer.look_up(&hash)).await;
    let found = found.unwrap_or_else(|_| Err(anyhow!("the lookup took too long; try again")));
    Json(found.unwrap_or_else(|error| json!({"error": format!("{error:#}")})))
}

impl Explorer {
    async fn look_up(&self, hash: &str) -> Result<Value> {
        let transaction = input::hash(hash).context("that is not a transaction's hash")?;
        let Messages { bridge_file, source_node: node } =
            self.messages.as_ref().context("this explorer was started without --source-rpc")?;
        let _turn = self.lookups.acquire().await?;
        let published = self.published.borrow().clone();
        let (snapshot, view) = published.reading.as_deref().context("the bridge has not been read yet")?;

        let inbound = Inbound::find(view, Inbound::place(&BridgeFile::load(bridge_file)?)?).await?;
        let (block, mut sent) = progress::sent_by(node, inbound.link, transaction).await?;
        let count = sent.len();
        sent.truncate(MESSAGES_PER_LOOKUP);
        let messages = progress::follow(node, inbound, (snapshot, view), block, sent).await?;
        Ok(json!({"count": count, "messages": messages}))
    }
}
