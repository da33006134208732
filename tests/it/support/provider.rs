//! A provider in front of a real JSON-RPC node, and the faults that people report of providers.

use std::{
    collections::BTreeSet,
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use alloy::primitives::{B256, Bytes, U64, keccak256};
use axum::{
    Json, Router,
    body::Body,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};
use popos::devnet::server::Server;
use popos_runtime::net::Endpoint;
use serde_json::{Value, json};
use tokio::{process::Command, sync::Notify};

use super::{
    proxy::{error, result},
    rig::Running,
};

/// One request, and the node behind the provider.
pub struct Call {
    pub method: String,
    pub params: Value,
    pub headers: HeaderMap,
    node: Endpoint,
}

pub struct Provider {
    server: Server,
    calls: Arc<Mutex<Vec<String>>>,
}

impl Provider {
    pub async fn start<F>(node: &str, answer: impl Fn(Call) -> F + Clone + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Response> + Send,
    {
        let (node, calls) = (Endpoint::new(node).unwrap().impatient(), Arc::new(Mutex::new(Vec::new())));
        let seen = calls.clone();
        let handle = move |headers: HeaderMap, Json(request): Json<Value>| async move {
            let method = request["method"].as_str().unwrap().to_owned();
            seen.lock().unwrap().push(method.clone());
            answer(Call { method, params: request["params"].clone(), headers, node }).await
        };
        Self { server: Server::start(Router::new().fallback(handle)).await.unwrap(), calls }
    }

    pub fn url(&self) -> &str {
        &self.server.url
    }

    pub fn calls(&self) -> Vec<String> {
        self.calls.lock().unwrap().clone()
    }

    pub fn count(&self, method: &str) -> usize {
        self.calls().iter().filter(|called| *called == method).count()
    }

    pub fn methods(&self) -> BTreeSet<String> {
        self.calls().into_iter().collect()
    }
}

impl Call {
    pub fn is_send(&self) -> bool {
        self.method == "eth_sendRawTransaction"
    }

    pub fn raw_transaction(&self) -> Bytes {
        serde_json::from_value(self.params[0].clone()).unwrap()
    }

    /// The node's whole reply to another call.
    pub async fn ask(&self, method: &str, params: &Value) -> Value {
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let reply = self.node.post_json(request.to_string().into_bytes()).await;
        reply.map_or(Value::Null, |reply| serde_json::from_slice(&reply.body).unwrap())
    }

    pub async fn reply(&self) -> Value {
        self.ask(&self.method, &self.params).await
    }

    pub async fn pass(&self) -> Response {
        Json(self.reply().await).into_response()
    }

    /// The reply of a node that is a block behind.
    async fn stale(&self) -> Response {
        let head = self.ask("eth_getBlockByNumber", &json!(["latest", false])).await["result"].take();
        let number: U64 = serde_json::from_value(head["number"].clone()).unwrap_or_default();
        let is_head = |block: &Value| {
            [block, &block["blockHash"], &block["blockNumber"]]
                .into_iter()
                .any(|name| !name.is_null() && (*name == head["number"] || *name == head["hash"]))
        };
        let mut params = self.params.clone();
        for param in params.as_array_mut().unwrap() {
            if *param == "latest" || *param == "pending" {
                *param = json!(number.saturating_sub(U64::ONE));
            }
        }
        let mut reply = self.ask(&self.method, &params).await;
        let names_head = self.params.as_array().unwrap().iter().any(is_head);
        match &mut reply["result"] {
            Value::Array(logs) if self.method == "eth_getLogs" => logs.retain(|log| !is_head(log)),
            found if self.method.starts_with("eth_getBlock") && names_head => *found = Value::Null,
            receipt if self.method == "eth_getTransactionReceipt" && is_head(receipt) => {
                *receipt = Value::Null
            }
            _ if names_head => return error("header not found"),
            _ => {}
        }
        if !reply["error"].is_null() {
            reply.as_object_mut().unwrap().remove("result");
        }
        Json(reply).into_response()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Refused,
    RateLimited,
    Stale,
    Late,
    ReplyLost,
    /// The node does it, and the provider reports a failure.
    TakenButFailed,
    /// The provider reports success, and the node never hears of it.
    Dropped,
}

impl Fault {
    /// `variant` chooses between the forms that a fault takes.
    pub async fn answer(self, call: &Call, variant: bool) -> Response {
        match self {
            Self::Refused => error("the request is refused"),
            Self::RateLimited if variant => StatusCode::TOO_MANY_REQUESTS.into_response(),
            Self::RateLimited => refusal(-32005, "limit exceeded"),
            Self::Stale => call.stale().await,
            Self::Late => {
                // The node is asked at once or only after the wait, so that either end of the call is late.
                let early = if variant { Some(call.pass().await) } else { None };
                tokio::time::sleep(Duration::from_millis(700)).await;
                match early {
                    Some(reply) => reply,
                    None => call.pass().await,
                }
            }
            Self::ReplyLost => {
                call.pass().await;
                let chunks = [Ok("{\"jsonrpc\""), Err(io::Error::other("the connection broke"))];
                Body::from_stream(futures::stream::iter(chunks)).into_response()
            }
            Self::TakenButFailed => {
                call.pass().await;
                if variant { StatusCode::BAD_GATEWAY.into_response() } else { error("internal error") }
            }
            Self::Dropped if call.is_send() && variant => result(json!(keccak256(call.raw_transaction()))),
            Self::Dropped if call.is_send() => result(json!(B256::ZERO)),
            Self::Dropped if call.method == "eth_getLogs" => result(json!([])),
            Self::Dropped => result(Value::Null),
        }
    }
}

pub fn refusal(code: i64, message: &str) -> Response {
    Json(json!({"jsonrpc": "2.0", "id": 1, "error": {"code": code, "message": message}})).into_response()
}

/// A test for each fault, which awaits this function of the fault.
macro_rules! test_each_fault {
    ($test:ident) => {
        mod $test {
            crate::support::provider::test_each_fault!($test, refused Refused, rate_limited RateLimited, stale Stale,
                late Late, reply_lost ReplyLost, taken_but_failed TakenButFailed, dropped Dropped);
        }
    };
    ($test:ident, $($name:ident $fault:ident),*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        async fn $name() {
            super::$test(crate::support::provider::Fault::$fault).await;
        }
    )*};
}
pub(crate) use test_each_fault;

/// Kills a command as it sends its `nth` transaction, which the node may have taken. `command` gets the URL to use.
pub async fn interrupt(node: &str, nth: usize, is_taken: bool, command: impl FnOnce(&str) -> Command) {
    let (sent, is_cut) = (Arc::new(Mutex::new(BTreeSet::new())), Arc::new(Notify::new()));
    let cut = is_cut.clone();
    let provider = Provider::start(node, move |call: Call| {
        let mut sent = sent.lock().unwrap();
        let (is_last, cut) =
            (call.is_send() && sent.insert(call.raw_transaction()) && sent.len() == nth, cut.clone());
        async move {
            if !is_last {
                return call.pass().await;
            }
            if is_taken {
                call.pass().await;
            }
            cut.notify_one();
            std::future::pending().await
        }
    })
    .await;
    let mut running = Running::start(&mut command(provider.url()));
    tokio::select! {
        () = is_cut.notified() => running.process.kill().await.unwrap(),
        status = running.process.wait() => panic!("it ended by itself, with {status:?}"),
    }
}
