//! Takes the proof of the source's outbox at each header, and picks the one to send.

use std::collections::HashSet;

use alloy::primitives::B256;
use anyhow::{Error, Result};
use popos_apps::{
    execution::{ExecutionClient, ProofError},
    messages::{Inbound, Outbox, OutboxProof, OutboxProofs},
};
use tracing::warn;

use super::turn::Request;

pub struct Outboxes {
    proofs: OutboxProofs,
    /// Blocks whose state is gone, so that each is reported once.
    pruned: HashSet<B256>,
}

impl Outboxes {
    pub fn new(proofs: OutboxProofs) -> Self {
        Self { proofs, pruned: HashSet::new() }
    }

    /// Takes the proofs that are missing for these blocks, and returns what went wrong.
    pub async fn take(&mut self, node: &ExecutionClient, inbound: Inbound, blocks: &[B256]) -> Vec<Error> {
        self.pruned.retain(|block| blocks.contains(block));
        let mut problems = Vec::new();
        for block in blocks {
            problems.extend(self.take_one(node, inbound, *block).await.err());
        }
        problems
    }

    /// The proof that adds most to the inbox and would pass now. Those that never will add anything are deleted.
    pub async fn best(
        &mut self,
        inbound: Inbound,
        request: &Request,
        inbox: &Outbox,
    ) -> Result<Option<OutboxProof>> {
        let mut best = None;
        for (block, proof) in self.proofs.all() {
            if best.is_none()
                && proof.outbox().size > inbox.size
                && inbound.knows(&request.view, block).await?
            {
                best = Some(proof);
            } else if !request.scope.blocks.contains(&block) {
                self.proofs.remove(block)?;
            }
        }
        Ok(best)
    }

    async fn take_one(&mut self, node: &ExecutionClient, inbound: Inbound, block: B256) -> Result<()> {
        if self.proofs.contains(block) {
            return Ok(());
        }
        match OutboxProof::take(node, inbound.link.from.address, block).await {
            Ok(proof) => self.proofs.insert(block, proof),
            Err(error @ ProofError::NeedsArchive { .. }) => {
                if self.pruned.insert(block) {
                    warn!("{error:#}. Its messages wait for a later header");
                }
                Ok(())
            }
            Err(error) => Err(Error::from(error).context("cannot take the proof of the source's messages")),
        }
    }
}
