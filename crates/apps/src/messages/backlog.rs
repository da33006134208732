//! Recovering messages from events, newest first, each checked against a root that is already trusted.
//!
//! Every event names the block of the one before, so logs are only ever asked for one block at a time, and one
//! that a node leaves out is noticed.

use std::collections::{HashMap, VecDeque};

use alloy::{
    primitives::{Address, B256, Log, U64},
    sol_types::SolEvent,
};
use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use popos_runtime::{net::Endpoint, progress::Wait};
use serde_json::json;

use super::{
    Gateway::{Appended, MessageSent, deliverCall},
    Link, Message, Outbox,
    accumulator::{Peaks, Tail},
};
use crate::execution::ExecutionClient;

const PARALLEL_REQUESTS: usize = 8;

/// What a gateway logs for one message.
pub struct Event {
    pub message: Message,
    previous_block: u64,
    peaks: Vec<B256>,
}

/// The messages that `gateway` sent, among the logs of a transaction or block.
pub fn events(gateway: Address, logs: &[Log]) -> Vec<Event> {
    let address_in = |interoperable: &[u8]| interoperable.last_chunk().map(Address::from);
    let event = |pair: &[&Log]| {
        let sent = MessageSent::decode_log_data(&pair[0].data).ok()?;
        let appended = Appended::decode_log_data(&pair[1].data).ok()?;
        let (sender, recipient) = (address_in(&sent.sender)?, address_in(&sent.recipient)?);
        let message = Message { index: appended.index, sender, recipient, payload: sent.payload };
        Some(Event { message, previous_block: appended.previousBlock, peaks: appended.peaks })
    };
    let own: Vec<_> = logs.iter().filter(|log| log.address == gateway).collect();
    own.windows(2).filter_map(event).collect()
}

/// A message without its payload, which can be large and is fetched again when it is wanted.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub index: u64,
    pub id: B256,
    pub sender: Address,
    pub recipient: Address,
    pub payload_bytes: usize,
    pub(super) block: u64,
}

/// The last messages of an outbox. It grows backwards.
pub struct Backlog {
    link: Link,
    outbox: Outbox,
    entries: VecDeque<Entry>,
    /// The accumulator before the first entry; unknown until there has been one.
    base: Option<Peaks>,
    /// Where the message before the first entry is said to be. Nothing vouches for this.
    earlier_block: u64,
    /// The backlog of a shorter outbox, to be joined on when this one reaches it.
    older: Option<Box<Backlog>>,
}

impl Backlog {
    pub fn new(link: Link, outbox: Outbox) -> Self {
        let earlier_block = outbox.lastBlock;
        Self { link, outbox, entries: VecDeque::new(), base: None, earlier_block, older: None }
    }

    /// Moves to another outbox of the same gateway, keeping what is known if that one is longer.
    pub fn retarget(&mut self, outbox: &Outbox) {
        if *outbox != self.outbox {
            let mut old = std::mem::replace(self, Self::new(self.link, outbox.clone()));
            let known = old.older.take().unwrap_or_else(|| Box::new(old));
            self.older = Some(known).filter(|known| known.outbox.size < outbox.size && known.base.is_some());
        }
    }

