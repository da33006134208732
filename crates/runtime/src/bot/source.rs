//! What the loop needs of a source chain.

use std::{sync::Arc, time::Duration};

use alloy::primitives::B256;
use anyhow::{Error, Result};
use popos_core::{game::Snapshot, source::History};

/// Keeps a verified history that reaches from the oldest base of a bridge's claims to the source chain's head.
pub trait SourceChain {
    /// What the metrics call this chain's nodes.
    fn node_kind(&self) -> &'static str;

    /// Fails if the nodes are not on the network that the verifier contract names.
    fn check_network(&self, network: B256) -> impl Future<Output = Result<()>>;

    /// Takes note of what the endpoints show, and returns what has been verified so far. It must wait for nothing,
    /// since moves wait for it. The first snapshot is always there and is the lead's: history starts from its
    /// oldest base. `poll` is how often to ask the nodes.
    fn catch_up(&mut self, snapshots: &[&Snapshot], poll: Duration) -> News;

    /// Resolves once [`Self::catch_up`] has something new to say. It must be safe to cancel.
    fn changed(&self) -> impl Future<Output = ()>;
}

/// What a source chain's nodes have told so far.
pub struct News {
    pub history: Arc<dyn History>,
    /// Whether the nodes are asked at all. One role does not care what is true.
    pub is_followed: bool,
    /// Whether the nodes have said what they can about the snapshots.
    pub is_informed: bool,
    /// Whether some node is still being asked, or will be in a moment.
    pub is_busy: bool,
    /// What keeps the history from growing.
    pub problems: Vec<Error>,
    /// What makes the bot unhealthy, and is no reason for a single run to fail.
    pub health_problem: Option<String>,
    /// Each node's name, and how many times it has failed.
    pub faults: Vec<(String, u64)>,
    /// Whether some node schedules a fork that the verifier contract lacks.
    pub lacks_fork: bool,
}

impl News {
    /// The news from nodes that have told all they know, with no fault.
    pub fn complete(history: Arc<dyn History>) -> Self {
        Self {
            history,
            is_followed: true,
            is_informed: true,
            is_busy: false,
            problems: Vec::new(),
            health_problem: None,
            faults: Vec::new(),
            lacks_fork: false,
        }
    }
}
