//! A client of the standard Beacon API.

use std::{
    fmt::Display,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use alloy::primitives::{B256, FixedBytes};
use anyhow::{Context, Result};
use reqwest::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};

use crate::{
    beacon::{BeaconHeader, Bootstrap, Genesis, Update, wire},
    input::lenient::{hex, number},
    net::{Endpoint, NetError},
};

/// The most updates that a node sends at once.
pub(super) const MAX_PAGE: u64 = 128;
/// A backoff up to this long is waited out while a range is being halved.
const SHORT_REST: Duration = Duration::from_secs(1);
const JSON: &str = "application/json";
const SSZ_OR_JSON: &str = "application/octet-stream;q=1.0,application/json;q=0.9";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct ScheduledFork {
    #[serde(with = "number")]
    pub epoch: u64,
    #[serde(with = "hex", rename = "current_version")]
    pub version: FixedBytes<4>,
}

pub struct Node {
    endpoint: Endpoint,
    /// How many updates to ask for. It halves when the node refuses, and doubles when it obliges.
    page: AtomicU64,
    /// Set once the node has shown that its JSON works where its SSZ does not.
    json_only: AtomicBool,
}

impl Node {
    pub fn new(url: &str) -> Result<Self> {
        Ok(Self { endpoint: Endpoint::new(url)?, page: MAX_PAGE.into(), json_only: false.into() })
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub async fn genesis(&self) -> Result<Genesis> {
        let genesis = self.json("eth/v1/beacon/genesis").await?.and_then(|mut found| found.pop());
        genesis.context("it does not serve /eth/v1/beacon/genesis; is the URL that of a beacon node's API?")
    }

    pub async fn bootstrap(&self, root: B256) -> Result<Bootstrap> {
        let route = format!("eth/v1/beacon/light_client/bootstrap/{root}");
        self.light_client(&route, &[], wire::bootstrap).await.map_err(|error| match is_lacking(&error) {
            true => error.context(format!(
                "it has no bootstrap for {root}; a node serves one only for a recent finalized block that is \
                 the first of its epoch, and only with its light-client server on"
            )),
            false => error,
        })
    }

    /// Nodes refuse a whole range if one period in it is missing, so a refused range is halved.
    pub async fn updates(&self, first: u64, last: u64) -> Result<Vec<Update>> {
        let wanted = last.saturating_sub(first).saturating_add(1);
        loop {
            let page = self.page.load(Relaxed);
            let count = page.min(wanted);
            let query = [("start_period", first), ("count", count)];
            let result = self.light_client("eth/v1/beacon/light_client/updates", &query, wire::updates).await;
            self.page.store(if result.is_ok() { page * 2 } else { count / 2 }.clamp(1, MAX_PAGE), Relaxed);

            let rest = self.endpoint.rest_left();
            match result.as_ref().err().and_then(status_of) {
                Some(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN | StatusCode::TOO_MANY_REQUESTS) => {
                    return result;
                }
                Some(_) if count > 1 && rest <= SHORT_REST => tokio::time::sleep(rest).await,
                Some(StatusCode::NOT_FOUND) => return Ok(Vec::new()),
                _ => return result,
            }
        }
    }

    pub async fn finality_update(&self) -> Result<Option<Update>> {
        let route = "eth/v1/beacon/light_client/finality_update";
        optional(self.light_client(route, &[], wire::finality_update).await)
    }

    /// The header of the block with this root, or at this slot.
    pub async fn beacon_header(&self, id: impl Display) -> Result<Option<BeaconHeader>> {
        #[derive(Deserialize)]
        struct Entry {
            header: Signed<BeaconHeader>,
        }
        let found = self.json::<Entry>(&format!("eth/v1/beacon/headers/{id}")).await?;
        Ok(found.and_then(|mut found| found.pop()).map(|entry| entry.header.message))
    }

    /// The execution block hash that a block gives light clients. Nothing ties this answer to the root.
    pub async fn execution_block_hash(&self, root: B256) -> Result<Option<B256>> {
        #[derive(Deserialize)]
        struct Block {
            body: Body,
        }
        #[derive(Deserialize)]
        struct Body {
            execution_payload: Option<Payload>,
            signed_execution_payload_bid: Option<Signed<Bid>>,
        }
        #[derive(Deserialize)]
        struct Payload {
            #[serde(with = "hex")]
            block_hash: B256,
        }
        #[derive(Deserialize)]
        struct Bid {
            #[serde(with = "hex")]
            parent_block_hash: B256,
        }
        let found = self.json::<Signed<Block>>(&format!("eth/v2/beacon/blocks/{root}")).await?;
        Ok(found.and_then(|mut found| found.pop()).and_then(|block| {
            let Body { execution_payload, signed_execution_payload_bid: bid } = block.message.body;
            bid.map(|bid| bid.message.parent_block_hash)
                .or(execution_payload.map(|payload| payload.block_hash))
        }))
    }

    /// The forks that have an epoch, oldest first; `None` if the node does not tell.
    pub async fn fork_schedule(&self) -> Option<Vec<ScheduledFork>> {
        let mut forks: Vec<ScheduledFork> = self.json("eth/v1/config/fork_schedule").await.ok()??;
        forks.retain(|fork| fork.epoch != u64::MAX);
        forks.sort_by_key(|fork| fork.epoch);
        Some(forks).filter(|forks| !forks.is_empty())
    }

    /// Whether the node says that it is still syncing.
    pub async fn is_syncing(&self) -> bool {
        #[derive(Deserialize)]
        struct Syncing {
            is_syncing: bool,
        }
        let found = self.json::<Syncing>("eth/v1/node/syncing").await;
        found.is_ok_and(|found| found.iter().flatten().any(|status| status.is_syncing))
    }

    async fn json<T: DeserializeOwned>(&self, route: &str) -> Result<Option<Vec<T>>> {
        optional(self.get(route, &[], JSON, wire::plain).await)
    }

    /// Prefers SSZ, which is half the size, and falls back to JSON if the node refuses or garbles it.
    async fn light_client<T>(
        &self,
        route: &str,
        query: &[(&str, u64)],
        decode: fn(&[u8]) -> Result<T>,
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

    async fn get<T>(
        &self,
        route: &str,
        query: &[(&str, u64)],
        accept: &str,
        decode: fn(&[u8]) -> Result<T>,
    ) -> Result<T> {
        let reply = self.endpoint.get(route, query, accept).await?;
        if !reply.status.is_success() {
            return Err(self.endpoint.refusal(&reply).into());
        }
        decode(&reply.body).map_err(|error| {
            anyhow::anyhow!(
                "its reply to /{route} cannot be read: {}",
                self.endpoint.quote(&format!("{error:#}"))
            )
        })
    }
}

#[derive(Deserialize)]
struct Signed<T> {
    message: T,
}

/// The status with which a node refused a request, if that is what the error is.
pub(super) fn status_of(error: &anyhow::Error) -> Option<StatusCode> {
    match error.downcast_ref() {
        Some(NetError::Status { status, .. }) => Some(*status),
        _ => None,
    }
}

/// Whether the error is one of the ways in which nodes say that they do not have something.
pub(super) fn is_lacking(error: &anyhow::Error) -> bool {
    status_of(error).is_some_and(|status| matches!(status.as_u16(), 400 | 404 | 500 | 501))
}

/// Whether the error is one after which the endpoint rests, so that asking again may mend it.
pub(super) fn is_outage(error: &anyhow::Error) -> bool {
    error.is::<NetError>() && status_of(error).is_none_or(|status| matches!(status.as_u16(), 429 | 502..=504))
}

/// "Not found" and "not implemented" are answers.
fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result.as_ref().err().and_then(status_of) {
        Some(StatusCode::NOT_FOUND | StatusCode::NOT_IMPLEMENTED) => Ok(None),
        _ => result.map(Some),
    }
}
