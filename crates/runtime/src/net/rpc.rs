//! Ethereum JSON-RPC over one or more endpoints, with failover.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use alloy::primitives::Bytes;
use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{json, value::RawValue};

use super::{
    Endpoint, NetError, Reply, ready,
    refusal::{Refusal, is_never_null},
    retry::Setback,
};

/// In bytes. A longer reply is not parsed twice to see whether it is one.
const LONGEST_PASSING_REFUSAL: usize = 4096;

#[derive(Debug, thiserror::Error)]
pub enum RpcError {
    #[error(transparent)]
    Net(#[from] NetError),
    #[error("{endpoint} refused {method}: {message}")]
    Refused { endpoint: Endpoint, method: String, code: i64, message: String },
    #[error("the call reverted with {0}")]
    Reverted(Bytes),
    #[error("{endpoint} sent a malformed reply to {method} ({cause}); is it an Ethereum JSON-RPC endpoint?")]
    Malformed { endpoint: Endpoint, method: String, cause: String },
}

impl RpcError {
    /// Whether this means only that a node is down or overloaded, so that waiting may mend it.
    pub fn is_outage(&self) -> bool {
        match self {
            Self::Net(NetError::Status { status, .. }) => status.is_server_error() || status.as_u16() == 429,
            Self::Net(_) | Self::Refused { .. } => true,
            Self::Reverted(_) | Self::Malformed { .. } => false,
        }
    }
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    error: Option<Refusal<'a>>,
    jsonrpc: Option<&'a str>,
}

/// Never empty. Clones share which endpoint is asked first.
#[derive(Clone, Debug)]
pub struct Rpc {
    endpoints: Vec<Endpoint>,
    first: Arc<AtomicUsize>,
}

impl Rpc {
    pub fn new(urls: &[impl AsRef<str>]) -> anyhow::Result<Self> {
        ensure!(!urls.is_empty(), "no RPC endpoint is given");
        let endpoints = urls.iter().map(|url| Endpoint::new(url.as_ref()).context("bad RPC endpoint"));
        Ok(Self { endpoints: endpoints.collect::<Result<_, _>>()?, first: Arc::default() })
    }

    /// This endpoint alone, with the same retries.
    pub fn only(endpoint: &Endpoint) -> Self {
        Self { endpoints: vec![endpoint.clone()], first: Arc::default() }
    }

    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    /// Asks this endpoint first from now on.
    pub fn prefer(&self, endpoint: &Endpoint) {
        let index = self.endpoints.iter().position(|known| known == endpoint).unwrap_or(0);
        self.first.store(index, Ordering::Relaxed);
    }

    /// The same endpoints, with this one first.
    pub fn preferring(&self, endpoint: &Endpoint) -> Self {
        let rpc = Self { endpoints: self.endpoints.clone(), first: Arc::default() };
        rpc.prefer(endpoint);
        rpc
    }

    /// For a message about all of them.
    pub fn names(&self) -> String {
        self.endpoints.iter().map(Endpoint::to_string).collect::<Vec<_>>().join(" or ")
    }

    /// The endpoints that are not backing off, the preferred one first.
    pub async fn ready(&self) -> Vec<Endpoint> {
        let mut order = self.endpoints.clone();
        order.rotate_left(self.first.load(Ordering::Relaxed) % self.endpoints.len());
        ready(&order, Endpoint::rest_left).await.into_iter().cloned().collect()
    }

    /// Returns the first answer that any endpoint gives. A revert is an answer. With several endpoints, each is
    /// asked once before any is waited for.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        params: impl Serialize,
    ) -> Result<T, RpcError> {
        if self.endpoints.len() > 1 {
            let at_once = self.ready().await.iter().map(Endpoint::impatient).collect();
            if let answer @ (Ok(_) | Err(RpcError::Reverted(_))) =
                first_answer(at_once, method, &params).await
            {
                return answer;
            }
        }
        first_answer(self.ready().await, method, &params).await
    }
}

/// Asks these endpoints in turn, of which there is at least one. If none answers, the error is the last one's.
async fn first_answer<T: DeserializeOwned>(
    endpoints: Vec<Endpoint>,
    method: &str,
    params: impl Serialize,
) -> Result<T, RpcError> {
    let mut result = endpoints[0].call(method, &params).await;
    for (failed, next) in endpoints.iter().zip(&endpoints[1..]) {
        match &result {
            Ok(_) | Err(RpcError::Reverted(_)) => break,
            Err(error) => failed.warn(format_args!("{error}; trying the next endpoint")),
        }
        result = next.call(method, &params).await;
    }
    result
}

impl Endpoint {
    /// One JSON-RPC call to this endpoint alone. `params` serializes as a list: an array or a tuple.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        params: impl Serialize,
    ) -> Result<T, RpcError> {
        let params = Some(json!(params)).filter(|params| !params.is_null()).unwrap_or(json!([]));
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let reply =
            self.post_judged(request.to_string().into_bytes(), |reply| setback(method, reply)).await?;
        let malformed = |cause: &str| {
            self.blame();
            RpcError::Malformed { endpoint: self.clone(), method: method.into(), cause: self.quote(cause) }
        };

        match serde_json::from_slice(&reply.body) {
            Ok(Envelope { error: Some(refusal), .. }) => Err(self.explain(method, &refusal)),
            _ if !reply.status.is_success() => {
                self.blame();
                Err(self.refusal(&reply).into())
            }
            Ok(Envelope { result: None, jsonrpc: None, .. }) => Err(malformed("no result")),
            Ok(Envelope { result, .. }) => serde_json::from_str(result.map_or("null", RawValue::get))
                .map_err(|error| malformed(&error.to_string())),
            Err(error) => Err(malformed(&error.to_string())),
        }
    }

    fn explain(&self, method: &str, refusal: &Refusal<'_>) -> RpcError {
        let (endpoint, message) = (self.clone(), self.quote(&refusal.message));
        match refusal.revert_data() {
            Some(data) => RpcError::Reverted(data),
            // It says nothing about the call, so no caller may take it for the node's verdict.
            None if refusal.is_rate_limit() => NetError::RateLimited(endpoint, message).into(),
            None => RpcError::Refused { endpoint, method: method.into(), code: refusal.code, message },
        }
    }
}

fn setback(method: &str, reply: &Reply) -> Option<Setback> {
    if reply.body.len() > LONGEST_PASSING_REFUSAL {
        return None;
    }
    match serde_json::from_slice(&reply.body) {
        Ok(Envelope { error: Some(refusal), .. }) => refusal.setback(method),
        Ok(Envelope { result: None, jsonrpc: Some(_), .. }) if is_never_null(method) => {
            Some(Setback::Unavailable)
        }
        _ => reply.status.is_server_error().then_some(Setback::Unavailable),
    }
}
