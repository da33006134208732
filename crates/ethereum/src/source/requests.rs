//! Requests to a beacon node, in SSZ or JSON.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use popos_beacon::wire;
use popos_runtime::net::Endpoint;
use reqwest::StatusCode;
use serde::de::DeserializeOwned;

use super::error::{Result, SourceError};

const JSON: &str = "application/json";
const SSZ_OR_JSON: &str = "application/octet-stream;q=1.0,application/json;q=0.9";

pub struct Requests {
    pub endpoint: Endpoint,
    /// Set once the node has shown that its JSON works where its SSZ does not.
    json_only: AtomicBool,
}

impl Requests {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, json_only: false.into() }
    }

    pub async fn json<T: DeserializeOwned + Send + 'static>(&self, route: &str) -> Result<Option<Vec<T>>> {
        optional(self.get(route, &[], JSON, wire::plain).await)
    }

    /// Prefers SSZ, which is half the size, and falls back to JSON if the node refuses or garbles it.
    pub async fn ssz_or_json<T: Send + 'static>(
        &self,
        route: &str,
        query: &[(&str, u64)],
        decode: impl Fn(&[u8]) -> anyhow::Result<T> + Copy + Send + 'static,
    ) -> Result<T> {
        if !self.json_only.load(Relaxed) {
            match self.get(route, query, SSZ_OR_JSON, decode).await {
                Err(error) if error.net().is_none() => {}
                Err(error) if error.status().is_some_and(|status| matches!(status.as_u16(), 406 | 415)) => {}
                result => return result,
            }
        }
        let value = self.get(route, query, JSON, decode).await?;
        self.json_only.store(true, Relaxed);
        Ok(value)
    }

    async fn get<T: Send + 'static>(
        &self,
        route: &str,
        query: &[(&str, u64)],
        accept: &str,
        decode: impl Fn(&[u8]) -> anyhow::Result<T> + Send + 'static,
    ) -> Result<T> {
        let reply = self.endpoint.get(route, query, accept).await?;
        if !reply.status.is_success() {
            return Err(self.endpoint.refusal(&reply).into());
        }
        super::threads::off_thread(move || decode(&reply.body)).await.map_err(|error| {
            SourceError::Unusable(format!(
                "its reply to /{route} cannot be read: {}",
                self.endpoint.quote(&format!("{error:#}"))
            ))
        })
    }
}

/// "Not found" and "not implemented" are answers.
pub fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result.as_ref().err().and_then(SourceError::status) {
        Some(StatusCode::NOT_FOUND | StatusCode::NOT_IMPLEMENTED) => Ok(None),
        _ => result.map(Some),
    }
}
