//! Handing a signed transaction to every endpoint. What they answer is only a hint: an error may follow a
//! transaction that was taken, and a hash one that was dropped.

use std::time::{Duration, Instant};

use alloy::primitives::Bytes;
use anyhow::{Context, Result};
use futures::{StreamExt, stream::FuturesUnordered};
use serde::de::IgnoredAny;
use tokio::time::timeout;

use super::journal::Entry;
use crate::{
    chain::view::SECOND_OPINION,
    net::{Rpc, RpcError},
};

const REBROADCAST: Duration = Duration::from_secs(3);

/// What the endpoints said of an offer, from the least telling to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    /// None has been asked yet, or none replied.
    #[default]
    Unknown,
    Refused,
    /// It may cost more than the account has, or than the node allows.
    Unaffordable,
    Underpriced,
    /// Its nonce is used, by it or by another transaction.
    NonceUsed,
    Taken,
}

impl Answer {
    /// Nodes share no codes for these, so their words have to do.
    fn of(reply: &Result<IgnoredAny, RpcError>) -> Self {
        match reply {
            Ok(_) => Self::Taken,
            Err(RpcError::Refused { message, .. }) => Self::of_refusal(&message.to_lowercase()),
            Err(_) => Self::Unknown,
        }
    }

    fn of_refusal(message: &str) -> Self {
        let has_any = |words: &[&str]| words.iter().any(|word| message.contains(word));
        if has_any(&["already known", "alreadyknown", "already imported", "already in"])
            || message.starts_with("known transaction")
        {
            Self::Taken
        } else if has_any(&["nonce too low", "oldnonce"]) {
            Self::NonceUsed
        } else if has_any(&["insufficient", "enough funds", "account balance", "exceeds the configured cap"])
        {
            Self::Unaffordable
        } else if has_any(&["underpriced", "fee", " tip", "tip ", "gas price", "gasprice"]) {
            Self::Underpriced
        } else {
            Self::Refused
        }
    }

    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Refused | Self::Unaffordable | Self::Underpriced)
    }
}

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

    let (mut best, mut patience) = ((Answer::Unknown, None), Duration::MAX);
    while let Ok(Some(Ok(reply))) = timeout(patience, replies.next()).await {
        match Answer::of(&reply) {
            Answer::Taken => return (Answer::Taken, None),
            Answer::NonceUsed => best = (Answer::NonceUsed, None),
            answer if answer >= best.0 => best = (answer, reply.err()),
            _ => {}
        }
        patience = SECOND_OPINION;
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_are_told_apart_by_their_words() {
        for (message, answer) in [
            ("already known", Answer::Taken),
            ("transaction already imported", Answer::Taken),
            ("known transaction: 0x12", Answer::Taken),
            ("nonce too low: next nonce 5, tx nonce 4", Answer::NonceUsed),
            ("insufficient funds for gas * price + value + l1 fee", Answer::Unaffordable),
            ("replacement transaction underpriced", Answer::Underpriced),
            ("gas tip cap 1000000000, minimum needed 3000000000", Answer::Underpriced),
            ("tx fee (2.00 ether) exceeds the configured cap (1.00 ether)", Answer::Unaffordable),
            ("the load balancer had multiple errors", Answer::Refused),
            ("unknown transaction type", Answer::Refused),
        ] {
            assert_eq!(Answer::of_refusal(message), answer, "{message}");
        }
    }
}
