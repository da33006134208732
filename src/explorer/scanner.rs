//! Collects a bridge's recent events: the new ones first, and older ones a few requests at a time.

use std::{collections::BTreeMap, ops::Range};

use alloy::{
    primitives::{Address, B256, Bytes, U64},
    sol_types::{SolEvent, SolEventInterface},
};
use anyhow::Result;
use popos_core::units::{Seconds, Timestamp};
use popos_runtime::{
    destination::{
        Head, View,
        abi::Bridge::{self, BridgeEvents},
    },
    net::{NetError, RpcError},
};
use serde::Deserialize;
use serde_json::json;

use super::chronicle::Logged;

const EVENTS: [B256; 3] = [
    Bridge::Challenged::SIGNATURE_HASH,
    Bridge::GameClosed::SIGNATURE_HASH,
    Bridge::ClaimDefeated::SIGNATURE_HASH,
];
/// How far back the search goes, and how many events are kept. Each of them has cost someone a stake.
const HORIZON: Seconds = Seconds::hours(7 * 24);
const MAX_EVENTS: usize = 20_000;
/// The last blocks are read again each time, in case a reorg has replaced them.
const REORG_DEPTH: u64 = 16;
const WIDEST_SPAN: u64 = 50_000;
const REQUESTS_PER_UPDATE: usize = 16;

pub struct Scanner {
    bridge: Address,
    /// By block and place in it.
    events: BTreeMap<(u64, u64), Logged>,
    /// The blocks that have been searched, and the time of the first.
    searched: Option<(Range<u64>, Timestamp)>,
    last_head: Option<B256>,
    /// How many blocks to ask for at once. It shrinks when the endpoint refuses.
    span: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Log {
    address: Address,
    topics: Vec<B256>,
    data: Bytes,
    block_number: U64,
    log_index: U64,
    transaction_hash: B256,
}

impl Scanner {
    pub fn new(bridge: Address) -> Self {
        Self { bridge, events: BTreeMap::new(), searched: None, last_head: None, span: WIDEST_SPAN }
    }

    /// Oldest first.
    pub fn events(&self) -> impl Iterator<Item = &Logged> {
        self.events.values()
    }

    /// The time from which events have been searched for.
    pub fn since(&self) -> Option<Timestamp> {
        self.searched.as_ref().map(|(_, since)| *since)
    }

    pub async fn update(&mut self, view: &View) -> Result<()> {
        let (head, end) = (view.head, view.head.number.saturating_add(1));
        let (mut blocks, mut since) = self.searched.clone().unwrap_or((end..end, head.timestamp));
        if self.last_head != Some(head.hash) {
            blocks.end = blocks.end.min(end).saturating_sub(REORG_DEPTH);
            blocks.start = blocks.start.min(blocks.end);
        }
        for _ in 0..REQUESTS_PER_UPDATE {
            let wants_older =
                blocks.start > 0 && head.timestamp.since(since) < HORIZON && self.events.len() < MAX_EVENTS;
            if blocks.end < end {
                let newer = blocks.end..end.min(blocks.end.saturating_add(self.span));
                if self.read(view, &newer).await? {
                    blocks.end = newer.end;
                }
            } else if wants_older {
                let older = blocks.start.saturating_sub(self.span)..blocks.start;
                if self.read(view, &older).await? {
                    (blocks.start, since) =
                        (older.start, Head::at(&view.endpoint, older.start).await?.timestamp);
                }
            } else {
                break;
            }
            (self.searched, self.last_head) = (Some((blocks.clone(), since)), Some(head.hash));
        }
        self.events.split_off(&(end, 0));
        while self.events.len() > MAX_EVENTS {
            self.events.pop_first();
        }
        Ok(())
    }

    /// Replaces the events of these blocks. Returns `false` if they were too many blocks for the endpoint.
    async fn read(&mut self, view: &View, blocks: &Range<u64>) -> Result<bool> {
        let (from, to) = (U64::from(blocks.start), U64::from(blocks.end - 1));
        let query = json!({"address": self.bridge, "fromBlock": from, "toBlock": to, "topics": [EVENTS]});
        let logs: Vec<Log> = match view.endpoint.call("eth_getLogs", [query]).await {
            Err(
                RpcError::Refused { .. } | RpcError::Net(NetError::TooLarge(_) | NetError::Status { .. }),
            ) if from < to => {
                self.span = (blocks.end - blocks.start) / 2;
                return Ok(false);
            }
            logs => logs?,
        };
        self.span = WIDEST_SPAN.min(self.span + self.span.div_ceil(16));

        self.events.extract_if((blocks.start, 0)..(blocks.end, 0), |_, _| true).for_each(drop);
        for log in logs.into_iter().filter(|log| log.address == self.bridge) {
            let block = log.block_number.to();
            if let Ok(event) = BridgeEvents::decode_raw_log(&log.topics, &log.data)
                && blocks.contains(&block)
            {
                let logged = Logged { block, transaction: log.transaction_hash, event };
                self.events.insert((block, log.log_index.to()), logged);
            }
        }
        Ok(true)
    }
}
