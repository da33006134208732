//! A [`Follower`] as a bot's source chain.

use std::{
    future::pending,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, ensure};
use popos_core::{
    game::{Snapshot, claimed_headers},
    source::{CertifiedHistory, Header, History},
    units::{LeafIndex, Slot},
};

use super::{Feed, Follower, Location, Status};
use crate::bot::{News, SourceChain};

/// For how long the sources may show the same header. On some chains a header's slot does not tell its age.
const LONGEST_SILENCE: Duration = Duration::from_secs(2 * 3600);

/// A source chain, as its feeds show it to a bot.
pub struct CertifiedSource<F> {
    feeds: Vec<Arc<F>>,
    /// What the chain's verifier contract calls its network.
    network: B256,
    /// `None` until the bridge has said where history starts.
    following: Option<Following>,
}

struct Following {
    follower: Follower,
    /// The base that the history was started from, on the word of that time's lead.
    trusted: (LeafIndex, B256),
    /// What the bot was last told.
    status: Status,
    /// The latest header, and when it was first seen.
    latest: (Option<Header>, Instant),
}

impl<F: Feed> CertifiedSource<F> {
    pub fn new(locations: Vec<Location>, network: B256) -> Self {
        Self { feeds: locations.into_iter().map(F::from).map(Arc::new).collect(), network, following: None }
    }

    /// A source that is never asked anything, for a role that does not care what is true.
    pub fn unfollowed(self) -> Self {
        Self { feeds: Vec::new(), ..self }
    }
}

impl Following {
    fn start<F: Feed>(feeds: &[Arc<F>], lead: &Snapshot, poll: Duration) -> Self {
        let trusted @ (leaf, committee) = lead.oldest_base();
        let follower =
            Follower::start(feeds, CertifiedHistory::new(lead.first_period, leaf, committee), poll);
        Self { follower, trusted, status: Status::default(), latest: (None, Instant::now()) }
    }

    fn fits(&self, lead: &Snapshot) -> bool {
        self.follower.history().serves(self.trusted, lead.oldest_base())
    }

    fn is_silent(&mut self, history: &CertifiedHistory) -> bool {
        let latest = history.latest_finality().map(|finality| finality.header);
        if latest != self.latest.0 {
            self.latest = (latest, Instant::now());
        }
        self.latest.1.elapsed() > LONGEST_SILENCE
    }
}

impl<F: Feed> SourceChain for CertifiedSource<F> {
    fn node_kind(&self) -> &'static str {
        F::NODE_KIND
    }

    /// No certificate names its network. A node of another one shows by its committee, which is not the bridge's.
    async fn check_network(&self, network: B256) -> Result<()> {
        ensure!(network == self.network, "this is no bridge from {}; check the bridge file", F::NODE_KIND);
        Ok(())
    }

    fn catch_up(&mut self, snapshots: &[&Snapshot], poll: Duration) -> News {
        let kept = self.following.take().filter(|following| following.fits(snapshots[0]));
        let following =
            self.following.insert(kept.unwrap_or_else(|| Following::start(&self.feeds, snapshots[0], poll)));

        let headers = claimed_headers(snapshots);
        let accepted = snapshots.iter().map(|snapshot| &snapshot.accepted.header);
        let floor = accepted.chain(headers.iter()).map(|header| Slot(header.slot)).min().unwrap_or_default();
        following.follower.ask(headers, floor);

        let (status, history) = following.follower.status();
        following.status = status.clone();
        if self.feeds.is_empty() {
            return News { is_followed: false, ..News::complete(history) };
        }
        let silence = "the sources have had no new header for two hours; check that one is in sync";
        News {
            is_informed: status.is_informed,
            is_busy: status.is_busy,
            problems: status.problem.map(Error::msg).into_iter().collect(),
            health_problem: following.is_silent(&history).then(|| silence.into()),
            faults: status.faults,
            ..News::complete(history)
        }
    }

    async fn changed(&self) {
        match &self.following {
            Some(following) => following.follower.until(|status| *status != following.status).await,
            None => pending().await,
        }
    }
}
