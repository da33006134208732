//! What the contract stores only a hash of: the claims, the openings, and the accepted tree's peaks.
//! Each comes from an event, and counts only if it hashes to what the state shows.

use std::{
    collections::{HashMap, HashSet},
    time::{Duration, Instant},
};

use alloy::{primitives::B256, sol_types::SolEvent};
use popos_core::{
    game::{ClaimSeat, ClaimedTree, Game, Openings, Posted, Snapshot, Turn},
    tree::{self, Tree},
    units::{Period, Seconds, Timestamp},
};

use super::{
    events::{Events, Filter},
    time_box::TimeBox,
};
use crate::destination::abi::Bridge::{self, BridgeEvents};

/// How many claims one query names. Nodes allow a thousand topics or more.
const CLAIMS_PER_QUERY: usize = 128;
/// How far apart the claims of one query may have been posted.
const TIME_PER_QUERY: Seconds = Seconds::minutes(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(64);
const POSTED: [B256; 1] = [Bridge::ClaimPosted::SIGNATURE_HASH];
const OPENED: [B256; 1] = [Bridge::Opened::SIGNATURE_HASH];

#[derive(Default)]
pub(super) struct Contents {
    /// By claim id, for the claims that are still seated, like the next two.
    posted: HashMap<B256, Posted>,
    openings: HashMap<B256, Openings>,
    misses: HashMap<B256, Miss>,
    peaks: Vec<B256>,
}

/// A claim for which an event was not found. It is searched for again less and less often.
struct Miss {
    pause: Duration,
    at: Instant,
}

impl Contents {
    pub fn has_misses(&self) -> bool {
        !self.misses.is_empty()
    }

    pub fn add_opening(&mut self, opened: Bridge::Opened) {
        if self.posted.contains_key(&opened.claimId) {
            self.openings.entry(opened.claimId).or_default().add(opened.descendants);
        }
    }

    pub fn all_openings(&self) -> Openings {
        let mut all = Openings::default();
        self.openings.values().for_each(|openings| all.extend(openings));
        all
    }

    /// Fills in each claim, those with the least time left first. Returns `false` if its time ran out.
    pub async fn find_claims(
        &mut self,
        snapshot: &mut Snapshot,
        events: &mut Events,
        time_box: TimeBox,
    ) -> bool {
        let seated: HashSet<B256> = snapshot.claims.iter().map(|claim| claim.id).collect();
        self.posted.retain(|id, _| seated.contains(id));
        self.openings.retain(|id, _| seated.contains(id));
        self.misses.retain(|id, _| seated.contains(id));

        let is_wanted = |claim: &&ClaimSeat| !self.posted.contains_key(&claim.id) && self.is_due(claim.id);
        let mut wanted: Vec<&ClaimSeat> = snapshot.pending().filter(is_wanted).collect();
        wanted.sort_by_key(|claim| {
            let is_past_window = snapshot.now >= snapshot.window_end(claim);
            (self.misses.contains_key(&claim.id), is_past_window, claim.posted_at)
        });
        let mut left = &wanted[..];
        while let [first, ..] = left {
            let is_near = |claim: &&&ClaimSeat| {
                (first.posted_at..first.posted_at + TIME_PER_QUERY).contains(&claim.posted_at)
            };
            let group;
            (group, left) = left.split_at(left.iter().take(CLAIMS_PER_QUERY).take_while(is_near).count());
            self.find_group(group, snapshot.first_period, events, time_box).await;
            if time_box.is_over() {
                break;
            }
        }

        let is_complete = wanted
            .iter()
            .all(|claim| self.posted.contains_key(&claim.id) || self.misses.contains_key(&claim.id));
        for claim in &mut snapshot.claims {
            claim.posted = self.posted.get(&claim.id).cloned();
        }
        is_complete
    }

    /// Asks for the whole group at once, and then block by block for the rest, so that receipts can stand in.
    async fn find_group(
        &mut self,
        group: &[&ClaimSeat],
        first_period: Period,
        events: &mut Events,
        time_box: TimeBox,
    ) {
        let moments: Vec<&[&ClaimSeat]> = group.chunk_by(|a, b| a.posted_at == b.posted_at).collect();
        if moments.len() > 1 && self.search_claims(group, first_period, events).await {
            return;
        }
        for claims in moments {
            self.search_claims(claims, first_period, events).await;
            for claim in claims {
                self.note(claim.id, self.posted.contains_key(&claim.id));
            }
            if time_box.is_over() {
                break;
            }
        }
    }

    async fn search_claims(
        &mut self,
        claims: &[&ClaimSeat],
        first_period: Period,
        events: &mut Events,
    ) -> bool {
        let mut missing: HashSet<B256> =
            claims.iter().map(|claim| claim.id).filter(|id| !self.posted.contains_key(id)).collect();
        let times = || claims.iter().map(|claim| claim.posted_at);
        let (Some(first), Some(last), false) = (times().min(), times().max(), missing.is_empty()) else {
            return true;
        };
        let ids: Vec<B256> = missing.iter().copied().collect();
        let take = |events| {
            for posted in claims_in(events) {
                let id = posted.claim.id();
                if posted.is_consistent(first_period) && missing.remove(&id) {
                    self.posted.insert(id, posted);
                    self.misses.remove(&id);
                }
            }
            missing.is_empty()
        };
        events.search(first..=last, Filter { events: &POSTED, claims: &ids }, take).await
    }

    /// For each own game, the nearest deadline first: the opening that it must pick from, and those that lead down
    /// to its node. Returns `false` if its time ran out.
    pub async fn find_openings(
        &mut self,
        snapshot: &Snapshot,
        events: &mut Events,
        time_box: TimeBox,
    ) -> bool {
        let mut games: Vec<(&ClaimSeat, &Game)> = Vec::new();
        for claim in snapshot.pending().filter(|claim| claim.claimant != snapshot.me && self.is_due(claim.id))
        {
            let over_tree = snapshot.my_games(claim).filter(|game| game.turn != Turn::ProveHeader);
            games.extend(over_tree.map(|game| (claim, game)));
        }
        games.sort_by_key(|(claim, game)| (self.misses.contains_key(&claim.id), game.deadline()));

        let (levels, nothing) = (snapshot.terms.levels, Tree::new(snapshot.first_period.0, 0, []));
        for (claim, game) in games {
            let can_pick = |openings: &Openings| {
                game.turn != Turn::Pick || openings.below(game.position, game.node, levels).is_some()
            };
            let is_placed = |openings: &Openings| {
                let place = |posted| ClaimedTree::new(posted, &nothing, openings, levels).node(game.position);
                claim.posted.as_ref().is_none_or(|posted| place(posted).is_some())
            };
            let openings = self.openings.entry(claim.id).or_default();
            if can_pick(openings) && is_placed(openings) {
                continue;
            }
            if time_box.is_over() {
                return false;
            }
            let is_found = search_openings(openings, claim, game.moved_at..=game.moved_at, events, can_pick)
                .await
                && search_openings(openings, claim, claim.posted_at..=game.moved_at, events, is_placed).await;
            self.note(claim.id, is_found);
        }
        true
    }

    /// The peaks of the accepted tree, which the claim that was posted at `posted_at` made.
    pub async fn find_peaks(
        &mut self,
        snapshot: &Snapshot,
        posted_at: Timestamp,
        events: &mut Events,
    ) -> Option<Vec<B256>> {
        let accepted = &snapshot.accepted;
        let are_right = |peaks: &Vec<B256>| {
            peaks.len() == accepted.size.count_ones() as usize && tree::fold(peaks) == Some(accepted.root)
        };
        let right_peaks = |posted: &Posted| {
            let is_source = posted.claim.root == accepted.root && posted.is_consistent(snapshot.first_period);
            is_source.then(|| posted.new_peaks(snapshot.first_period)).flatten().filter(are_right)
        };
        let mut peaks =
            Some(self.peaks.clone()).filter(are_right).or_else(|| self.posted.values().find_map(right_peaks));
        if peaks.is_none() {
            let take = |events| {
                peaks = peaks.take().or_else(|| claims_in(events).find_map(|posted| right_peaks(&posted)));
                peaks.is_some()
            };
            events.search(posted_at..=posted_at, Filter { events: &POSTED, claims: &[] }, take).await;
        }
        self.peaks = peaks.clone().unwrap_or_default();
        peaks
    }

    fn is_due(&self, id: B256) -> bool {
        self.misses.get(&id).is_none_or(|miss| miss.at.elapsed() >= miss.pause)
    }

    fn note(&mut self, id: B256, is_found: bool) {
        let last = self.misses.remove(&id);
        if !is_found {
            let pause = last.map_or(Duration::from_millis(250), |miss| (miss.pause * 2).min(LONGEST_PAUSE));
            self.misses.insert(id, Miss { pause, at: Instant::now() });
        }
    }
}

/// Adds the claim's openings from these times, unless those that are known are enough already.
async fn search_openings(
    openings: &mut Openings,
    claim: &ClaimSeat,
    times: std::ops::RangeInclusive<Timestamp>,
    events: &mut Events,
    is_enough: impl Fn(&Openings) -> bool,
) -> bool {
    if is_enough(openings) {
        return true;
    }
    let take = |events| {
        for event in events {
            if let BridgeEvents::Opened(opened) = event {
                openings.add(opened.descendants);
            }
        }
        is_enough(openings)
    };
    events.search(times, Filter { events: &OPENED, claims: &[claim.id] }, take).await
}

fn claims_in(events: Vec<BridgeEvents>) -> impl Iterator<Item = Posted> {
    events.into_iter().filter_map(|event| match event {
        BridgeEvents::ClaimPosted(event) => Some(event.into()),
        _ => None,
    })
}
