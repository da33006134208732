//! How far the messages of one transaction have come.

use std::time::Duration;

use alloy::primitives::{Address, B256, Log, U64};
use anyhow::{Context, Result, ensure};
use popos_core::{game::Snapshot, units::Timestamp};
use popos_runtime::destination::View;
use serde::{Deserialize, Serialize};

use super::{
    Inbound, Link, MAX_GAS, Message,
    backlog::{self, Backlog},
};
use crate::execution::ExecutionClient;

/// How long to look for the path of a message that lies behind very many others.
const PATH_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Serialize)]
#[serde(tag = "stage", rename_all = "snake_case")]
pub enum Stage {
    /// No claim's header has it yet.
    Sent,
    /// A pending claim's header has it.
    Claimed {
        /// Until when that claim can be challenged.
        window_end: Timestamp,
    },
    /// An accepted header has it, and nobody has proven the outbox since.
    Accepted,
    /// Anyone can deliver it.
    Proven {
        /// Why a delivery would fail now, if it would.
        failure: Option<String>,
    },
    /// Its recipient has taken it.
    Delivered,
}

#[derive(Serialize)]
pub struct MessageStatus {
    /// How many messages its gateway had sent before it.
    pub index: u64,
    /// The `receiveId` that its recipient is given.
    pub id: B256,
    /// Its sender on the source chain.
    pub sender: Address,
    /// Its recipient on the destination chain.
    pub recipient: Address,
    /// The source block that it was sent in.
    pub block: u64,
    #[serde(flatten)]
    pub stage: Stage,
}

/// The block of a source transaction and the messages that it sent, as the source node tells them.
pub async fn sent_by(node: &ExecutionClient, link: Link, transaction: B256) -> Result<(u64, Vec<Message>)> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Receipt {
        block_number: U64,
        logs: Vec<Log>,
    }
    let receipt: Option<Receipt> = node.rpc.call("eth_getTransactionReceipt", [transaction]).await?;
    let receipt =
        receipt.with_context(|| format!("the source chain has no mined transaction {transaction}"))?;
    let gateway = link.from.address;
    let events = backlog::events(gateway, &receipt.logs);
    ensure!(!events.is_empty(), "transaction {transaction} sent no message through the gateway {gateway}");
    Ok((receipt.block_number.to(), events.into_iter().map(|event| event.message).collect()))
}

/// How far each of these messages has come, which were sent in `block`.
pub async fn follow(
    node: &ExecutionClient,
    inbound: Inbound,
    reading: (&Snapshot, &View),
    block: u64,
    sent: Vec<Message>,
) -> Result<Vec<MessageStatus>> {
    let mut all = Vec::new();
    for message in sent {
        let (Message { index, sender, recipient, .. }, id) = (message.clone(), inbound.link.id(&message));
        let stage = stage(node, inbound, reading, block, index).await?;
        all.push(MessageStatus { index, id, sender, recipient, block, stage });
    }
    Ok(all)
}

async fn stage(
    node: &ExecutionClient,
    inbound: Inbound,
    (snapshot, view): (&Snapshot, &View),
    block: u64,
    index: u64,
) -> Result<Stage> {
    if inbound.is_delivered(view, index).await? {
        return Ok(Stage::Delivered);
    }
    let inbox = inbound.inbox(view).await?;
    if index < inbox.size {
        let mut backlog = Backlog::new(inbound.link, inbox);
        let failure = match tokio::time::timeout(PATH_TIMEOUT, backlog.delivery(node, index)).await {
            Ok(call) => inbound.simulate(view, Address::ZERO, &call?, MAX_GAS).await?.err(),
            Err(_) => None,
        };
        return Ok(Stage::Proven { failure });
    }
    let accepted = snapshot.accepted.header.execution_block_hash;
    if !accepted.is_zero() && node.header(accepted).await?.number >= block {
        return Ok(Stage::Accepted);
    }
    let mut claims: Vec<_> = snapshot.pending().collect();
    claims.sort_by_key(|claim| claim.posted_at);
    for claim in claims {
        // A false claim names a block that the node does not have.
        if let Some(posted) = &claim.posted
            && let Ok(header) = node.header(posted.claim.header.execution_block_hash).await
            && header.number >= block
        {
            return Ok(Stage::Claimed { window_end: snapshot.window_end(claim) });
        }
    }
    Ok(Stage::Sent)
}
