//! Fetching proofs from an execution node. Everything that it says is checked against a block hash.

use alloy::{
    consensus::{ReceiptEnvelope, TxEnvelope},
    eips::{
        Encodable2718,
        eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS},
    },
    primitives::{Address, B256, U64, U256},
    rpc::types::eth::EIP1186AccountProofResponse,
    sol_types::SolValue,
};
use anyhow::{Context, Result, anyhow, ensure};
use popos_runtime::net::{Endpoint, Rpc, RpcError};
use serde::Deserialize;
use tracing::warn;

use super::{
    Header, Step,
    trie::{self, Path},
};

const HISTORY_BLOCKS: u64 = HISTORY_SERVE_WINDOW as u64;
/// On mainnet, this many headers take as many bytes as one hop through the history contract.
const NEAR: u64 = 8;
/// How far to walk by parents for want of old state. It is about what one leg holds.
const MAX_DETOUR: u64 = 100;
/// Nodes pass on transactions of up to 128 KiB. This leaves room for one more step and for the fact itself.
const MAX_LEG_BYTES: usize = 96 << 10;
const METHOD_NOT_FOUND: i64 = -32601;
/// What makes a client prove old blocks.
pub const PROOF_FLAGS: &str =
    "give reth --rpc.eth-proof-window, Erigon --prune.include-commitment-history, or geth --history.trienode";

/// The slots for which an ordinary node can prove a block's state: it keeps 128 blocks, and asking takes a moment.
pub const STATE_SLOTS: u64 = 112;

/// Why a proof of the state could not be taken.
#[derive(Debug, thiserror::Error)]
pub enum ProofError {
    #[error(
        "{cause}. A proof at block {number} needs an archive node or a longer proof window, and most clients \
         prove old blocks only when told to: {PROOF_FLAGS}"
    )]
    NeedsArchive { number: u64, cause: RpcError },
    #[error(transparent)]
    Other(#[from] anyhow::Error),
}

/// As much of the way back to a block as one transaction can carry.
pub struct Leg {
    pub steps: Vec<Step>,
    pub end: Header,
}

/// The source chain's execution RPC.
#[derive(Clone)]
pub struct ExecutionClient {
    pub rpc: Rpc,
}

impl ExecutionClient {
    pub async fn header(&self, hash: B256) -> Result<Header> {
        self.ask(|endpoint| async move {
            let fields: Option<_> = endpoint.call("eth_getBlockByHash", (hash, false)).await?;
            let fields = fields.with_context(|| {
                format!("{endpoint} does not have block {hash}; is it a synced node of the source chain?")
            })?;
            let mut header = Header::from_fields(&fields)?;
            if header.hash != hash {
                let raw = endpoint.call("debug_getRawHeader", [hash]).await.with_context(|| {
                    format!("block {hash} from {endpoint} is wrong, or has fields that are newer than this program")
                })?;
                header = Header::decode(raw)?;
            }
            ensure!(header.hash == hash, "{endpoint} sent another header than {hash}");
            Ok(header)
        })
        .await
    }

    /// The hash that the node gives for a block. Only a proof can confirm it.
    pub async fn hash_of(&self, number: u64) -> Result<B256> {
        #[derive(Deserialize)]
        struct Block {
            hash: B256,
        }
        let block: Option<Block> = self.rpc.call("eth_getBlockByNumber", (U64::from(number), false)).await?;
        Ok(block.with_context(|| format!("the source node does not have block {number}"))?.hash)
    }

    pub async fn account(&self, at: &Header, owner: Address) -> Result<Vec<Path>> {
        self.ask(|endpoint| async move {
            let reply = state(&endpoint, at, owner, &[]).await?;
            let (path, _) = trie::account_path(at.state_root, owner, &reply).context(wrong(&endpoint))?;
            Ok(vec![path])
        })
        .await
    }

    pub async fn storage(
        &self,
        at: &Header,
        owner: Address,
        slot: B256,
    ) -> Result<(B256, Vec<Path>), ProofError> {
        self.first_answer(|endpoint| async move {
            let reply = state(&endpoint, at, owner, &[slot]).await?;
            Ok(trie::storage_paths(at.state_root, owner, slot, &reply).context(wrong(&endpoint))?)
        })
        .await
    }

    pub async fn transaction(&self, at: &Header, index: usize) -> Result<Vec<Path>> {
        #[derive(Deserialize)]
        struct Body {
            transactions: Vec<TxEnvelope>,
        }
        self.ask(|endpoint| async move {
            let body: Option<Body> = endpoint.call("eth_getBlockByHash", (at.hash, true)).await?;
            let items = body.map(|body| body.transactions);
            item_paths(&endpoint, "transactions", at, at.transactions_root, items, index)
        })
        .await
    }

