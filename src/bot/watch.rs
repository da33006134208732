//! Keeps a history that reaches from the oldest base of a bridge's claims to the source chain's head.

use std::time::{Duration, Instant};

use alloy::primitives::B256;
use anyhow::{Context, Error, Result, anyhow, bail};
use tracing::warn;

use crate::{
    beacon::Header,
    game::Snapshot,
    history::{History, Verdict},
    source::{Follower, Node, ScheduledFork, Source},
};

/// How long the sources may hold up one round, give or take a request.
const TIME_BOX: Duration = Duration::from_secs(5);
/// How many failures in a row are taken for a passing fault.
const PASSING_FAILURES: u32 = 2;

pub struct Watch {
    /// Asks the sources nothing, for a role that does not care what is true.
    pub is_asleep: bool,
    /// They go to the follower once the bridge has said where history starts.
    sources: Vec<Source>,
    own_nodes: Vec<Node>,
    checkpoint: Option<B256>,
    follower: Option<Follower>,
    /// When the sources last had nothing more, by the wall and by the chain.
    synced_at: Option<(Instant, u64)>,
    failures: u32,
    warned_of: Option<ScheduledFork>,
}

#[derive(Default)]
pub(super) struct News {
    /// Time ran out first.
    pub has_more: bool,
    /// Every source failed, but not for long yet.
    pub may_recover: bool,
    pub problems: Vec<Error>,
}

impl Watch {
    pub fn new(sources: Vec<Source>, own_nodes: Vec<Node>, checkpoint: Option<B256>) -> Self {
        Self {
            is_asleep: false,
            sources,
            own_nodes,
            checkpoint,
            follower: None,
            synced_at: None,
            failures: 0,
            warned_of: None,
        }
    }

    pub(super) fn follower(&self) -> Option<&Follower> {
        self.follower.as_ref()
    }

    pub(super) fn history(&self) -> Result<&History> {
        self.follower().map(|follower| &follower.history).context("the bridge has not been read yet")
    }

    /// Fails if every source says that it is on another network. Taking that for lag would cost bonds.
    pub(super) async fn check_network(&self, root: B256) -> Result<()> {
        for source in &self.sources {
            if source
                .genesis()
                .await
                .ok()
                .flatten()
                .is_none_or(|genesis| genesis.genesis_validators_root == root)
            {
                return Ok(());
            }
        }
        let Some(source) = self.sources.first() else { return Ok(()) };
        bail!("beacon source {source} is on another network; use one whose genesis validators root is {root}")
    }

    /// Asks the sources what is new, unless they have said so within `poll` and within a slot of the chain.
    pub(super) async fn catch_up(&mut self, snapshot: &Snapshot, poll: Duration) -> News {
        let (start, committee) = snapshot.anchor();
        let anchored =
            || History::new(snapshot.forks_at(snapshot.now), snapshot.first_period, start, committee);
        let follower =
            self.follower.get_or_insert_with(|| Follower::new(std::mem::take(&mut self.sources), anchored()));
        if follower.history.tree().committee(start).is_none() {
            (follower.history, self.synced_at) = (anchored(), None);
        }
        follower.history.set_forks(snapshot.forks_at(snapshot.now));
        follower.hints = [snapshot.accepted.header.beacon_root].into_iter().chain(self.checkpoint).collect();

        let mut news = News::default();
        if self.is_asleep {
            return news;
        }
        let slot = snapshot.terms.slot_clock.seconds_per_slot;
        if self.synced_at.is_none_or(|(at, time)| at.elapsed() >= poll || snapshot.now >= time + slot) {
            let synced = follower.sync(snapshot.current_period(), Some(Instant::now() + TIME_BOX)).await;
            self.synced_at = matches!(synced, Ok(true)).then(|| (Instant::now(), snapshot.now));
            self.failures = if synced.is_ok() { 0 } else { self.failures.saturating_add(1) };
            news.has_more = matches!(synced, Ok(false));
            news.may_recover = (1..=PASSING_FAILURES).contains(&self.failures);
            news.problems.extend(synced.err());
        }

        // The claims that have the least time left come first.
        let mut claims: Vec<_> = snapshot.live().filter(|claim| claim.claimant != snapshot.me).collect();
        claims.sort_by_key(|claim| claim.posted_at);
        let headers: Vec<Header> =
            claims.iter().filter_map(|c| Some(c.posted.as_ref()?.claim.header)).collect();
        news.has_more |= !follower.examine(&headers, &self.own_nodes, Some(Instant::now() + TIME_BOX)).await;

        if is_broken(snapshot, &follower.history) {
            let alarm = anyhow!("the bridge has accepted what the source chain contradicts; stop using it");
            news.problems.insert(0, alarm);
        }
        let oldest = headers.iter().map(|header| header.slot).fold(snapshot.accepted.header.slot, u64::min);
        follower.history.forget_before(start, oldest);

        let missing = follower.missing_fork();
        if let Some(ScheduledFork { epoch, version }) = missing.filter(|_| missing != self.warned_of) {
            warn!(
                "a source schedules fork {version} for epoch {epoch}, and the contract's table lacks it; the \
                 bridge stops there unless its steward adds the fork in time"
            );
        }
        self.warned_of = missing;
        news
    }
}

fn is_broken(Snapshot { accepted, .. }: &Snapshot, history: &History) -> bool {
    history.tree().committee(accepted.size - 1).is_some_and(|committee| committee != accepted.last_committee)
        || history.judge_header(&accepted.header) == Verdict::False
}
