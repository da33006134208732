//! Keeps a bot's history of the example chain current.

use std::{future::pending, sync::Arc, time::Duration};

use alloy::primitives::B256;
use anyhow::{Error, Result, ensure};
use popos_core::{
    game::{ClaimSeat, Snapshot},
    source::{CertifiedHistory, Header, History, Verdict},
    units::{LeafIndex, Period, Slot, Timestamp},
};
use popos_runtime::bot::{News, SourceChain};

use crate::{Certificate, Network};

/// A node of the example chain. Nothing that it says is trusted.
///
/// It answers at once, as a simulator can. A client of a real network must work in tasks of its own instead.
pub trait Node {
    /// The network that the node says it is on.
    fn network(&self) -> Network;

    /// The certificate of an epoch's last window, if that is over by the time `now`.
    fn handover(&self, epoch: Period, now: Timestamp) -> Option<Certificate>;

    /// The certificate of the last window that is over by the time `now`.
    fn latest(&self, now: Timestamp) -> Option<Certificate>;

    /// A certificate for the header at this slot, if there is one by the time `now`.
    fn certificate_for(&self, slot: Slot, now: Timestamp) -> Option<Certificate>;
}

/// The example chain, as one node shows it to a bot.
pub struct OuroborosSource<N> {
    node: N,
    /// `None` until the bridge has said where history starts.
    history: Option<Arc<CertifiedHistory>>,
    /// The base that the history was started from, on the word of that time's lead.
    trusted: (LeafIndex, B256),
    faults: u64,
}

impl<N: Node> OuroborosSource<N> {
    pub fn new(node: N) -> Self {
        Self { node, history: None, trusted: Default::default(), faults: 0 }
    }

    /// The history so far, or a new one if the lead's oldest base is not in it or is not what it was.
    fn take_history(&mut self, lead: &Snapshot) -> Arc<CertifiedHistory> {
        let base @ (leaf, committee) = lead.oldest_base();
        match self.history.take() {
            Some(history) if history.serves(self.trusted, base) => history,
            _ => {
                self.trusted = base;
                Arc::new(CertifiedHistory::new(lead.first_period, leaf, committee))
            }
        }
    }

    /// Verifies the new handovers, the latest header, and the headers of the claims that have no verdict yet.
    fn learn(&self, history: &mut CertifiedHistory, snapshots: &[&Snapshot]) -> Result<(), crate::Error> {
        let (lead, now) = (snapshots[0], snapshots[0].now);
        let network = Network(lead.verifier.network);
        for epoch in history.latest_period().until(lead.current_period()) {
            let Some(handover) = self.node.handover(epoch, now) else { break };
            history.add(&network, &handover)?;
        }
        if let Some(latest) = self.node.latest(now) {
            history.add(&network, &latest)?;
        }

        let claims = snapshots.iter().flat_map(|snapshot| snapshot.live()).filter_map(ClaimSeat::claim);
        let headers: Vec<Header> = claims.map(|claim| claim.header).chain([lead.accepted.header]).collect();
        for header in &headers {
            if history.judge_header(header) == Verdict::Unknown
                && let Some(certificate) = self.node.certificate_for(Slot(header.slot), now)
            {
                history.add(&network, &certificate)?;
            }
        }
        history.forget_before(Slot(headers.iter().map(|header| header.slot).min().unwrap_or_default()));
        Ok(())
    }
}

impl<N: Node> SourceChain for OuroborosSource<N> {
    fn node_kind(&self) -> &'static str {
        "ouroboros"
    }

    async fn check_network(&self, network: B256) -> Result<()> {
        ensure!(
            self.node.network() == Network(network),
            "the node is on another network; use one on {network}"
        );
        Ok(())
    }

    fn catch_up(&mut self, snapshots: &[&Snapshot], _poll: Duration) -> News {
        let mut history = self.take_history(snapshots[0]);
        let fault = self.learn(Arc::make_mut(&mut history), snapshots).err();
        self.history = Some(history.clone());
        self.faults += u64::from(fault.is_some());

        let problem =
            fault.map(|fault| Error::new(fault).context("the node has sent an invalid certificate"));
        News {
            problems: Vec::from_iter(problem),
            faults: vec![("node".into(), self.faults)],
            ..News::complete(history)
        }
    }

    /// Nothing is learned between two rounds.
    async fn changed(&self) {
        pending().await
    }
}
