//! Where light-client data comes from. No source is trusted: all that they say is verified.

mod checkpoint;
mod client;
mod examine;
mod follower;
mod node;
mod origin;
mod recording;
mod shared;
mod state;
mod sync;

use std::{fmt, sync::Arc, time::Duration};

use alloy::primitives::B256;
use anyhow::{Context, Result, ensure};
pub use follower::Follower;
pub use node::{Node, ScheduledFork};
pub use origin::Origin;
use recording::Recording;
pub(crate) use shared::Shared;
pub(crate) use state::{State, Status};

use crate::{
    beacon::{Bootstrap, Genesis, Network, Update},
    input,
};

/// What to do about a fork that `--network` lacks.
pub(crate) const NETWORK_ADVICE: &str =
    "pass the network's current config.yaml as --network, or upgrade popos";

/// A Beacon API URL, or a folder of saved replies. Errors leave it to the caller to name the source.
pub enum Source {
    Node(Box<Node>),
    Recording(Arc<Recording>),
}

impl Source {
    pub fn new(source: &str) -> Result<Self> {
        let source = source.trim();
        if source.contains("://") {
            return Ok(Node::new(source).context("bad beacon source")?.into());
        }
        // A URL that lacks only its scheme may hold a secret, so it is not repeated.
        let looks_like_url =
            source.contains([':', '@', '?']) || source.split('/').next().is_some_and(is_host);
        let shown = if looks_like_url { "one beacon source".into() } else { input::quote(source) };
        let folder = input::path(source)?;
        ensure!(folder.is_dir(), "{shown} is neither a folder nor a URL that starts with http(s)://");
        Ok(Self::Recording(Arc::new(Recording::new(folder))))
    }

    /// Blank entries are passed over, such as the one after a list's trailing comma.
    pub fn all(sources: &[String]) -> Result<Vec<Self>> {
        let given = sources.iter().filter(|source| !source.trim().is_empty());
        let sources: Vec<Self> = given.map(|source| Self::new(source)).collect::<Result<_>>()?;
        ensure!(
            !sources.is_empty(),
            "no source is given: pass --beacon with a Beacon API URL or a recording"
        );
        Ok(sources)
    }

    /// A node's further routes, which a recording lacks.
    pub fn node(&self) -> Option<&Node> {
        match self {
            Self::Node(node) => Some(node),
            Self::Recording(_) => None,
        }
    }

    /// `None` for a recording without `genesis.json`.
    pub async fn genesis(&self) -> Result<Option<Genesis>> {
        match self {
            Self::Node(node) => node.genesis().await.map(Some),
            Self::Recording(recording) => recording.genesis(),
        }
    }

    /// A recording answers with its one bootstrap, whatever the root.
    pub async fn bootstrap(&self, root: B256) -> Result<Bootstrap> {
        match self {
            Self::Node(node) => node.bootstrap(root).await,
            Self::Recording(recording) => recording.bootstrap(),
        }
    }

    /// A page of updates from period `first` on, up to `last`. It may be short, start late or have holes.
    pub async fn updates(&self, first: u64, last: u64) -> Result<Vec<Update>> {
        match self {
            Self::Node(node) => node.updates(first, last).await,
            Self::Recording(recording) => {
                let recording = recording.clone();
                off_thread(move || recording.updates(first, last)).await
            }
        }
    }

    pub async fn finality_update(&self) -> Result<Option<Update>> {
        match self {
            Self::Node(node) => node.finality_update().await,
            Self::Recording(recording) => recording.finality_update(),
        }
    }

    /// Fails if it is a node that says that it is still syncing, which explains whatever it lacks.
    async fn check_synced(&self) -> Result<()> {
        let Some(node) = self.node() else { return Ok(()) };
        ensure!(!node.is_syncing().await, "it is still syncing; wait for it");
        Ok(())
    }

    /// How much of its backoff is left.
    pub fn rest_left(&self) -> Duration {
        self.node().map_or(Duration::ZERO, |node| node.endpoint().rest_left())
    }
}

impl From<Node> for Source {
    fn from(node: Node) -> Self {
        Self::Node(Box::new(node))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Node(node) => node.endpoint().fmt(f),
            Self::Recording(recording) => f.write_str(&input::quote(&recording.folder().to_string_lossy())),
        }
    }
}

/// Runs work that would hold up the runtime's other tasks.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and will drop this task.
        Err(Err(_)) => std::future::pending().await,
    }
}

fn is_host(text: &str) -> bool {
    text.contains('.') && !text.starts_with('.')
}

/// What `--network` names: a built-in network, or the path of a `config.yaml` or of a node's saved spec.
pub fn network(name: &str) -> Result<Network> {
    if let Some(network) = Network::built_in(name) {
        return Ok(network);
    }
    // A node's URL, given here by mistake, may hold a secret.
    ensure!(
        !name.contains("://"),
        "a network is a name or a file; save the node's /eth/v1/config/spec, and pass that"
    );
    let (path, shown) = (input::path(name.trim())?, input::quote(name));
    ensure!(
        path.is_file(),
        "unknown network `{shown}`: use mainnet, sepolia, hoodi or the path of a config.yaml"
    );
    Network::from_config(&input::read_text(&path)?)
        .with_context(|| format!("{shown} is no usable network config"))
}

/// The network's genesis, which the source must agree with. For a network that is not built in, the source's.
pub async fn genesis(network: &Network, source: &Source) -> Result<Genesis> {
    match (network.genesis, source.genesis().await?) {
        (Some(known), Some(told)) if known != told => {
            anyhow::bail!("it is on another network than --network names, for its genesis differs")
        }
        (known, told) => known.or(told).context(
            "a network given by its config.yaml needs the source's genesis: save the reply of \
             /eth/v1/beacon/genesis in the recording as genesis.json",
        ),
    }
}
