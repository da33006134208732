//! Keeps a history that reaches from the oldest base of a bridge's claims to the source chain's head.
//!
//! The sources are followed in tasks of their own. The bot says what it needs, and takes what there is so far.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::{Duration, Instant},
};

use alloy::primitives::B256;
use anyhow::{Error, Result, anyhow, bail};
use futures::{StreamExt, stream::FuturesUnordered};
use tokio::task::JoinSet;
use tracing::warn;

use crate::{
    beacon::{ForkTable, Header},
    game::Snapshot,
    history::{History, Verdict},
    source::{Node, ScheduledFork, Shared, Source, State, Status},
};

/// How long the sources have to say that they are on another network before the bot starts.
const NETWORK_CHECK_TIMEOUT: Duration = Duration::from_secs(2);
/// By how many slots the chain's clock must outrun the wall's for the history to count as out of date.
const JUMP_SLOTS: u64 = 8;
/// How long a header that no endpoint shows any more is remembered, in case one shows it again.
const HEADER_MEMORY: Duration = Duration::from_secs(60);
const STEWARD_ADVICE: &str = "the bridge stands still until its steward has added the fork with `popos steward \
    propose` and the timelock has passed; without a steward, deploy a new bridge";

pub struct Watch {
    /// Asks the sources nothing, for a role that does not care what is true.
    pub is_asleep: bool,
    sources: Vec<Arc<Source>>,
    own_nodes: Vec<Arc<Source>>,
    checkpoint: Option<B256>,
    /// `None` until the bridge has said where history starts.
    following: Option<Following>,
}

pub(super) struct News {
    pub history: Arc<History>,
    /// Whether the sources have said what they can about the snapshots.
    pub is_informed: bool,
    /// Whether some source is still being asked, or will be in a moment.
    pub is_busy: bool,
    pub problems: Vec<Error>,
    /// What makes the bot unhealthy, and is no reason for a single run to fail.
    pub ailment: Option<String>,
    /// Each source's name, and how many times it has failed.
    pub faults: Vec<(String, u64)>,
    /// A fork that some node schedules after the last one that the contract's table has.
    pub missing_fork: Option<ScheduledFork>,
}

struct Following {
    shared: Arc<Shared>,
    tasks: Option<JoinSet<()>>,
    /// What the sources were last asked for, and what was last said of them.
    needs: Option<Needs>,
    status: Status,
    /// The anchor that the history was started from, on the word of that time's lead.
    trusted: (u64, B256),
    /// The lead's time, and when that was first seen.
    clock: (u64, Instant),
    /// The lead's time when the last sync was asked for.
    synced_at: u64,
    /// The headers that the sources have been asked about, and when each was last needed.
    asked: HashMap<Header, Instant>,
}

/// What the snapshots need of the sources.
#[derive(PartialEq)]
struct Needs {
    anchor: (u64, B256),
    forks: ForkTable,
    hints: Vec<B256>,
    current_period: u64,
    headers: Arc<[Header]>,
    /// The first leaf and the first slot that a claim can rest on.
    floor: (u64, u64),
    poll: Duration,
}

impl Watch {
    pub fn new(sources: Vec<Source>, own_nodes: Vec<Node>, checkpoint: Option<B256>) -> Self {
        Self {
            is_asleep: false,
            sources: sources.into_iter().map(Arc::new).collect(),
            own_nodes: own_nodes.into_iter().map(Source::from).map(Arc::new).collect(),
            checkpoint,
            following: None,
        }
    }