    pub async fn receipt(&self, at: &Header, index: usize) -> Result<Vec<Path>> {
        self.ask(|endpoint| async move {
            let items: Option<Vec<ReceiptEnvelope>> =
                endpoint.call("eth_getBlockReceipts", [at.hash]).await?;
            item_paths(&endpoint, "receipts", at, at.receipts_root, items, index)
        })
        .await
    }

    /// The block number and index that the node gives for a transaction. Only a proof can confirm them.
    pub async fn locate(&self, transaction: B256) -> Result<(u64, usize)> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Place {
            block_number: U64,
            transaction_index: U64,
        }
        let place: Option<Place> = self.rpc.call("eth_getTransactionReceipt", [transaction]).await?;
        let place =
            place.with_context(|| format!("the source chain has no mined transaction {transaction}"))?;
        Ok((place.block_number.to(), place.transaction_index.saturating_to()))
    }

    /// Walks back from `start` towards block `target`, and stops early if the steps fill a transaction.
    pub async fn leg(&self, start: Header, target: u64) -> Result<Leg> {
        let mut leg = Leg { steps: Vec::new(), end: start };
        let (mut bytes, mut has_history) = (0, true);
        while leg.end.number > target && bytes < MAX_LEG_BYTES {
            let distance = leg.end.number - target;
            let furthest = leg.end.number - distance.min(HISTORY_BLOCKS);
            let mut hop = None;
            if has_history && distance > NEAR {
                hop = match self.hop(&leg.end, furthest).await {
                    Err(ProofError::NeedsArchive { .. }) if distance <= MAX_DETOUR => None,
                    other => other?,
                };
            }
            let (older, paths) = hop.unwrap_or((leg.end.parent_hash, Vec::new()));
            let step = leg.end.step(paths);
            bytes += step.abi_encoded_size();
            leg.steps.push(step);
            leg.end = self.header(older).await?;
            // A hop that falls short has met the start of the history, and only parents lead on from there.
            has_history &= leg.end.number == furthest;
        }
        ensure!(
            leg.end.number >= target,
            "the history contract of the source chain does not follow EIP-2935"
        );
        Ok(leg)
    }

    /// The oldest block, back to `furthest`, whose hash the history contract holds at `from`.
    async fn hop(&self, from: &Header, furthest: u64) -> Result<Option<(B256, Vec<Path>)>, ProofError> {
        let (mut low, mut high) = (furthest, from.number);
        let (mut number, mut oldest) = (low, None);
        // The contract holds nothing from before its fork, so a miss starts a search for that boundary.
        while low < high {
            let slot = U256::from(number % HISTORY_BLOCKS).into();
            match self.storage(from, HISTORY_STORAGE_ADDRESS, slot).await? {
                (B256::ZERO, _) => low = number + 1,
                held => (high, oldest) = (number, Some(held)),
            }
            number = low.midpoint(high);
        }
        Ok(oldest)
    }

    /// Returns the first answer that passes its own checks, so that one bad endpoint beside a good one does no harm.
    pub async fn ask<T, F>(&self, question: impl Fn(Endpoint) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.first_answer(question).await
    }

    async fn first_answer<T, E, F>(&self, question: impl Fn(Endpoint) -> F) -> Result<T, E>
    where
        E: std::fmt::Display + From<anyhow::Error>,
        F: Future<Output = Result<T, E>>,
    {
        let mut failure: Option<E> = None;
        for endpoint in self.rpc.ready().await {
            if let Some(error) = failure.take() {
                warn!("{error:#}; trying the next endpoint");
            }
            match question(endpoint).await {
                Ok(answer) => return Ok(answer),
                Err(error) => failure = Some(error),
            }
        }
        Err(failure.unwrap_or_else(|| anyhow!("no source RPC endpoint is ready").into()))
    }
}

async fn state(
    endpoint: &Endpoint,
    at: &Header,
    owner: Address,
    slots: &[B256],
) -> Result<EIP1186AccountProofResponse, ProofError> {
    match endpoint.call("eth_getProof", (owner, slots, U64::from(at.number))).await {
        // Each client words missing state differently, and they share no code for it.
        Err(cause @ RpcError::Refused { code, .. }) if code != METHOD_NOT_FOUND => {
            Err(ProofError::NeedsArchive { number: at.number, cause })
        }
        reply => reply.map_err(|error| ProofError::Other(error.into())),
    }
}

fn item_paths(
    endpoint: &Endpoint,
    what: &str,
    at: &Header,
    root: B256,
    items: Option<Vec<impl Encodable2718>>,
    index: usize,
) -> Result<Vec<Path>> {
    let number = at.number;
    let items = items.with_context(|| {
        format!("{endpoint} no longer has the {what} of block {number}; use a node that keeps all history")
    })?;
    let path = trie::item_path(root, items.iter().map(Encodable2718::encoded_2718).collect(), index)
        .with_context(|| format!("cannot use the {what} that {endpoint} gives for block {number}"))?;
    Ok(vec![path])
}

fn wrong(endpoint: &Endpoint) -> String {
    format!("{endpoint} sent a wrong proof")
}
