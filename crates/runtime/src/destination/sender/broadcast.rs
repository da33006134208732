//! Handing a signed transaction to every endpoint. What they answer is only a hint: an error may follow a
//! transaction that was taken, and a hash one that was dropped.

use std::time::{Duration, Instant};

use alloy::primitives::Bytes;
use anyhow::{Context, Result};
use futures::{StreamExt, stream::FuturesUnordered};
use tokio::time::timeout;

use super::{answer::Answer, journal::Entry};
use crate::{
    destination::view::SECOND_OPINION,
    net::{Rpc, RpcError},
};

const REBROADCAST: Duration = Duration::from_secs(3);

impl Entry {
    /// Sends the latest attempt, and notes the answer. A node that holds it may refuse a copy in any words, so
    /// once it has been taken nothing counts as a failure.
    pub(super) async fn broadcast(&mut self, rpc: &Rpc, block: u64) -> Result<()> {
        self.broadcast_at = Some((Instant::now(), block));
        let (answer, error) = ask_all(rpc, &self.raw).await;
        if self.answer == Answer::Taken {
            return Ok(());
        }
        self.set_answer(answer);
        error.map_or(Ok(()), Err).with_context(|| format!("cannot {}", self.description()))
    }

    /// A node may have dropped the transaction. But until a block has left it out, only the one that the others
    /// wait behind is sent again.
    pub(super) fn is_broadcast_due(&self, is_first_in_line: bool, block: u64) -> bool {
        self.refused
            || self.broadcast_at.is_none_or(|(at, last_block)| {
                at.elapsed() >= REBROADCAST && (is_first_in_line || last_block != block)
            })
    }
}

/// Sends to every endpoint, since one may swallow it, and returns once one has taken it. The slower ones still get
/// it. The error is that of the most telling answer, unless the chain has the last word.
async fn ask_all(rpc: &Rpc, raw: &Bytes) -> (Answer, Option<RpcError>) {
    let mut replies = FuturesUnordered::new();
    for endpoint in rpc.ready().await {
        let raw = raw.clone();
        replies.push(tokio::spawn(async move { endpoint.call("eth_sendRawTransaction", [raw]).await }));
    }

    let (mut best, mut max_wait) = ((Answer::Unknown, None), Duration::MAX);
    while let Ok(Some(Ok(reply))) = timeout(max_wait, replies.next()).await {
        match Answer::of(&reply) {
            Answer::Taken => return (Answer::Taken, None),
            Answer::NonceUsed => best = (Answer::NonceUsed, None),
            answer if answer >= best.0 => best = (answer, reply.err()),
            _ => {}
        }
        max_wait = SECOND_OPINION;
    }
    best
}
