//! Finding a bridge's events. Its state says when each one happened, so no more than those blocks is searched.

use std::collections::BTreeMap;

use alloy::{
    primitives::{Address, B256, Bytes, U64},
    sol_types::SolEventInterface,
};
use anyhow::Result;
use serde::Deserialize;
use serde_json::json;
use tracing::warn;

use super::{Head, View, abi::Bridge::BridgeEvents};
use crate::net::{Endpoint, NetError, RpcError};

/// The most blocks whose receipts are read in place of their logs. Fast chains have several to a second.
const MAX_RECEIPT_BLOCKS: u64 = 32;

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

pub(super) struct Events<'a> {
    bridge: Address,
    /// The first is the view that the state was read from.
    views: &'a [View],
    /// The timestamps seen so far, by block number.
    times: BTreeMap<u64, u64>,
}

impl<'a> Events<'a> {
    pub fn new(bridge: Address, views: &'a [View]) -> Self {
        Self {
            bridge,
            views,
            times: views.iter().take(1).map(|view| (view.head.number, view.head.timestamp)).collect(),
        }
    }

    /// Hands `take` the events of the blocks with these timestamps, until it returns that it has what it needs:
    /// first as each endpoint's logs have them, then as its receipts do. Returns whether it was satisfied.
    pub async fn search(
        &mut self,
        times: (u64, u64),
        claim_id: Option<B256>,
        mut take: impl FnMut(Vec<BridgeEvents>) -> bool,
    ) -> bool {
        for from_receipts in [false, true] {
            for endpoint in self.views.iter().map(|view| &view.endpoint) {
                match self.fetch(endpoint, times, claim_id, from_receipts).await {
                    Ok(None) => {}
                    Ok(Some(events)) => match take(events) {
                        true => return true,
                        false => warn!("{endpoint} left out an event that the contract's state shows"),
                    },
                    Err(error) => warn!("cannot read events: {error:#}"),
                }
            }
        }
        false
    }

    async fn fetch(
        &mut self,
        endpoint: &Endpoint,
        times: (u64, u64),
        claim_id: Option<B256>,
        from_receipts: bool,
    ) -> Result<Option<Vec<BridgeEvents>>> {
        let (first, end) = (
            self.first_block_at(endpoint, times.0).await?,
            self.first_block_at(endpoint, times.1 + 1).await?,
        );
        let mut logs = Vec::new();
        if !from_receipts {
            logs = self.logs(endpoint, first, end, claim_id).await?;
        } else if end.saturating_sub(first) > MAX_RECEIPT_BLOCKS {
            return Ok(None);
        } else {
            for number in first..end {
                let receipts: Option<Vec<Receipt>> =
                    endpoint.call("eth_getBlockReceipts", [U64::from(number)]).await?;
                logs.extend(receipts.into_iter().flatten().flat_map(|receipt| receipt.logs));
            }
        }
        let wanted = logs.into_iter().filter(|log| {
            log.address == self.bridge && claim_id.is_none_or(|id| log.topics.get(1) == Some(&id))
        });
        Ok(Some(wanted.filter_map(|log| BridgeEvents::decode_raw_log(&log.topics, &log.data).ok()).collect()))
    }

    /// Halves the range for as long as the endpoint refuses it.
    async fn logs(
        &self,
        endpoint: &Endpoint,
        mut first: u64,
        end: u64,
        claim_id: Option<B256>,
    ) -> Result<Vec<Log>> {
        let (mut logs, mut span) = (Vec::new(), u64::MAX);
        while first < end {
            span = span.min(end - first);
            let (from, to) = (U64::from(first), U64::from(first + span - 1));
            let topics = claim_id.map_or(json!([]), |id| json!([null, id]));
            let filter = json!({"address": self.bridge, "fromBlock": from, "toBlock": to, "topics": topics});
            match endpoint.call::<Vec<Log>>("eth_getLogs", [filter]).await {
                Ok(page) => {
                    logs.extend(page);
                    first += span;
                }
                Err(RpcError::Refused { .. } | RpcError::Net(NetError::TooLarge(_))) if span > 1 => span /= 2,
                Err(RpcError::Net(NetError::Status { status, .. })) if span > 1 && status.as_u16() != 429 => {
                    span /= 2
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(logs)
    }

    /// The first block whose timestamp is at least `time`; one past the head if there is none.
    /// Most events are recent, so the search gallops back from the head before it bisects.
    async fn first_block_at(&mut self, endpoint: &Endpoint, time: u64) -> Result<u64> {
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
            self.times.insert(probe, Head::fetch(endpoint, json!(U64::from(probe))).await?.timestamp);
        }
    }
}
