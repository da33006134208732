//! Proofs of the source gateway's outbox, taken while the source's node still has the state, and kept on disk
//! until their header is accepted.

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
};

use alloy::{
    primitives::{Address, B256, Bytes, U64},
    sol_types::SolCall,
};
use anyhow::{Context, Result, ensure};
use popos_core::input;
use popos_runtime::{files, store};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tracing::warn;

use super::{Gateway, OUTBOX_SLOT, Outbox};
use crate::execution::{self, ExecutionClient, ProofError};

#[derive(Clone, Serialize, Deserialize)]
pub struct OutboxProof {
    root: B256,
    size: u64,
    last_block: u64,
    proof: Bytes,
}

impl OutboxProof {
    pub async fn take(node: &ExecutionClient, gateway: Address, block: B256) -> Result<Self, ProofError> {
        let header = node.header(block).await?;
        let (hash, paths) = node.storage(&header, gateway, OUTBOX_SLOT).await?;
        let outbox = match hash {
            B256::ZERO => Outbox::default(),
            _ => {
                node.ask(|endpoint| async move {
                    let request = json!({"to": gateway, "data": Bytes::from(Gateway::outboxCall::SELECTOR)});
                    let reply: Bytes = endpoint.call("eth_call", (request, U64::from(header.number))).await?;
                    let outbox = Gateway::outboxCall::abi_decode_returns(&reply).unwrap_or_default();
                    ensure!(outbox.hash() == hash, "{endpoint} sent another outbox than the one it proved");
                    Ok(outbox)
                })
                .await?
            }
        };
        let proof = execution::proof(&[], &header, paths);
        Ok(Self { root: outbox.root, size: outbox.size, last_block: outbox.lastBlock, proof })
    }

    pub fn outbox(&self) -> Outbox {
        Outbox { root: self.root, size: self.size, lastBlock: self.last_block }
    }

    pub fn call(&self) -> Gateway::proveOutboxCall {
        Gateway::proveOutboxCall { sent: self.outbox(), proof: self.proof.clone() }
    }
}

/// One file for each execution block, named by its hash.
pub struct OutboxProofs {
    folder: PathBuf,
    by_block: HashMap<B256, OutboxProof>,
}

impl OutboxProofs {
    pub fn open(folder: &Path) -> Result<Self> {
        let unusable = || format!("cannot use {}", folder.display());
        fs::create_dir_all(folder).with_context(unusable)?;
        let mut by_block = HashMap::new();
        for file in fs::read_dir(folder).with_context(unusable)? {
            let path = file.with_context(unusable)?.path();
            let name = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".json"));
            if let Some(block) = name.and_then(|name| input::hash(name).ok()) {
                match store::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?)) {
                    Ok(proof) => drop(by_block.insert(block, proof)),
                    // No stake rests on it, and the proof at any later header serves the same messages.
                    Err(error) => warn!("ignoring {}: {error:#}", path.display()),
                }
            }
        }
        Ok(Self { folder: folder.into(), by_block })
    }

    pub fn contains(&self, block: B256) -> bool {
        self.by_block.contains_key(&block)
    }

    /// By block, the longest outbox first.
    pub fn all(&self) -> Vec<(B256, OutboxProof)> {
        let mut all: Vec<_> = self.by_block.clone().into_iter().collect();
        all.sort_by_key(|(block, proof)| (std::cmp::Reverse(proof.size), *block));
        all
    }

    pub fn insert(&mut self, block: B256, proof: OutboxProof) -> Result<()> {
        files::write_atomically(&self.path(block), &serde_json::to_vec(&proof)?)?;
        self.by_block.insert(block, proof);
        Ok(())
    }

    pub fn remove(&mut self, block: B256) -> Result<()> {
        self.by_block.remove(&block);
        let path = self.path(block);
        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))
    }

    fn path(&self, block: B256) -> PathBuf {
        self.folder.join(format!("{block}.json"))
    }
}
