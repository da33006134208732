//! `--head optimistic`: moves `latest` to the newest header that a true sync committee has signed.

use std::time::Duration;

use alloy::primitives::B256;
use anyhow::{Context, Result, bail, ensure};
use futures::future::join_all;
use popos_beacon::{Evidence, ForkTable, Genesis, light::BeaconCheckpoint, optimistic::SignedHead};
use popos_core::{
    source::SlotClock,
    tree::Tree,
    units::{LeafIndex, Timestamp},
};
use tokio::sync::watch;
use tracing::{debug, info, warn};

use super::Heads;
use crate::client::{CLOCK_SLACK, Client, Remote, Settings};

const POLL: Duration = Duration::from_secs(1);

/// Asks each prover on its own, so that a slow one delays no other. Provers can withhold a head, but not forge one.
pub struct HeadFollower {
    provers: Vec<Remote>,
    settings: Settings<BeaconCheckpoint>,
    forks: ForkTable,
    clock: SlotClock,
    committees: watch::Receiver<Option<Tree>>,
    heads: watch::Sender<Heads>,
}

impl HeadFollower {
    /// Takes a first head, for a client that has synced. Fails if no prover has a valid one, and says why of each.
    pub async fn start(
        client: &Client<BeaconCheckpoint>,
        genesis: &Genesis,
        heads: watch::Sender<Heads>,
    ) -> Result<Self> {
        let network = &client.settings().checkpoint.network;
        let follower = Self {
            provers: client.provers().iter().map(Remote::separate).collect(),
            settings: client.settings().clone(),
            forks: network.fork_table(genesis),
            clock: network.slot_clock(genesis),
            committees: client.committees(),
            heads,
        };

        let outcomes = join_all(follower.provers.iter().map(|prover| follower.ask(prover, None))).await;
        let faults = follower.provers.iter().zip(outcomes).filter_map(|(prover, outcome)| {
            Some(format!("prover {prover} gives no optimistic head: {:#}", outcome.err()?))
        });
        let faults: Vec<String> = faults.collect();
        if faults.len() == follower.provers.len() {
            bail!(
                "--head optimistic needs a prover that serves it, or use --head finalized; {}",
                faults.join("; ")
            );
        }
        Ok(follower)
    }

    /// Runs until dropped.
    pub async fn follow(self) {
        join_all(self.provers.iter().map(|prover| self.follow_prover(prover))).await;
    }

    async fn follow_prover(&self, prover: &Remote) {
        let (mut verified, mut was_failing) = (None, false);
        loop {
            let outcome = self.ask(prover, verified.as_ref()).await;
            match &outcome {
                Ok(_) if was_failing => info!("prover {prover} gives the optimistic head again"),
                Err(fault) if !was_failing => warn!("prover {prover} gives no optimistic head: {fault:#}"),
                _ => {}
            }
            was_failing = outcome.is_err();
            verified = outcome.ok();
            tokio::time::sleep(POLL).await;
        }
    }

    /// Verifies the prover's head, unless it is the one already `verified`, and takes it if it is the newest.
    async fn ask(&self, prover: &Remote, verified: Option<&SignedHead>) -> Result<SignedHead> {
        let head: SignedHead = prover.head().await?;
        let (slot, finalized_slot) = (head.attested.slot, self.heads.borrow().finalized_slot);
        ensure!(slot >= finalized_slot, "its head, at slot {slot}, is older than the finalized header");
        if verified == Some(&head) {
            return Ok(head);
        }

        let signed_at = Timestamp(self.clock.time_of(head.signature_slot));
        ensure!(signed_at <= self.settings.now() + CLOCK_SLACK, "its head is signed in the future");
        let committee = self.committee(prover, head.period()).await?;
        let header = head.verify(&self.forks, committee).context("its head is invalid")?;
        if self.heads.send_if_modified(|heads| heads.advance(&header)) {
            debug!(slot, block = %header.execution_block_hash, "signed");
        }
        Ok(head)
    }

    /// The true committee of a period. A new committee signs heads before it finalizes any, so the light client
    /// may lack it yet. The prover must then show the handover to it.
    async fn committee(&self, prover: &Remote, period: u64) -> Result<B256> {
        let unknown = || format!("its head is signed in period {period}, whose committee is unknown");
        let tree = self.committees.borrow().clone().with_context(unknown)?;
        let leaf = period.checked_sub(tree.first_period()).with_context(unknown)?;
        if let Some(committee) = tree.committee(leaf) {
            return Ok(committee);
        }

        let previous = leaf.checked_sub(1).and_then(|leaf| tree.committee(leaf)).with_context(unknown)?;
        let handovers = prover.handovers::<Evidence>(LeafIndex(leaf), 1).await?;
        let handover =
            handovers.first().with_context(unknown)?.verify_handover(&self.forks, period - 1, previous);
        Ok(handover.with_context(|| format!("its handover to period {period} is invalid"))?.next_committee)
    }
}
