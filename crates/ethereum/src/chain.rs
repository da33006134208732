//! Keeps a history that reaches from the oldest base of a bridge's claims to the source chain's head.
//!
//! The sources are followed in tasks of their own. The bot says what it needs, and takes what there is so far.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, bail};
use futures::{StreamExt, stream::FuturesUnordered};
use popos_beacon::{ForkTable, history::BeaconHistory};
use popos_core::{
    game::{Snapshot, claimed_headers},
    source::{Header, History, Verdict},
    units::{LeafIndex, Period, Seconds, Slot, Timestamp},
};
use popos_runtime::bot::{News, SourceChain};
use tokio::task::JoinSet;
use tracing::warn;

use crate::{
    source::{BeaconClient, ScheduledFork, Shared, Source, State, Status},
    verifier::{forks, forks_at},
};

/// How long the sources have to say that they are on another network before the bot starts.
const NETWORK_CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// By how many slots the chain's clock must outrun the wall's for the history to count as out of date.
const JUMP_SLOTS: u64 = 8;
/// How long a header that no endpoint shows any more is remembered, in case one shows it again.
const HEADER_MEMORY: Duration = Duration::from_secs(60);
const STEWARD_ADVICE: &str = "the bridge stands still until its steward has added the fork with `popos steward \
    propose` and the timelock has passed; without a steward, deploy a new bridge";

/// Ethereum, as its beacon nodes and recordings show it to a bot.
pub struct EthereumSource {
    is_followed: bool,
    sources: Vec<Arc<Source>>,
    own_nodes: Vec<Arc<Source>>,
    checkpoint: Option<B256>,
    /// `None` until the bridge has said where history starts.
    following: Option<Following>,
}

struct Following {
    shared: Arc<Shared>,
    tasks: Option<JoinSet<()>>,
    /// What the sources were last asked for, and what was last said of them.
    needs: Option<Needs>,
    status: Status,
    /// The anchor that the history was started from, on the word of that time's lead.
    trusted: (LeafIndex, B256),
    /// The lead's time, and when that was first seen.
    clock: (Timestamp, Instant),
    /// The lead's time when the last sync was asked for.
    synced_at: Timestamp,
    /// The headers that the sources have been asked about, and when each was last needed.
    asked: HashMap<Header, Instant>,
}

/// What the snapshots need of the sources.
#[derive(PartialEq)]
struct Needs {
    anchor: (LeafIndex, B256),
    forks: ForkTable,
    /// The time from which each of those forks counts.
    effective_times: Vec<Timestamp>,
    hints: Vec<B256>,
    current_period: Period,
    headers: Arc<[Header]>,
    /// The first leaf and the first slot that a claim can rest on.
    floor: (LeafIndex, Slot),
    poll: Duration,
}

impl EthereumSource {
    /// `own_nodes` are trusted for an execution hash that no source proves. The `checkpoint`'s bootstrap may have the
    /// first committee's keys.
    pub fn new(sources: Vec<Source>, own_nodes: Vec<BeaconClient>, checkpoint: Option<B256>) -> Self {
        Self {
            is_followed: true,
            sources: sources.into_iter().map(Arc::new).collect(),
            own_nodes: own_nodes.into_iter().map(Source::from).map(Arc::new).collect(),
            checkpoint,
            following: None,
        }
    }

    /// A source that is never asked anything, for a role that does not care what is true.
    pub fn unfollowed(self) -> Self {
        Self { is_followed: false, ..self }
    }
}

impl SourceChain for EthereumSource {
    fn node_kind(&self) -> &'static str {
        "beacon"
    }

    /// Fails if every source says that it is on another network. Taking that for lag would cost bonds.
    async fn check_network(&self, root: B256) -> Result<()> {
        let mut replies: FuturesUnordered<_> = self.sources.iter().map(|source| source.genesis()).collect();
        let all_disagree = async {
            while let Some(reply) = replies.next().await {
                if reply.ok().flatten().is_none_or(|genesis| genesis.genesis_validators_root == root) {
                    return false;
                }
            }
            true
        };
        match (tokio::time::timeout(NETWORK_CHECK_TIMEOUT, all_disagree).await, self.sources.first()) {
            (Ok(true), Some(source)) => bail!(
                "beacon source {source} is on another network; use one whose genesis validators root is {root}"
            ),
            _ => Ok(()),
        }
    }

    fn catch_up(&mut self, snapshots: &[&Snapshot], poll: Duration) -> News {
        let (lead, needs) = (snapshots[0], Needs::of(snapshots, self.checkpoint, poll));
        let following = self.following.get_or_insert_with(|| {
            let mut state = State::new(&self.sources, needs.anchored(lead));
            state.set_own_nodes(&self.own_nodes);
            state.fork_advice = STEWARD_ADVICE;
            Following::new(state, needs.anchor, lead.now)
        });
        following.ask(needs, lead);
        if !self.is_followed {
            following.tasks = None;
        } else if following.tasks.is_none() {
            following.tasks = Some(following.shared.start());
        }

        let (status, history) = following.shared.status();
        let Status { is_informed, is_busy, problem, question_problem, faults, missing_fork, .. } =
            status.clone();
        let warned_of = std::mem::replace(&mut following.status, status).missing_fork;
        let news = News { faults, lacks_fork: missing_fork.is_some(), ..News::complete(history) };
        if !self.is_followed {
            return News { is_followed: false, ..news };
        }
        if let Some(ScheduledFork { epoch, version }) = missing_fork.filter(|_| missing_fork != warned_of) {
            warn!(
                "a source schedules fork {version} for epoch {epoch}, and the contract's table lacks it; the \
                 bridge stops there unless its steward adds the fork in time"
            );
        }
        let problems = problem.map(Error::msg).into_iter().collect();
        News { is_informed, is_busy, problems, health_problem: question_problem, ..news }
    }

    async fn changed(&self) {
        match self.following.as_ref().filter(|_| self.is_followed) {
            Some(following) => drop(following.shared.status_when(|status| *status != following.status).await),
            None => std::future::pending().await,
        }
    }
}

