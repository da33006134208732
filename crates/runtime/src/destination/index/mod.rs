//! A bridge as one endpoint shows it, kept up to date with a few calls for each block.
//!
//! State says what exists, and an event counts only if it hashes to that. Whatever has been read is kept when a
//! later call is refused, so an endpoint that fails now and then only slows the index down.

mod alarms;
mod contents;
mod events;
mod fixed;
mod past_games;
mod quiet;
mod seats;
mod time_box;

use std::{collections::HashMap, sync::Arc};

use alarms::Alarms;
use alloy::primitives::{Address, Bytes};
use contents::Contents;
use events::{Events, Filter};
pub(super) use fixed::Fixed;
use past_games::PastGames;
use popos_core::{
    game::{Openings, Snapshot, VerifierState},
    units::Timestamp,
};
use seats::Seats;
use time_box::TimeBox;
use tracing::debug;

use super::{
    Head, ReadError, VerifierBinding, View,
    abi::{self, Bridge},
    error::Result,
};
use crate::net::{Endpoint, Rpc};

/// Whose view of the bridge to build, and which of its costlier parts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interest {
    /// The account whose credit, games and stakes matter; zero for none.
    pub me: Address,
    /// The accepted tree's peaks, which only a claimant needs.
    pub peaks: bool,
    /// The games that are over, which only a challenger needs.
    pub past_games: bool,
}

#[derive(Clone)]
pub struct Reading {
    pub snapshot: Arc<Snapshot>,
    /// Whether every event that it needs has been searched for. If not, the next reading goes on from there.
    pub is_complete: bool,
}

/// The progress since the last full reading.
#[derive(Clone, Copy)]
struct Quiet {
    /// The last block up to which no event was found.
    head: Head,
    /// The chain's time at the full reading.
    read_at: Timestamp,
}

/// A copy of one bridge, as one endpoint shows it.
pub struct Index {
    bridge: Address,
    binding: &'static dyn VerifierBinding,
    interest: Interest,
    fixed: Option<Fixed>,
    /// The block that the parts below have been brought to, and how many times it has been read in full.
    head: Option<(Head, usize)>,
    seats: Seats,
    alarms: Alarms,
    contents: Contents,
    past_games: PastGames,
    events: Events,
    /// The last full reading, if it lacks nothing.
    last: Option<Reading>,
    /// How far that has been carried, and which part of it was last checked.
    quiet: Option<Quiet>,
    turn: usize,
}

impl Index {
    /// `rpc` has the endpoints that are asked for an event which `endpoint` leaves out.
    pub fn new(
        bridge: Address,
        binding: &'static dyn VerifierBinding,
        interest: Interest,
        endpoint: Endpoint,
        rpc: Rpc,
    ) -> Self {
        let (fixed, head, seats, alarms, contents, past_games, last, quiet, turn) = Default::default();
        let events = Events::new(bridge, endpoint, rpc);
        Self {
            bridge,
            binding,
            interest,
            fixed,
            head,
            seats,
            alarms,
            contents,
            past_games,
            events,
            last,
            quiet,
            turn,
        }
    }

    /// The verifier's address, once the bridge has been read.
    pub fn verifier(&self) -> Option<Address> {
        self.fixed.map(|fixed| fixed.verifier)
    }

    /// The bridge at this block of the index's endpoint.
    pub async fn read(&mut self, view: &View) -> Result<Reading> {
        self.quiet = None;
        let reading = self.read_in_full(view).await?;
        self.quiet = Some(Quiet { head: view.head, read_at: view.head.timestamp });
        Ok(reading)
    }

