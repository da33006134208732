//! Questions for one execution node of the source chain.

use alloy::{
    eips::eip2935::HISTORY_STORAGE_ADDRESS,
    primitives::{Address, B256, U64},
};
use anyhow::Result;
use popos_apps::{
    execution::ExecutionClient,
    messages::{Link, OUTBOX_SLOT},
};
use popos_core::game::Snapshot;
use popos_runtime::net::{Endpoint, Rpc};
use serde::de::IgnoredAny;
use serde_json::json;

use super::{Answer, answer};

pub struct Facts {
    pub name: String,
    pub chain_id: Answer<u64>,
    /// `None` if no source has a finalized execution block, or the node did not tell its chain.
    pub finalized: Option<Answer<AtBlock>>,
    /// `None` also without a bridge whose accepted header has an execution block.
    pub accepted: Option<Answer<AtBlock>>,
}

/// What the node serves of a block whose header it has.
pub struct AtBlock {
    pub number: u64,
    /// A storage proof that verifies, and a call.
    pub state: Answer<()>,
    pub logs: Answer<()>,
}

pub async fn ask(
    endpoint: &Endpoint,
    finalized: Option<B256>,
    bridge: Option<&Snapshot>,
    link: Option<Link>,
) -> Facts {
    let node = ExecutionClient { rpc: Rpc::only(endpoint) };
    let chain_id = answer(node.rpc.call::<U64>("eth_chainId", ())).await.map(|id| id.to());
    let contract = link.map_or(HISTORY_STORAGE_ADDRESS, |link| link.from.address);
    let at = async |hash: Option<B256>| {
        let hash = hash.filter(|hash| chain_id.is_ok() && !hash.is_zero())?;
        Some(at_block(&node, hash, contract).await)
    };
    let finalized = at(finalized).await;
    let accepted = at(bridge.map(|bridge| bridge.accepted.header.execution_block_hash)).await;
    Facts { name: endpoint.to_string(), chain_id, finalized, accepted }
}

async fn at_block(node: &ExecutionClient, hash: B256, contract: Address) -> Answer<AtBlock> {
    let header = answer(node.header(hash)).await?;
    let block = U64::from(header.number);
    let state = async {
        node.storage(&header, contract, OUTBOX_SLOT).await?;
        node.rpc.call::<IgnoredAny>("eth_call", (json!({"to": Address::ZERO, "data": "0x"}), block)).await?;
        Result::<()>::Ok(())
    };
    let query = json!({"address": contract, "fromBlock": block, "toBlock": block});
    Ok(AtBlock {
        number: header.number,
        state: answer(state).await,
        logs: answer(node.rpc.call::<Vec<IgnoredAny>>("eth_getLogs", [query])).await.map(drop),
    })
}
