//! What one filter or subscription has yet to report. It reports each block once, in order, however far the head jumps.

use std::sync::Arc;

use alloy::{
    eips::{BlockNumHash, BlockNumberOrTag},
    primitives::U128,
    rpc::types::eth::{self, Filter, FilterBlockOption, Log},
};
use rand::{TryRngCore, rngs::OsRng};
use serde_json::{Value, json};

use super::{
    cursor::Cursor,
    error::{Error, Result},
    logs::{self, MAX_LOG_BLOCKS, MAX_LOGS},
    view::{VerifiedHeader, View},
};

/// One poll reads this many blocks at most, and leaves the rest for the next.
const BLOCKS_PER_POLL: u64 = 128;
/// The addresses and topics of one filter, in all.
const MAX_CRITERIA: usize = 1000;
/// A new watch notes this many of the latest blocks, so that it reports those that a reorg puts in their place.
const BLOCKS_NOTED_AT_START: u64 = 8;

/// What a watch reports.
#[derive(Debug)]
pub enum Interest {
    BlockHashes,
    Headers,
    Logs(Box<Filter>),
}

#[derive(Debug)]
pub struct Watch {
    interest: Interest,
    /// Keeps the logs of each block that had a match. An upstream may forget a block that a reorg drops.
    cursor: Cursor<Option<Arc<Vec<Log>>>>,
    /// The slot of the latest head that it has seen.
    slot: u64,
}

/// What one poll found.
pub struct Changes {
    pub items: Vec<Value>,
    /// False if blocks are left for the next poll.
    pub is_complete: bool,
}

/// An id for a filter or a subscription that other clients cannot guess.
pub fn new_id() -> Result<U128> {
    let mut bytes = [0; 16];
    OsRng.try_fill_bytes(&mut bytes).map_err(|error| Error::Rejected(format!("no randomness: {error}")))?;
    Ok(U128::from_be_bytes(bytes))
}

impl Interest {
    pub fn logs(filter: Filter) -> Result<Self> {
        if let FilterBlockOption::AtBlockHash(_) = filter.block_option {
            return Err(Error::Params("only eth_getLogs takes a blockHash".into()));
        }
        if filter.address.len() + filter.topics.iter().map(|topic| topic.len()).sum::<usize>() > MAX_CRITERIA
        {
            return Err(Error::Limit(format!("a filter may name {MAX_CRITERIA} addresses and topics")));
        }
        Ok(Self::Logs(filter.into()))
    }

    pub fn filter(&self) -> Option<&Filter> {
        match self {
            Self::Logs(filter) => Some(filter),
            Self::BlockHashes | Self::Headers => None,
        }
    }

    /// The number of the last block that can be reported for now.
    fn last_block(&self, view: &View) -> Result<u64> {
        let to_block = self.filter().and_then(|filter| filter.block_option.get_to_block().copied());
        Ok(view.number(to_block.unwrap_or_default())?.min(view.latest()?.number))
    }
}

impl Watch {
    /// Starts at the filter's `fromBlock`, or after the latest block if there is none.
    pub fn new(view: &View, interest: Interest) -> Result<Self> {
        let last = interest.last_block(view)?;
        let cursor = match interest.filter().and_then(|filter| filter.block_option.get_from_block().copied())
        {
            None | Some(BlockNumberOrTag::Latest | BlockNumberOrTag::Pending) => cursor_after(view, last)?,
            Some(from_block) => Cursor::new(view.number(from_block)?),
        };
        if last.saturating_sub(cursor.next()) >= MAX_LOG_BLOCKS {
            return Err(Error::Limit(format!("a filter may start {MAX_LOG_BLOCKS} blocks back at most")));
        }
        Ok(Self { interest, cursor, slot: view.latest_slot() })
    }

    pub fn interest(&self) -> &Interest {
        &self.interest
    }

    /// What has changed since the last poll: first the logs that a reorg removed, then what is new.
    /// Whatever cannot be verified now is left for the next poll.
    pub fn poll(&mut self, view: &View) -> Result<Changes> {
        // A request that began earlier than the last poll would take the newer blocks for dropped ones.
        if view.latest_slot() < self.slot {
            return Ok(Changes { items: Vec::new(), is_complete: false });
        }
        let (last, finalized) = (self.interest.last_block(view)?, view.finalized()?.number);
        let dropped = self.cursor.rewind(|block| Ok(view.hash_at(block.number)? == Some(block.hash)))?;
        self.slot = view.latest_slot();

        let mut items = Vec::new();
        for logs in dropped.iter().flatten() {
            items.extend(self.matching(logs).map(|log| json!(Log { removed: true, ..log.clone() })));
        }
        let outcome = self.read_blocks(view, last, &mut items);
        self.cursor.finalize(finalized);
        match outcome {
            Err(error) if items.is_empty() => Err(error),
            _ => Ok(Changes { items, is_complete: self.cursor.next() > last }),
        }
    }

    fn read_blocks(&mut self, view: &View, last: u64, items: &mut Vec<Value>) -> Result<()> {
        let first = self.cursor.next();
        if first > last {
            return Ok(());
        }
        for header in view.range(first, last.min(first + BLOCKS_PER_POLL - 1))? {
            let logs = self.read_block(view, &header, items)?;
            self.cursor.pass(BlockNumHash::new(header.number, header.hash()), logs);
            if items.len() >= MAX_LOGS {
                break;
            }
        }
        Ok(())
    }

    /// Adds the block's items, and returns its logs if any of them matched.
    fn read_block(
        &self,
        view: &View,
        header: &VerifiedHeader,
        items: &mut Vec<Value>,
    ) -> Result<Option<Arc<Vec<Log>>>> {
        match &self.interest {
            Interest::BlockHashes => items.push(json!(header.hash())),
            Interest::Headers => {
                items.push(json!(eth::Header::from_consensus((**header).clone(), None, None)))
            }
            Interest::Logs(filter) if logs::may_match(header, filter) => {
                let (logs, before) = (logs::of_block(view, header)?, items.len());
                items.extend(self.matching(&logs).map(|log| json!(log)));
                return Ok((items.len() > before).then_some(logs));
            }
            Interest::Logs(_) => {}
        }
        Ok(None)
    }

    fn matching<'a>(&'a self, logs: &'a [Log]) -> impl Iterator<Item = &'a Log> {
        logs.iter().filter(|log| self.interest.filter().is_some_and(|filter| filter.matches(&log.inner)))
    }
}

/// A cursor that has passed the block `last`, and reported nothing.
fn cursor_after<T: Default>(view: &View, last: u64) -> Result<Cursor<T>> {
    let first_noted = (view.finalized()?.number + 1).max((last + 1).saturating_sub(BLOCKS_NOTED_AT_START));
    let mut cursor = Cursor::new(last + 1);
    if first_noted <= last {
        for header in view.range(first_noted, last)? {
            cursor.pass(BlockNumHash::new(header.number, header.hash()), T::default());
        }
    }
    Ok(cursor)
}
