//! A server in front of a real one, that misbehaves as a test tells it to.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Json, Router,
    body::Bytes,
    http::{HeaderMap, Method, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use popos::devnet::server::Server;
use popos_runtime::net::Endpoint;
use serde_json::{Value, json};

/// Gets a JSON-RPC method and its parameters, or the route of a GET. `None` passes the request on.
type Rule = Box<dyn Fn(&str, &Value) -> Option<Response> + Send>;
/// Gets a JSON-RPC method and its parameters, and may change the real result.
type Rewrite = Box<dyn Fn(&str, &Value, &mut Value) + Send>;

pub struct Proxy {
    server: Server,
    manners: Arc<Mutex<Manners>>,
}

#[derive(Default)]
struct Manners {
    rule: Option<Rule>,
    rewrite: Option<Rewrite>,
    delay: Duration,
    /// The methods and routes that have been asked for.
    calls: Vec<String>,
}

impl Proxy {
    /// It is faithful until it is told otherwise.
    pub async fn start(upstream: &str) -> Self {
        let manners = Arc::new(Mutex::new(Manners::default()));
        let (upstream, shared) = (Endpoint::new(upstream).unwrap().impatient(), manners.clone());
        let handle = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| async move {
            let request: Value = serde_json::from_slice(&body).unwrap_or_default();
            let (name, params) = (request["method"].as_str().unwrap_or(uri.path()), &request["params"]);
            let (ruled, delay) = {
                let mut manners = shared.lock().unwrap();
                manners.calls.push(name.into());
                (manners.rule.as_ref().and_then(|rule| rule(name, params)), manners.delay)
            };
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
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
            let Ok(mut reply) = reply else { return StatusCode::BAD_GATEWAY.into_response() };
            if let Some(rewrite) = &shared.lock().unwrap().rewrite {
                let mut envelope: Value = serde_json::from_slice(&reply.body).unwrap();
                envelope.get_mut("result").into_iter().for_each(|result| rewrite(name, params, result));
                reply.body = envelope.to_string().into_bytes();
            }
            (reply.status, reply.body).into_response()
        };
        Self { server: Server::start(Router::new().fallback(handle)).await.unwrap(), manners }
    }

    pub fn url(&self) -> &str {
        &self.server.url
    }

    pub fn rule(&self, rule: impl Fn(&str, &Value) -> Option<Response> + Send + 'static) {
        self.manners.lock().unwrap().rule = Some(Box::new(rule));
    }

    pub fn rewrite(&self, rewrite: impl Fn(&str, &Value, &mut Value) + Send + 'static) {
        self.manners.lock().unwrap().rewrite = Some(Box::new(rewrite));
    }

    pub fn set_delay(&self, delay: Duration) {
        self.manners.lock().unwrap().delay = delay;
    }

    /// The methods and routes that have been asked for since the last time, in order.
    pub fn take_calls(&self) -> Vec<String> {
        std::mem::take(&mut self.manners.lock().unwrap().calls)
    }

    pub fn is_down(&self) -> bool {
        self.manners.lock().unwrap().rule.as_ref().is_some_and(|rule| rule("", &Value::Null).is_some())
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
