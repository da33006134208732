//! Finding a bridge's events. Its state says when each one happened, so no more than those blocks is searched,
//! and each query names the events that it wants, so that no other logs can crowd them out.

use std::{
    collections::BTreeMap,
    ops::{Range, RangeInclusive},
    time::Duration,
};

use alloy::{
    primitives::{Address, B256, Bytes, U64},
    sol_types::SolEventInterface,
};
use anyhow::{Result, anyhow};
use popos_core::units::{Seconds, Timestamp};
use serde::Deserialize;
use serde_json::json;
use tokio::time::timeout;
use tracing::warn;

use super::time_box::TimeBox;
use crate::{
    destination::{Head, abi::Bridge::BridgeEvents},
    net::{Endpoint, NetError, Rpc, RpcError},
};

/// The most blocks whose receipts are read in place of their logs. Fast chains have several to a second.
const MAX_RECEIPT_BLOCKS: u64 = 32;
/// How many blocks' timestamps are remembered.
const MAX_TIMES: usize = 1024;
/// How long another endpoint may take to supply what this one left out.
const STAND_IN_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
struct Log {
    address: Address,
    topics: Vec<B256>,
    data: Bytes,
}

#[derive(Deserialize)]
struct Receipt {
    logs: Vec<Log>,
}

#[derive(Clone, Copy)]
pub(super) struct Filter<'a> {
    /// The events' signature hashes.
    pub events: &'a [B256],
    /// Their claims' ids; none for any claim.
    pub claims: &'a [B256],
}

#[derive(Clone, Copy, PartialEq)]
enum Route {
    Logs,
    Receipts,
}

pub(super) struct Events {
    bridge: Address,
    /// The endpoint whose chain this follows.
    endpoint: Endpoint,
    rpc: Rpc,
    /// The timestamps seen so far, by block number. The last is the head's.
    times: BTreeMap<u64, Timestamp>,
}

impl Events {
    pub fn new(bridge: Address, endpoint: Endpoint, rpc: Rpc) -> Self {
        Self { bridge, endpoint, rpc, times: BTreeMap::new() }
    }

    pub fn set_head(&mut self, head: &Head, is_reorg: bool) {
        if is_reorg || self.times.len() > MAX_TIMES {
            self.times.clear();
        }
        self.times.insert(head.number, head.timestamp);
    }

    /// Hands `take` the events of the blocks with these timestamps, until it returns that it has what it needs:
    /// first as each endpoint's logs have them, then as its receipts do. Returns whether it was satisfied.
    pub async fn search(
        &mut self,
        times: RangeInclusive<Timestamp>,
        filter: Filter<'_>,
        mut take: impl FnMut(Vec<BridgeEvents>) -> bool,
    ) -> bool {
        let blocks = match self.blocks_at(times).await {
            Ok(blocks) => blocks,
            Err(error) => {
                warn!("cannot read events: {error:#}");
                return false;
            }
        };
        let others = self.rpc.endpoints().iter().filter(|other| **other != self.endpoint);
        let endpoints: Vec<&Endpoint> =
            [&self.endpoint].into_iter().chain(others.filter(|other| other.rest_left().is_zero())).collect();

        for route in [Route::Logs, Route::Receipts] {
            if route == Route::Receipts && blocks.end.saturating_sub(blocks.start) > MAX_RECEIPT_BLOCKS {
                break;
            }
            for &endpoint in &endpoints {
                let (mut is_satisfied, mut blocks) = (false, blocks.clone());
                let take = |events| is_satisfied = take(events);
                let fetch = async {
                    match route {
                        Route::Logs => self.logs(endpoint, &mut blocks, filter, TimeBox::ENDLESS, take).await,
                        Route::Receipts => self.receipts(endpoint, blocks, filter, take).await,
                    }
                };
                let max_wait = if *endpoint == self.endpoint { Duration::MAX } else { STAND_IN_TIMEOUT };
                let fetched = timeout(max_wait, fetch).await;
                match fetched.unwrap_or_else(|_| Err(anyhow!("{endpoint} is too slow"))) {
                    _ if is_satisfied => return true,
                    Ok(()) => warn!("{endpoint} left out an event that the contract's state shows"),
                    Err(error) => warn!("cannot read events: {error:#}"),
                }
            }
        }
        // The blocks may have been the wrong ones.
        self.times = self.times.pop_last().into_iter().collect();
        false
    }