    /// Fails if every source says that it is on another network. Taking that for lag would cost bonds.
    pub(super) async fn check_network(&self, root: B256) -> Result<()> {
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

    /// Says what the endpoints show, and takes what the sources have told so far. It waits for nothing.
    /// The first snapshot, which must be there, is the lead's: history starts from its anchor.
    pub(super) fn tell(&mut self, snapshots: &[&Snapshot], poll: Duration) -> News {
        let (lead, needs) = (snapshots[0], Needs::of(snapshots, self.checkpoint, poll));
        let following = self.following.get_or_insert_with(|| {
            let mut state = State::new(&self.sources, needs.anchored(lead));
            state.set_own_nodes(&self.own_nodes);
            state.fork_advice = STEWARD_ADVICE;
            Following::new(state, needs.anchor, lead.now)
        });
        following.ask(needs, lead);
        if self.is_asleep {
            following.tasks = None;
        } else if following.tasks.is_none() {
            following.tasks = Some(following.shared.start());
        }

        let (status, history) = following.shared.status();
        let Status { is_informed, is_busy, problem, clue_problem, faults, missing_fork, .. } = status.clone();
        let warned_of = std::mem::replace(&mut following.status, status).missing_fork;
        if self.is_asleep {
            let problems = Vec::new();
            return News {
                history,
                is_informed: true,
                is_busy: false,
                problems,
                ailment: None,
                faults,
                missing_fork,
            };
        }
        if let Some(ScheduledFork { epoch, version }) = missing_fork.filter(|_| missing_fork != warned_of) {
            warn!(
                "a source schedules fork {version} for epoch {epoch}, and the contract's table lacks it; the \
                 bridge stops there unless its steward adds the fork in time"
            );
        }
        let alarm = is_broken(lead, &history)
            .then(|| anyhow!("the bridge has accepted what the source chain contradicts; stop using it"));
        let problems = alarm.into_iter().chain(problem.map(Error::msg)).collect();
        News { history, is_informed, is_busy, problems, ailment: clue_problem, faults, missing_fork }
    }

    /// Resolves once [`tell`](Self::tell) has something new to say. Cancel-safe.
    pub(super) async fn changed(&self) {
        match self.following.as_ref().filter(|_| !self.is_asleep) {
            Some(following) => drop(following.shared.status_when(|status| *status != following.status).await),
            None => std::future::pending().await,
        }
    }
}

impl Following {
    fn new(state: State, trusted: (u64, B256), now: u64) -> Self {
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
        let slot = lead.terms.slot_clock.seconds_per_slot;
        let (time, seen_at) = self.clock;
        let has_jumped = lead.now.saturating_sub(time) > seen_at.elapsed().as_secs() + JUMP_SLOTS * slot;
        if lead.now != time {
            self.clock = (lead.now, Instant::now());
        }
        let is_new_slot = lead.now.abs_diff(self.synced_at) >= slot;
        let history = self.shared.lock().history.clone();
        let is_contradicted = needs.anchor.0 == self.trusted.0 && needs.anchor != self.trusted;
        let is_adrift = is_contradicted || history.tree().committee(needs.anchor.0).is_none();
        if !is_new_slot && !is_adrift && self.needs.as_ref() == Some(&needs) {
            return;
        }

        let before = self.needs.take();
        let has_new_headers = before.as_ref().is_none_or(|before| before.headers != needs.headers);
        let has_new_question = has_new_headers && self.remember(before.as_ref(), &needs, &history);
        let has_new_forks = *history.forks() != needs.forks;
        let is_outdated = before.is_none() || is_adrift || has_jumped || has_new_forks;
        drop(history);
        self.shared.edit(|state| {
            if is_adrift {
                *state.history_mut() = needs.anchored(lead);
                self.trusted = needs.anchor;
            } else if has_new_forks {
                state.history_mut().set_forks(needs.forks.clone());
            }
            state.forget_before(needs.floor.0, needs.floor.1);
            if has_new_headers {
                state.set_headers(needs.headers.clone());
            }
            if is_outdated {
                state.forget_misses();
            }
            if is_outdated || has_new_question || is_new_slot || needs.current_period > state.current_period {
                state.round += 1;
                self.synced_at = lead.now;
            }
            if is_outdated || has_new_question {
                state.inquire();
            }
            (state.hints, state.poll) = (needs.hints.clone(), Some(needs.poll));
            state.current_period = needs.current_period;
            state.current_slot = lead.terms.slot_clock.slot_at(lead.now);
        });
        self.needs = Some(needs);
    }

    /// Notes the headers as asked about. The result is whether an undecided one is new.
    fn remember(&mut self, before: Option<&Needs>, needs: &Needs, history: &History) -> bool {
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
        let (lead, headers) = (snapshots[0], headers(snapshots));
        let anchor = lead.anchor();
        let start = snapshots[1..].iter().map(|other| other.anchor().0).fold(anchor.0, u64::min);
        let accepted = snapshots.iter().map(|snapshot| &snapshot.accepted.header);
        let oldest = accepted.chain(headers.iter()).map(|header| header.slot).min().unwrap_or_default();
        Self {
            anchor,
            forks: lead.forks_at(lead.now),
            hints: [lead.accepted.header.beacon_root].into_iter().chain(checkpoint).collect(),
            current_period: snapshots
                .iter()
                .map(|snapshot| snapshot.current_period())
                .max()
                .unwrap_or_default(),
            headers,
            floor: (start, oldest),
            poll,
        }
    }

    fn anchored(&self, lead: &Snapshot) -> History {
        History::new(self.forks.clone(), lead.first_period, self.anchor.0, self.anchor.1)
    }
}

/// The headers of others' claims, each once. The endpoints take turns, each with its earliest claim first.
fn headers(snapshots: &[&Snapshot]) -> Arc<[Header]> {
    let mut ranked: Vec<(usize, Header)> = Vec::new();
    for snapshot in snapshots {
        let mut claims: Vec<_> = snapshot.live().filter(|claim| claim.claimant != snapshot.me).collect();
        claims.sort_by_key(|claim| claim.posted_at);
        let headers = claims.iter().filter_map(|claim| Some(claim.posted.as_ref()?.claim.header));
        ranked.extend(distinct(headers).enumerate());
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    distinct(ranked.into_iter().map(|(_, header)| header)).collect()
}

fn distinct(headers: impl Iterator<Item = Header>) -> impl Iterator<Item = Header> {
    let mut seen = HashSet::new();
    headers.filter(move |header| seen.insert(*header))
}

fn is_broken(Snapshot { accepted, .. }: &Snapshot, history: &History) -> bool {
    let last_committee = history.tree().committee(accepted.size.saturating_sub(1));
    last_committee.is_some_and(|committee| committee != accepted.last_committee)
        || history.judge_header(&accepted.header) == Verdict::False
}

#[cfg(test)]
mod tests;