    /// The index of the first entry.
    pub fn first(&self) -> u64 {
        self.outbox.size - self.entries.len() as u64
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    /// The paths of the entries to the root that the outbox had at `size`.
    pub fn tail(&self, size: u64) -> Tail {
        let leaves = self.entries().take_while(|entry| entry.index < size).map(|entry| entry.id);
        Tail::new(&self.base.clone().unwrap_or_default(), leaves)
    }

    pub fn forget_before(&mut self, index: u64) {
        while let Some(base) = &mut self.base
            && let Some(entry) = self.entries.pop_front_if(|entry| entry.index < index)
        {
            base.append(entry.id);
            self.earlier_block = entry.block;
        }
    }

    /// Adds the messages of one more block.
    pub async fn extend(&mut self, node: &ExecutionClient) -> Result<()> {
        let this = &*self;
        let found = node.ask(|endpoint| async move {
            let error = match this.read(&endpoint, this.earlier_block).await {
                Ok(found) => return Ok(found),
                Err(error) => error,
            };
            // The fault may lie with whoever named that block, so this endpoint is asked to name it afresh.
            let Some(first) = this.entries.front() else { return Err(error) };
            let events = this.events_in(&endpoint, first.block).await?;
            match events.iter().find(|event| event.message.index == first.index) {
                Some(event) if event.previous_block != this.earlier_block => {
                    this.read(&endpoint, event.previous_block).await
                }
                _ => Err(error),
            }
        });
        let (entries, base, earlier_block) = found.await?;
        entries.into_iter().for_each(|entry| self.entries.push_front(entry));
        (self.base, self.earlier_block) = (Some(base), earlier_block);
        self.join();
        Ok(())
    }

    /// Extends back to a message.
    pub async fn reach(&mut self, node: &ExecutionClient, index: u64) -> Result<()> {
        let mut wait = Wait::begin();
        while self.first() > index {
            wait.tell(format_args!("reading the source's messages, with {} to go", self.first() - index));
            self.extend(node).await?;
        }
        Ok(())
    }

    pub fn entry(&self, index: u64) -> Result<Entry> {
        let place = index.checked_sub(self.first()).and_then(|place| usize::try_from(place).ok());
        let entry = place.and_then(|place| self.entries.get(place));
        entry.copied().with_context(|| format!("message {index} is not in the outbox"))
    }

    /// Extends back to a message, and returns the call that delivers it under this outbox's root.
    pub async fn delivery(&mut self, node: &ExecutionClient, index: u64) -> Result<deliverCall> {
        self.reach(node, index).await?;
        let message = self.messages(node, &[self.entry(index)?]).await?.pop();
        let found = message.zip(self.tail(self.outbox.size).siblings(&[index]));
        let (message, path) = found.with_context(|| format!("message {index} has no path"))?;
        Ok(deliverCall { message, path })
    }

    /// Fetches the messages of these entries, with one request for each run of them in one block.
    pub async fn messages(&self, node: &ExecutionClient, entries: &[Entry]) -> Result<Vec<Message>> {
        let blocks: Vec<&[Entry]> = entries.chunk_by(|a, b| a.block == b.block).collect();
        let mut messages = Vec::new();
        for group in blocks.chunks(PARALLEL_REQUESTS) {
            let fetched = try_join_all(group.iter().map(|entries| self.messages_in_block(node, entries)));
            messages.extend(fetched.await?.into_iter().flatten());
        }
        Ok(messages)
    }

    async fn messages_in_block(&self, node: &ExecutionClient, entries: &[Entry]) -> Result<Vec<Message>> {
        node.ask(|endpoint| async move {
            let events = self.events_in(&endpoint, entries[0].block).await?;
            let mut sent: HashMap<u64, Message> =
                events.into_iter().map(|event| (event.message.index, event.message)).collect();
            let take = |entry: &Entry| {
                let message = sent.remove(&entry.index).filter(|message| self.link.id(message) == entry.id);
                message.with_context(|| format!("{endpoint} left message {} out of its logs", entry.index))
            };
            entries.iter().map(take).collect()
        })
        .await
    }

    async fn events_in(&self, endpoint: &Endpoint, block: u64) -> Result<Vec<Event>> {
        let (gateway, block) = (self.link.from.address, U64::from(block));
        let filter = json!({"address": gateway, "fromBlock": block, "toBlock": block});
        let logs: Vec<Log> = endpoint.call("eth_getLogs", [filter]).await?;
        Ok(events(gateway, &logs))
    }

    async fn read(&self, endpoint: &Endpoint, block: u64) -> Result<(Vec<Entry>, Peaks, u64)> {
        let events = self.events_in(endpoint, block).await?;
        self.check(events, block).with_context(|| format!("cannot use the logs of {endpoint}"))
    }

    /// Returns the entries, newest first, and the accumulator and block from before them.
    fn check(&self, events: Vec<Event>, block: u64) -> Result<(Vec<Entry>, Peaks, u64)> {
        let (mut size, mut root) = (self.first(), self.base.as_ref().map_or(self.outbox.root, Peaks::root));
        let (mut entries, mut before) = (Vec::new(), None);
        for Event { message, previous_block, peaks } in events.into_iter().rev() {
            let Message { index, sender, recipient, .. } = message;
            if Some(index) != size.checked_sub(1) {
                continue;
            }
            let id = self.link.id(&message);
            let base = Peaks::new(index, peaks).context("an event has the wrong number of peaks")?;
            let mut after = base.clone();
            after.append(id);
            ensure!(after.root() == root, "message {index} is not the one in the gateway's outbox");

            entries.push(Entry { index, id, sender, recipient, payload_bytes: message.payload.len(), block });
            (size, root) = (index, base.root());
            before = Some((base, previous_block));
        }
        let (base, earlier_block) = before
            .with_context(|| format!("message {} is missing from block {block}", size.saturating_sub(1)))?;
        Ok((entries, base, earlier_block))
    }

    fn join(&mut self) {
        let (first, root) = (self.first(), self.base.as_ref().map(Peaks::root));
        if let Some(mut older) = self.older.take_if(|older| older.outbox.size >= first)
            && Some(older.outbox.root) == root
        {
            older.entries.append(&mut self.entries);
            (self.entries, self.base, self.earlier_block) = (older.entries, older.base, older.earlier_block);
        }
    }
}