    /// Hands `take` the events of these blocks, in order. `blocks` keeps those that are left, whatever happens.
    pub async fn scan(
        &self,
        blocks: &mut Range<u64>,
        filter: Filter<'_>,
        time_box: TimeBox,
        take: impl FnMut(Vec<BridgeEvents>),
    ) -> Result<()> {
        self.logs(&self.endpoint, blocks, filter, time_box, take).await
    }

    /// Halves the range for as long as the endpoint refuses it.
    async fn logs(
        &self,
        endpoint: &Endpoint,
        blocks: &mut Range<u64>,
        filter: Filter<'_>,
        time_box: TimeBox,
        mut take: impl FnMut(Vec<BridgeEvents>),
    ) -> Result<()> {
        let topics = if filter.claims.is_empty() {
            json!([filter.events])
        } else {
            json!([filter.events, filter.claims])
        };
        let mut span = u64::MAX;
        while !blocks.is_empty() {
            span = span.min(blocks.end - blocks.start);
            let (from, to) = (U64::from(blocks.start), U64::from(blocks.start + span - 1));
            let query = json!({"address": self.bridge, "fromBlock": from, "toBlock": to, "topics": topics});
            match endpoint.call::<Vec<Log>>("eth_getLogs", [query]).await {
                Ok(logs) => {
                    take(self.decode(logs, filter));
                    blocks.start += span;
                    if time_box.is_over() {
                        break;
                    }
                }
                Err(error) if span > 1 && may_be_too_wide(&error) => span /= 2,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn receipts(
        &self,
        endpoint: &Endpoint,
        blocks: Range<u64>,
        filter: Filter<'_>,
        mut take: impl FnMut(Vec<BridgeEvents>),
    ) -> Result<()> {
        for number in blocks {
            let receipts: Option<Vec<Receipt>> =
                endpoint.call("eth_getBlockReceipts", [U64::from(number)]).await?;
            take(self.decode(receipts.into_iter().flatten().flat_map(|receipt| receipt.logs), filter));
        }
        Ok(())
    }

    fn decode(&self, logs: impl IntoIterator<Item = Log>, filter: Filter<'_>) -> Vec<BridgeEvents> {
        let is_wanted = |log: &Log| {
            log.address == self.bridge
                && log.topics.first().is_some_and(|event| filter.events.contains(event))
        };
        let decode = |log: Log| BridgeEvents::decode_raw_log(&log.topics, &log.data).ok();
        logs.into_iter().filter(is_wanted).filter_map(decode).collect()
    }

    async fn blocks_at(&mut self, times: RangeInclusive<Timestamp>) -> Result<Range<u64>> {
        Ok(self.first_block_at(*times.start()).await?..self.first_block_at(*times.end() + Seconds(1)).await?)
    }

    /// The first block whose timestamp is at least `time`; one past the head if there is none.
    /// Most events are recent, so the search gallops back from the head before it bisects.
    pub async fn first_block_at(&mut self, time: Timestamp) -> Result<u64> {
        let mut stride = 1u64;
        loop {
            let Some((&high, _)) = self.times.iter().find(|(_, seen)| **seen >= time) else {
                return Ok(self.times.keys().next_back().map_or(0, |head| head.saturating_add(1)));
            };
            let probe = match self.times.range(..high).next_back() {
                Some((&low, _)) if low + 1 == high => return Ok(high),
                Some((&low, _)) => low.midpoint(high),
                None if high == 0 => return Ok(0),
                None => high.saturating_sub(stride),
            };
            stride = stride.saturating_mul(2);
            self.times.insert(probe, Head::at(&self.endpoint, probe).await?.timestamp);
        }
    }
}

fn may_be_too_wide(error: &RpcError) -> bool {
    match error {
        RpcError::Refused { .. } | RpcError::Net(NetError::TooLarge(_)) => true,
        RpcError::Net(NetError::Status { status, .. }) => status.as_u16() != 429,
        _ => false,
    }
}
