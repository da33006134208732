//! A client of the standard Beacon API.

use std::{
    fmt::Display,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use alloy::primitives::{B256, FixedBytes};
use popos_beacon::{
    BeaconHeader, Bootstrap, Genesis, Update, block::BlockLayout, optimistic::OptimisticUpdate, wire,
};
use popos_core::input::lenient::{hex, number};
use popos_runtime::net::{Endpoint, NetError};
use reqwest::StatusCode;
use serde::Deserialize;

use super::{
    error::{Result, SourceError},
    requests::{Requests, optional},
};

/// The most updates that a node sends at once.
pub(super) const MAX_PAGE: u64 = 128;
/// A backoff up to this long is waited out while a range is being halved.
const SHORT_REST: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct ScheduledFork {
    #[serde(with = "number")]
    pub epoch: u64,
    #[serde(with = "hex", rename = "current_version")]
    pub version: FixedBytes<4>,
}

/// A client of one beacon node.
pub struct BeaconClient {
    requests: Requests,
    /// For questions about single blocks. It backs off by itself, so that their failures do not stop a sync.
    questions: Requests,
    /// How many updates to ask for. It halves when the node refuses, and doubles when it obliges.
    page: AtomicU64,
}

impl From<Endpoint> for BeaconClient {
    fn from(endpoint: Endpoint) -> Self {
        Self {
            questions: Requests::new(endpoint.separate()),
            requests: Requests::new(endpoint),
            page: MAX_PAGE.into(),
        }
    }
}

impl BeaconClient {
    pub fn new(url: &str) -> anyhow::Result<Self> {
        Endpoint::new(url).map(Self::from)
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.requests.endpoint
    }

    /// How long until it may be asked about single blocks again.
    pub fn question_rest_left(&self) -> Duration {
        self.endpoint().rest_left().max(self.questions.endpoint.rest_left())
    }

    pub async fn genesis(&self) -> Result<Genesis> {
        let genesis = self.requests.json("eth/v1/beacon/genesis").await?.and_then(|mut found| found.pop());
        let advice = "it does not serve /eth/v1/beacon/genesis; is the URL that of a beacon node's API?";
        genesis.ok_or_else(|| SourceError::Unusable(advice.into()))
    }

    pub async fn bootstrap(&self, root: B256) -> Result<Bootstrap> {
        let route = format!("eth/v1/beacon/light_client/bootstrap/{root}");
        match self.requests.ssz_or_json(&route, &[], wire::bootstrap).await {
            Err(refusal) if refusal.is_lacking() => {
                let what = format!(
                    "it has no bootstrap for {root}; a node serves one only for a recent finalized block that is \
                     the first of its epoch, and only with its light-client server on"
                );
                Err(SourceError::Lacks { what, refusal: refusal.into() })
            }
            result => result,
        }
    }

    /// Nodes refuse a whole range if one period in it is missing, so a refused range is halved.
    pub async fn updates(&self, first: u64, last: u64) -> Result<Vec<Update>> {
        let wanted = last.saturating_sub(first).saturating_add(1);
        loop {
            let page = self.page.load(Relaxed);
            let count = page.min(wanted);
            let query = [("start_period", first), ("count", count)];
            let result =
                self.requests.ssz_or_json("eth/v1/beacon/light_client/updates", &query, wire::updates).await;
            self.page.store(if result.is_ok() { page * 2 } else { count / 2 }.clamp(1, MAX_PAGE), Relaxed);

            let rest = self.endpoint().rest_left();
            match result.as_ref().err().and_then(SourceError::status) {
                Some(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN | StatusCode::TOO_MANY_REQUESTS) => {
                    return result;
                }
                Some(_) if count > 1 && rest <= SHORT_REST => tokio::time::sleep(rest).await,
                Some(StatusCode::NOT_FOUND) => return Ok(Vec::new()),
                _ => return result,
            }
        }
    }

    /// `None` while the node has none, as for a moment after a restart.
    pub async fn finality_update(&self) -> Result<Option<Update>> {
        let route = "eth/v1/beacon/light_client/finality_update";
        let decode = |reply: &[u8]| (!reply.is_empty()).then(|| wire::finality_update(reply)).transpose();
        match optional(self.requests.ssz_or_json(route, &[], decode).await) {
            Err(error) if says_none_yet(&error) => Ok(None),
            result => result.map(Option::flatten),
        }
    }

    /// The newest header that the committee has signed. `None` if the node has none.
    pub async fn optimistic_update(&self) -> Result<Option<OptimisticUpdate>> {
        let found = self.questions.json("eth/v1/beacon/light_client/optimistic_update").await?;
        Ok(found.and_then(|mut found| found.pop()))
    }

    /// The header of the block with this root, or at this slot.
    pub async fn beacon_header(&self, id: impl Display) -> Result<Option<BeaconHeader>> {
        #[derive(Deserialize)]
        struct Entry {
            header: Signed<BeaconHeader>,
        }
        let found = self.questions.json::<Entry>(&format!("eth/v1/beacon/headers/{id}")).await?;
        Ok(found.and_then(|mut found| found.pop()).map(|entry| entry.header.message))
    }

    /// The execution block hash that a block gives light clients, proven by hashing the whole block to its root.
    pub async fn prove_execution_hash(&self, root: B256, layout: BlockLayout) -> Result<Option<B256>> {
        let prove = move |reply: &[u8]| layout.prove_execution_hash(reply, root);
        if_served(self.questions.ssz_or_json(&format!("eth/v2/beacon/blocks/{root}"), &[], prove).await)
    }

    /// The bootstrap of a block that is in question, which nodes have only for some checkpoints.
    pub async fn question_bootstrap(&self, root: B256) -> Result<Option<Bootstrap>> {
        let route = format!("eth/v1/beacon/light_client/bootstrap/{root}");
        if_served(self.questions.ssz_or_json(&route, &[], wire::bootstrap).await)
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
        let found = self.questions.json::<Signed<Block>>(&format!("eth/v2/beacon/blocks/{root}")).await?;
        Ok(found.and_then(|mut found| found.pop()).and_then(|block| {
            let Body { execution_payload, signed_execution_payload_bid: bid } = block.message.body;
            bid.map(|bid| bid.message.parent_block_hash)
                .or(execution_payload.map(|payload| payload.block_hash))
        }))
    }

    /// The forks that have an epoch, oldest first; `None` if the node does not tell.
    pub async fn fork_schedule(&self) -> Option<Vec<ScheduledFork>> {
        let mut forks: Vec<ScheduledFork> =
            self.requests.json("eth/v1/config/fork_schedule").await.ok()??;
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
        let found = self.requests.json::<Syncing>("eth/v1/node/syncing").await;
        found.is_ok_and(|found| found.iter().flatten().any(|status| status.is_syncing))
    }
}

#[derive(Deserialize)]
struct Signed<T> {
    message: T,
}

/// Lodestar answers 500 where the others answer 404. Only its words tell that from a fault.
fn says_none_yet(error: &SourceError) -> bool {
    let Some(NetError::Status { text, .. }) = error.net() else { return false };
    let text = text.to_lowercase();
    error.is_lacking()
        && ["no finality update", "update not available"].iter().any(|words| text.contains(words))
}

/// Nodes and providers refuse what they lack with all kinds of statuses, and none of those is a fault.
fn if_served<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.status().is_some() && !error.is_outage() => Ok(None),
        result => result.map(Some),
    }
}
