//! Requests to a beacon node, in SSZ or JSON.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Result, anyhow};
use reqwest::StatusCode;
use serde::de::DeserializeOwned;

use crate::{
    beacon::wire,
    net::{Endpoint, NetError},
};

const JSON: &str = "application/json";
const SSZ_OR_JSON: &str = "application/octet-stream;q=1.0,application/json;q=0.9";

pub struct Client {
    pub endpoint: Endpoint,
    /// Set once the node has shown that its JSON works where its SSZ does not.
    json_only: AtomicBool,
}

impl Client {
    pub fn new(url: &str) -> Result<Self> {
        Ok(Self { endpoint: Endpoint::new(url)?, json_only: false.into() })
    }

    pub async fn json<T: DeserializeOwned + Send + 'static>(&self, route: &str) -> Result<Option<Vec<T>>> {
        optional(self.get(route, &[], JSON, wire::plain).await)
    }

    /// Prefers SSZ, which is half the size, and falls back to JSON if the node refuses or garbles it.
    pub async fn ssz_or_json<T: Send + 'static>(
        &self,
        route: &str,
        query: &[(&str, u64)],
        decode: impl Fn(&[u8]) -> Result<T> + Copy + Send + 'static,
    ) -> Result<T> {
        if !self.json_only.load(Relaxed) {
            match self.get(route, query, SSZ_OR_JSON, decode).await {
                Err(error) if !error.is::<NetError>() => {}
                Err(error)
                    if status_of(&error).is_some_and(|status| matches!(status.as_u16(), 406 | 415)) => {}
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
        decode: impl Fn(&[u8]) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let reply = self.endpoint.get(route, query, accept).await?;
        if !reply.status.is_success() {
            return Err(self.endpoint.refusal(&reply).into());
        }
        super::off_thread(move || decode(&reply.body)).await.map_err(|error| {
            anyhow!("its reply to /{route} cannot be read: {}", self.endpoint.quote(&format!("{error:#}")))
        })
    }
}

/// The status with which a node refused a request, if that is what the error is.
pub fn status_of(error: &anyhow::Error) -> Option<StatusCode> {
    match error.downcast_ref() {
        Some(NetError::Status { status, .. }) => Some(*status),
        _ => None,
    }
}

/// Whether the error is one of the ways in which nodes say that they do not have something.
pub fn is_lacking(error: &anyhow::Error) -> bool {
    status_of(error).is_some_and(|status| matches!(status.as_u16(), 400 | 404 | 500 | 501))
}

/// Whether the error is one that a node gives while it is syncing.
pub fn may_be_syncing(error: &anyhow::Error) -> bool {
    is_lacking(error) || status_of(error) == Some(StatusCode::SERVICE_UNAVAILABLE)
}

/// Whether the error is one after which the endpoint rests, so that asking again may mend it.
pub fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<NetError>() && status_of(error).is_none_or(|status| matches!(status.as_u16(), 429 | 502..=504))
}

/// "Not found" and "not implemented" are answers.
pub fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result.as_ref().err().and_then(status_of) {
        Some(StatusCode::NOT_FOUND | StatusCode::NOT_IMPLEMENTED) => Ok(None),
        _ => result.map(Some),
    }
}