impl Following {
    fn new(state: State, trusted: (LeafIndex, B256), now: Timestamp) -> Self {
        Self {
            shared: Shared::new(state),
            tasks: None,
            needs: None,
            status: Status::default(),
            trusted,
            clock: (now, Instant::now()),
            synced_at: now,
            asked: HashMap::new(),
        }
    }

    /// Passes on what has changed, if anything has.
    fn ask(&mut self, needs: Needs, lead: &Snapshot) {
        let calendar = lead.terms.calendar();
        let (time, seen_at) = self.clock;
        let has_jumped =
            lead.now.since(time) > Seconds::from(seen_at.elapsed()) + calendar.length_of(JUMP_SLOTS);
        if lead.now != time {
            self.clock = (lead.now, Instant::now());
        }
        let is_new_slot = lead.now.abs_diff(self.synced_at) >= calendar.length_of(1);
        let history = self.shared.lock().history.clone();
        let lacks_anchor = !history.serves(self.trusted, needs.anchor);
        if !is_new_slot && !lacks_anchor && self.needs.as_ref() == Some(&needs) {
            return;
        }

        let before = self.needs.take();
        let has_new_headers = before.as_ref().is_none_or(|before| before.headers != needs.headers);
        let has_new_question = has_new_headers && self.remember(before.as_ref(), &needs, &history);
        let has_new_forks = *history.forks() != needs.forks;
        let is_outdated = before.is_none() || lacks_anchor || has_jumped || has_new_forks;
        drop(history);
        self.shared.edit(|state| {
            if lacks_anchor {
                *state.history_mut() = needs.anchored(lead);
                self.trusted = needs.anchor;
            } else if has_new_forks {
                state.history_mut().set_forks(needs.forks.clone());
            }
            if state.history.effective_times() != needs.effective_times {
                state.history_mut().set_effective_times(needs.effective_times.clone());
            }
            let (LeafIndex(first_leaf), Slot(first_slot)) = needs.floor;
            state.forget_before(first_leaf, first_slot);
            if has_new_headers {
                state.set_headers(needs.headers.clone());
            }
            if is_outdated {
                state.forget_misses();
            }
            if is_outdated || has_new_question || is_new_slot || needs.current_period.0 > state.current_period
            {
                state.round += 1;
                self.synced_at = lead.now;
            }
            if is_outdated || has_new_question {
                state.inquire();
            }
            (state.hints, state.poll) = (needs.hints.clone(), Some(needs.poll));
            state.current_period = needs.current_period.0;
            state.current_slot = calendar.slot_at(lead.now).0;
        });
        self.needs = Some(needs);
    }

    /// Notes the headers as asked about. The result is whether an undecided one is new.
    fn remember(&mut self, before: Option<&Needs>, needs: &Needs, history: &BeaconHistory) -> bool {
        let now = Instant::now();
        self.asked
            .extend(before.iter().flat_map(|before| before.headers.iter()).map(|header| (*header, now)));
        self.asked.retain(|_, needed_at| now < *needed_at + HEADER_MEMORY);
        let is_new = |header: &&Header| !self.asked.contains_key(header);
        needs.headers.iter().filter(is_new).any(|header| history.judge_header(header) == Verdict::Unknown)
    }
}

impl Needs {
    fn of(snapshots: &[&Snapshot], checkpoint: Option<B256>, poll: Duration) -> Self {
        let (lead, headers) = (snapshots[0], claimed_headers(snapshots));
        let anchor = lead.oldest_base();
        let start = snapshots[1..].iter().map(|other| other.oldest_base().0).fold(anchor.0, LeafIndex::min);
        let accepted = snapshots.iter().map(|snapshot| &snapshot.accepted.header);
        let oldest = accepted.chain(headers.iter()).map(|header| header.slot).min().unwrap_or_default();
        Self {
            anchor,
            forks: forks_at(&lead.verifier, lead.now),
            effective_times: forks(&lead.verifier)
                .into_iter()
                .map(|(_, time)| time)
                .filter(|time| *time <= lead.now)
                .collect(),
            hints: [lead.accepted.header.beacon_root].into_iter().chain(checkpoint).collect(),
            current_period: snapshots
                .iter()
                .map(|snapshot| snapshot.current_period())
                .max()
                .unwrap_or_default(),
            headers,
            floor: (start, Slot(oldest)),
            poll,
        }
    }

    fn anchored(&self, lead: &Snapshot) -> BeaconHistory {
        BeaconHistory::new(self.forks.clone(), lead.first_period.0, self.anchor.0.0, self.anchor.1)
    }
}
