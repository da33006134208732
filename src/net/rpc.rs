//! Ethereum JSON-RPC over one or more endpoints, with failover.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use alloy::primitives::Bytes;
use anyhow::{Context, ensure};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{json, value::RawValue};
use tracing::warn;

use super::{Endpoint, NetError, ready};

/// How many times a call goes round its endpoints while none can be reached.
const ATTEMPTS: usize = 3;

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

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    error: Option<Refusal<'a>>,
    jsonrpc: Option<&'a str>,
}

#[derive(Deserialize)]
struct Refusal<'a> {
    #[serde(default)]
    code: i64,
    #[serde(default)]
    message: String,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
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

    /// The endpoints that are not backing off, the preferred one first.
    pub async fn ready(&self) -> Vec<Endpoint> {
        let mut order = self.endpoints.clone();
        order.rotate_left(self.first.load(Ordering::Relaxed) % self.endpoints.len());
        ready(&order, Endpoint::rest_left).await.into_iter().cloned().collect()
    }

    /// Returns the first answer that any endpoint gives. A revert is an answer.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        params: impl Serialize,
    ) -> Result<T, RpcError> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let mut endpoints = self.ready().await.into_iter().peekable();
            while let Some(endpoint) = endpoints.next() {
                match endpoint.call(method, &params).await {
                    answer @ (Ok(_) | Err(RpcError::Reverted(_))) => return answer,
                    Err(error) if endpoints.peek().is_some() => warn!("{error}; trying the next endpoint"),
                    Err(RpcError::Net(_)) if attempts < ATTEMPTS => {}
                    Err(error) => return Err(error),
                }
            }
        }
    }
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
        let reply = self.post_json(request.to_string().into_bytes()).await?;
        let malformed = |cause: &str| {
            self.blame();
            RpcError::Malformed { endpoint: self.clone(), method: method.into(), cause: self.quote(cause) }
        };

        match serde_json::from_slice(&reply.body) {
            Ok(Envelope { error: Some(Refusal { code, message, data }), .. }) => {
                // 3 is the standard code for a revert; older nodes only attach its data.
                match data.and_then(|data| serde_json::from_str(data.get()).ok()) {
                    Some(data) => Err(RpcError::Reverted(data)),
                    None if code == 3 => Err(RpcError::Reverted(Bytes::new())),
                    None => {
                        let message = self.quote(&message);
                        Err(RpcError::Refused {
                            endpoint: self.clone(),
                            method: method.into(),
                            code,
                            message,
                        })
                    }
                }
            }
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
}
