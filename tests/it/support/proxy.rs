//! A server in front of a real one, that misbehaves as a test tells it to.

use std::sync::{Arc, Mutex};

use axum::{
    Json, Router,
    body::Bytes,
    http::{HeaderMap, Method, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use popos::{devnet::server::Server, net::Endpoint};
use serde_json::{Value, json};

/// Gets a JSON-RPC method and its parameters, or nothing for a GET. `None` passes the request on.
type Rule = Box<dyn Fn(&str, &Value) -> Option<Response> + Send>;

pub struct Proxy {
    server: Server,
    rule: Arc<Mutex<Rule>>,
}

impl Proxy {
    /// It is faithful until it is given a rule.
    pub async fn start(upstream: &str) -> Self {
        let rule = Arc::new(Mutex::new(Box::new(|_: &str, _: &Value| None) as Rule));
        let (upstream, shared) = (Endpoint::new(upstream).unwrap(), rule.clone());
        let handle = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| async move {
            let request: Value = serde_json::from_slice(&body).unwrap_or_default();
            let ruled =
                shared.lock().unwrap()(request["method"].as_str().unwrap_or_default(), &request["params"]);
            if let Some(response) = ruled {
                return response;
            }
            let query = uri.query().unwrap_or_default().split('&').filter_map(|pair| pair.split_once('='));
            let query: Vec<(&str, u64)> =
                query.filter_map(|(key, value)| Some((key, value.parse().ok()?))).collect();
            let reply = match method {
                Method::GET => {
                    upstream.get(&uri.path()[1..], &query, headers["accept"].to_str().unwrap()).await
                }
                _ => upstream.post_json(body.into()).await,
            };
            reply.map_or(StatusCode::BAD_GATEWAY.into_response(), |reply| {
                (reply.status, reply.body).into_response()
            })
        };
        Self { server: Server::start(Router::new().fallback(handle)).await.unwrap(), rule }
    }

    pub fn url(&self) -> &str {
        &self.server.url
    }

    pub fn rule(&self, rule: impl Fn(&str, &Value) -> Option<Response> + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    pub fn is_down(&self) -> bool {
        self.rule.lock().unwrap()("", &Value::Null).is_some()
    }

    pub fn set_down(&self, is_down: bool) {
        self.rule(move |_, _| is_down.then(|| StatusCode::SERVICE_UNAVAILABLE.into_response()));
    }
}

pub fn result(result: Value) -> Response {
    Json(json!({"jsonrpc": "2.0", "id": 1, "result": result})).into_response()
}

pub fn error(message: &str) -> Response {
    Json(json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32000, "message": message}})).into_response()
}
