//! HTTP: who may ask, how much, and who may open a WebSocket.

use popos_runtime::net::names_loopback;
use std::{io, sync::Arc, time::Duration};

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State, WebSocketUpgrade},
    http::{HeaderMap, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::post,
};
use popos_runtime::net::Rpc;
use tokio::{
    net::TcpListener,
    sync::{Semaphore, watch},
    time::timeout,
};
use tracing::debug;

use super::{
    Chain, Heads, connections,
    error::Error,
    jsonrpc,
    service::{MAX_REQUEST_BYTES, Service},
    socket,
};

const READ_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HTTP_CONNECTIONS: usize = 512;
const MAX_SOCKETS: usize = 64;
const EXTENSION_ORIGINS: [&str; 3] = ["chrome-extension://", "moz-extension://", "safari-web-extension://"];

#[derive(Clone)]
struct Server {
    service: Service,
    socket_places: Arc<Semaphore>,
}

/// Serves HTTP and WebSocket until dropped.
pub async fn serve(
    listener: TcpListener,
    upstream: Rpc,
    chain: Chain,
    heads: watch::Receiver<Heads>,
) -> io::Result<()> {
    let on_loopback = listener.local_addr()?.ip().is_loopback();
    let socket_places = Arc::new(Semaphore::new(MAX_SOCKETS));
    let router = Router::new()
        .route("/", post(answer).get(open_socket))
        .layer(from_fn_with_state(on_loopback, guard))
        .with_state(Server { service: Service::new(chain, upstream, heads), socket_places });
    match connections::serve(listener, router, MAX_HTTP_CONNECTIONS).await {}
}

async fn guard(State(on_loopback): State<bool>, request: Request, next: Next) -> Response {
    match admit(request.headers(), on_loopback) {
        Ok(()) => next.run(request).await,
        Err(why) => refuse(StatusCode::FORBIDDEN, why),
    }
}

async fn answer(State(Server { service, .. }): State<Server>, request: Request) -> Response {
    if !is_json(request.headers()) {
        return refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE, "send Content-Type: application/json");
    }
    // Taken before the body is read, so that waiting requests hold no memory.
    let turn = service.turn().await;
    let body = match timeout(READ_TIMEOUT, to_bytes(request.into_body(), MAX_REQUEST_BYTES)).await {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => {
            let why = format!("the body must be whole, and at most {MAX_REQUEST_BYTES} bytes");
            return refuse(StatusCode::PAYLOAD_TOO_LARGE, &why);
        }
        Err(_) => return refuse(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"),
    };
    match service.respond(turn, body, None).await {
        Ok(Some(reply)) => json(StatusCode::OK, reply),
        Ok(None) => StatusCode::NO_CONTENT.into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn open_socket(State(server): State<Server>, upgrade: WebSocketUpgrade) -> Response {
    let Ok(place) = server.socket_places.try_acquire_owned() else {
        let refusal = jsonrpc::refusal(Error::Limit(format!("{MAX_SOCKETS} WebSockets are open")));
        return json(StatusCode::SERVICE_UNAVAILABLE, refusal);
    };
    let upgrade = upgrade.max_message_size(MAX_REQUEST_BYTES).max_frame_size(MAX_REQUEST_BYTES);
    upgrade.on_upgrade(async move |socket| {
        let _place = place;
        if let Err(error) = socket::serve(socket, server.service).await {
            debug!("a WebSocket ended: {error}");
        }
    })
}

/// Any web page can send requests to a loopback port, directly or by pointing its own name at it.
fn admit(headers: &HeaderMap, on_loopback: bool) -> Result<(), &'static str> {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_extension = |origin: &str| EXTENSION_ORIGINS.iter().any(|scheme| origin.starts_with(scheme));
    if !text(header::ORIGIN).is_none_or(is_extension) {
        return Err("web pages may not use this server");
    }
    if on_loopback && !text(header::HOST).is_some_and(names_loopback) {
        return Err("address this server as localhost or by its IP address");
    }
    Ok(())
}

fn is_json(headers: &HeaderMap) -> bool {
    let media_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json"))
}

fn refuse(status: StatusCode, why: &str) -> Response {
    json(status, jsonrpc::refusal(Error::Request(why.into())))
}

fn json(status: StatusCode, body: String) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json")], body).into_response()
}
