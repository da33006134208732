//! HTTP: who may ask, how much, and how many at once.

use std::{io, net::IpAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    http::{HeaderMap, StatusCode, header, uri::Authority},
    response::{IntoResponse, Response},
    routing::post,
};
use popos_runtime::net::Rpc;
use tokio::{
    net::TcpListener,
    sync::{Semaphore, watch},
    time::timeout,
};

use super::{Chain, Finalized, error::Error, jsonrpc, memory::Memory, methods, view::View};

/// Fits a transaction with six blobs, in hex.
const MAX_REQUEST_BYTES: usize = 2 << 20;
const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// Further requests wait their turn, before their bodies are read.
const MAX_AT_ONCE: usize = 16;
const EXTENSION_ORIGINS: [&str; 3] = ["chrome-extension://", "moz-extension://", "safari-web-extension://"];

#[derive(Clone)]
struct Server {
    chain: Chain,
    upstream: Rpc,
    finalized: watch::Receiver<Finalized>,
    memory: Arc<Memory>,
    turns: Arc<Semaphore>,
    on_loopback: bool,
}

/// Serves until dropped.
pub async fn serve(
    listener: TcpListener,
    upstream: Rpc,
    chain: Chain,
    finalized: watch::Receiver<Finalized>,
) -> io::Result<()> {
    let on_loopback = listener.local_addr()?.ip().is_loopback();
    let turns = Arc::new(Semaphore::new(MAX_AT_ONCE));
    let server = Server { chain, upstream, finalized, memory: Arc::default(), turns, on_loopback };
    axum::serve(listener, Router::new().route("/", post(handle)).with_state(server)).await
}

async fn handle(State(server): State<Server>, request: Request) -> Response {
    if let Err((status, why)) = admit(request.headers(), server.on_loopback) {
        return refuse(status, why);
    }
    let turn = server.turns.acquire_owned().await;
    let body = match timeout(READ_TIMEOUT, to_bytes(request.into_body(), MAX_REQUEST_BYTES)).await {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => {
            let why = format!("the body must be whole, and at most {MAX_REQUEST_BYTES} bytes");
            return refuse(StatusCode::PAYLOAD_TOO_LARGE, &why);
        }
        Err(_) => return refuse(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"),
    };

    // One view for the whole request, so that the answers in a batch agree with each other.
    let view = View::new(server.chain, server.memory, server.upstream, *server.finalized.borrow());
    let work = tokio::task::spawn_blocking(move || {
        // The work goes on if the client hangs up, so it is the work that holds the turn.
        let _turn = turn;
        jsonrpc::respond(&body, |method, params| {
            view.check_time()?;
            methods::answer(&view, method, params)
        })
    });
    match work.await {
        Ok(Some(reply)) => json(StatusCode::OK, reply),
        Ok(None) => StatusCode::NO_CONTENT.into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// Any web page can send requests to a loopback port, directly or by pointing its own name at it.
fn admit(headers: &HeaderMap, on_loopback: bool) -> Result<(), (StatusCode, &'static str)> {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_extension = |origin: &str| EXTENSION_ORIGINS.iter().any(|scheme| origin.starts_with(scheme));
    if !text(header::ORIGIN).is_none_or(is_extension) {
        return Err((StatusCode::FORBIDDEN, "web pages may not use this server"));
    }
    if on_loopback && !text(header::HOST).is_some_and(names_loopback) {
        return Err((StatusCode::FORBIDDEN, "address this server as localhost or by its IP address"));
    }
    let media_type = text(header::CONTENT_TYPE).and_then(|text| text.split(';').next());
    if !media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json")) {
        return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, "send Content-Type: application/json"));
    }
    Ok(())
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}

fn refuse(status: StatusCode, why: &str) -> Response {
    json(status, jsonrpc::refusal(Error::Request(why.into())))
}

fn json(status: StatusCode, body: String) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json")], body).into_response()
}