    async fn read_in_full(&mut self, view: &View) -> Result<Reading> {
        let reads = self.move_to(view).await?;
        // A block is read once more than its pages need, since some nodes mix two states while they add one.
        if let Some(last) = self.last.as_ref().filter(|_| reads > self.seats.turns().max(1)) {
            return Ok(last.clone());
        }
        let (mut snapshot, tree_posted_at) = self.state(view).await?;
        let (contents, events) = (&mut self.contents, &mut self.events);

        if self.interest.peaks && snapshot.accepted.peaks.is_none() {
            snapshot.accepted.peaks = contents.find_peaks(&snapshot, tree_posted_at, events).await;
        }
        let mut is_complete = contents.find_claims(&mut snapshot, events, TimeBox::new()).await;
        let mut has_gaps =
            contents.has_misses() || (self.interest.peaks && snapshot.accepted.peaks.is_none());
        if self.interest.past_games {
            match self.past_games.follow(&snapshot, &view.head, events, contents, TimeBox::new()).await {
                Ok(is_followed) => is_complete &= is_followed,
                Err(error) => {
                    debug!("cannot read past games: {error:#}");
                    has_gaps = true;
                }
            }
            snapshot.defended = self.past_games.defended.clone();
        }
        is_complete &= contents.find_openings(&snapshot, events, TimeBox::new()).await;
        has_gaps |= contents.has_misses();
        snapshot.openings = contents.all_openings();

        let reading = Reading { snapshot: Arc::new(snapshot), is_complete };
        self.head = Some((view.head, reads + 1));
        self.last = (is_complete && !has_gaps).then(|| reading.clone());
        Ok(reading)
    }

    /// Forgets whatever has changed since the last block. Returns how many times this one has been read.
    async fn move_to(&mut self, view: &View) -> Result<usize> {
        let head = view.head;
        let last = match self.head {
            Some((last, reads)) if last == head => return Ok(reads),
            other => other.map(|(last, _)| last),
        };
        let mut is_reorg = true;
        if let Some(last) = last.filter(|last| last.number < head.number) {
            is_reorg = head.parent_hash != last.hash
                && !Head::at(&view.endpoint, last.number).await.is_ok_and(|found| found.hash == last.hash);
            if !is_reorg && self.seats.turns() > 1 {
                self.forget_changed_seats(last.number + 1..head.number.saturating_add(1)).await;
            }
        }
        if is_reorg {
            self.seats.forget_all();
            (self.alarms, self.past_games) = Default::default();
        }
        self.events.set_head(&head, is_reorg);
        (self.head, self.last) = (Some((head, 0)), None);
        Ok(0)
    }

    async fn forget_changed_seats(&mut self, mut blocks: std::ops::Range<u64>) {
        let filter = Filter { events: &seats::EVENTS, claims: &[] };
        let take = |events: Vec<_>| self.seats.forget_changed(&events);
        let scanned = self.events.scan(&mut blocks, filter, TimeBox::new(), take).await;
        if scanned.is_err() || !blocks.is_empty() {
            self.seats.forget_all();
        }
    }

    /// The snapshot without what only events have, and when the accepted tree was posted.
    async fn state(&mut self, view: &View) -> Result<(Snapshot, Timestamp)> {
        let (bridge, me) = (self.bridge, self.interest.me);
        let Fixed { terms, first_period, verifier, network, has_alarm } = match self.fixed {
            Some(fixed) => fixed,
            None => *self.fixed.insert(Fixed::read(view, bridge, self.binding).await?),
        };
        let alarms = async {
            if has_alarm { self.alarms.update(view, bridge, &terms, me).await.map(Some) } else { Ok(None) }
        };
        let rules = async {
            match self.binding.rules_query() {
                Some(query) => view.query(verifier, query).await,
                None => Ok(Bytes::new()),
            }
        };
        let (state, rules, credit, alarms) = tokio::try_join!(
            view.call(bridge, Bridge::stateCall {}),
            rules,
            view.call(bridge, Bridge::creditCall { owner: me }),
            alarms,
        )?;
        if state.size == 0 {
            return Err(ReadError::Unusable(format!(
                "{} shows a state that no bridge can have",
                view.endpoint
            )));
        }
        let (claims, games) = self.seats.update(view, bridge, &state, has_alarm).await?;

        let snapshot = Snapshot {
            now: view.head.timestamp,
            terms,
            first_period,
            verifier: VerifierState { network, rules },
            accepted: abi::accepted(&state),
            reward_pool: state.rewardPool,
            claims,
            games,
            alarms,
            me,
            credit,
            openings: Openings::default(),
            defended: HashMap::new(),
        };
        Ok((snapshot, Timestamp(state.treePostedAt.to())))
    }
}
