//! Reads a bridge into a [`Snapshot`]. State says what exists; an event counts only if it hashes to that.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy::primitives::{Address, B256, U256, aliases::U24};
use anyhow::{Context, Result, anyhow, ensure};
use tracing::warn;

use super::{
    BridgeFile, View,
    abi::{self, Bridge, Bridge::BridgeEvents, Verifier},
    events::Events,
};
use crate::{
    game::{ClaimSeat, ClaimedTree, Openings, Posted, Snapshot, Subject, Terms, Turn},
    net::{Rpc, RpcError},
    tree::{self, Position, Tree},
};

/// How many seats one call reads.
const PAGE: u32 = 256;
/// A block can be reorged away while it is read, and some nodes mix two states while they add one.
const RETRIES: u32 = 3;
/// A tree has fewer than 2^32 leaves.
const MAX_HEIGHT: u8 = 32;

/// Whether some openings are enough for a purpose.
type Need<'a> = dyn Fn(&Openings) -> bool + Sync + 'a;

pub struct Reader {
    pub rpc: Rpc,
    pub file: BridgeFile,
    me: Address,
    /// Whether to find the accepted tree's peaks, which only a claimant needs.
    pub needs_peaks: bool,
    fixed: Option<Fixed>,
    /// Those of the last snapshot: first the one that it was read from, then the other endpoints'.
    views: Vec<View>,
    /// By claim id, for the claims that are still seated.
    posted: HashMap<B256, Posted>,
    openings: HashMap<B256, Openings>,
    peaks: Vec<B256>,
}

/// What never changes after deployment.
#[derive(Clone, Copy)]
struct Fixed {
    terms: Terms,
    first_period: u64,
    verifier: Address,
    genesis_validators_root: B256,
}

impl Reader {
    /// `me` is the account whose credit and games matter; zero for none.
    pub fn new(rpc: Rpc, file: BridgeFile, me: Address) -> Self {
        let (views, posted, openings, peaks) = Default::default();
        Self { rpc, file, me, needs_peaks: false, fixed: None, views, posted, openings, peaks }
    }

    /// Reads the latest block of the most advanced endpoint that works.
    pub async fn read(&mut self) -> Result<(Snapshot, View)> {
        let mut views = View::all(&self.rpc, self.file.chain_id).await?;
        let mut retries = 0..RETRIES;
        let mut snapshot = loop {
            match self.state(&views[0]).await {
                Ok(snapshot) => break snapshot,
                Err(error) if views.len() == 1 => {
                    let is_unreachable = matches!(error.downcast_ref(), Some(RpcError::Net(_)));
                    if is_unreachable || retries.next().is_none() {
                        return Err(error);
                    }
                    views = vec![View::best(&self.rpc, self.file.chain_id).await?];
                }
                Err(error) => {
                    warn!("{error:#}; trying the next endpoint");
                    views.remove(0).endpoint.blame();
                }
            }
        };
        self.rpc.prefer(&views[0].endpoint);

        let mut events = Events::new(self.file.address, &views);
        self.find_claims(&mut snapshot, &mut events).await;
        self.find_openings(&mut snapshot, &mut events).await;
        self.views = views;
        Ok((snapshot, self.views[0].clone()))
    }

    async fn fixed(&self, view: &View) -> Result<Fixed> {
        let (address, endpoint) = (self.file.address, &view.endpoint);
        ensure!(
            !view.code(address).await?.is_empty(),
            "{endpoint} has no contract at {address}; check the bridge file and --rpc"
        );
        let read = async {
            let terms: Terms = view.call(address, Bridge::termsCall {}).await?.into();
            let first_period = view.call(address, Bridge::treeCall {}).await?.firstPeriod;
            ensure!(
                (1..=8).contains(&terms.levels)
                    && terms.slot_clock.seconds_per_slot > 0
                    && first_period < 1 << 40
            );
            let verifier = view.call(address, Bridge::verifierCall {}).await?;
            let genesis_validators_root =
                view.call(verifier, Verifier::GENESIS_VALIDATORS_ROOTCall {}).await?;
            Ok(Fixed { terms, first_period, verifier, genesis_validators_root })
        };
        read.await.map_err(|error| match error.downcast_ref() {
            None | Some(RpcError::Reverted(_)) => {
                anyhow!(
                    "the contract at {address} on {endpoint} is not a popos bridge; check the bridge file"
                )
            }
            Some(_) => error,
        })
    }

    async fn state(&mut self, view: &View) -> Result<Snapshot> {
        let Fixed { terms, first_period, verifier, genesis_validators_root } = match self.fixed {
            Some(fixed) => fixed,
            None => *self.fixed.insert(self.fixed(view).await?),
        };
        let bridge = self.file.address;
        let (state, forks, credit): (_, _, U256) = tokio::try_join!(
            view.call(bridge, Bridge::stateCall {}),
            view.call(verifier, Verifier::forksCall {}),
            view.call(bridge, Bridge::creditCall { owner: self.me }),
        )?;
        let (mut claims, mut games) = (Vec::new(), Vec::new());
        for (first, count) in pages(state.claimSeats) {
            let page = view.call(bridge, Bridge::claimsCall { first: U24::from(first), count }).await?;
            claims.extend(page.iter().zip(first..).filter_map(|(claim, seat)| abi::claim_seat(seat, claim)));
        }
        // A burst of games leaves many vacant seats behind, and the claims tell when no more need reading.
        let open: usize = claims.iter().map(|claim| claim.open_games as usize).sum();
        for (first, count) in pages(state.gameSeats) {
            if games.len() < open {
                let page = view.call(bridge, Bridge::gamesCall { first: U24::from(first), count }).await?;
                games.extend(page.iter().zip(first..).filter_map(|(game, seat)| abi::game(seat, game)));
            }
        }
        let is_sound = state.size > 0
            && games.len() == open
            && games.iter().all(|game| game.position.height < MAX_HEIGHT);
        ensure!(is_sound, "{} shows a state that no bridge can have", view.endpoint);

        let mut accepted = abi::accepted(&state);
        if self.needs_peaks && accepted.peaks.is_none() {
            accepted.peaks = self.find_peaks(&state, first_period, view).await;
        }
        Ok(Snapshot {
            now: view.head.timestamp,
            terms,
            first_period,
            genesis_validators_root,
            forks: forks.into_iter().map(abi::fork).collect(),
            accepted,
            reward_pool: state.rewardPool,
            claims,
            games,
            me: self.me,
            credit,
            openings: Openings::default(),
            proven: HashSet::new(),
        })
    }

    async fn find_peaks(
        &mut self,
        state: &Bridge::State,
        first_period: u64,
        view: &View,
    ) -> Option<Vec<B256>> {
        let are_right = |peaks: &Vec<B256>| {
            peaks.len() == state.size.count_ones() as usize && tree::fold(peaks) == Some(state.root)
        };
        let right_peaks = |posted: &Posted| posted.new_peaks(first_period).filter(are_right);
        let mut peaks =
            Some(self.peaks.clone()).filter(are_right).or_else(|| self.posted.values().find_map(right_peaks));
        if peaks.is_none() {
            let others = self
                .rpc
                .endpoints()
                .iter()
                .filter(|other| **other != view.endpoint && other.rest_left().is_zero());
            let others = others.map(|endpoint| View { endpoint: endpoint.clone(), head: view.head });
            let (views, time): (Vec<_>, _) =
                ([view.clone()].into_iter().chain(others).collect(), state.treePostedAt.to());
            let take = |events| {
                peaks = claims_in(events).find_map(|posted| right_peaks(&posted));
                peaks.is_some()
            };
            Events::new(self.file.address, &views).search((time, time), None, take).await;
        }
        self.peaks = peaks.clone().unwrap_or_default();
        peaks
    }

    async fn find_claims(&mut self, snapshot: &mut Snapshot, events: &mut Events<'_>) {
        let seated: HashSet<B256> = snapshot.claims.iter().map(|claim| claim.id).collect();
        self.posted.retain(|id, _| seated.contains(id));
        self.openings.retain(|id, _| seated.contains(id));

        let unseen = snapshot.pending().filter(|claim| !self.posted.contains_key(&claim.id));
        for time in unseen.map(|claim| claim.posted_at).collect::<BTreeSet<_>>() {
            let take = |events| {
                let sound = claims_in(events).filter(|posted| {
                    seated.contains(&posted.claim.id()) && posted.is_consistent(snapshot.first_period)
                });
                self.posted.extend(sound.map(|posted| (posted.claim.id(), posted)));
                snapshot.pending().all(|claim| claim.posted_at != time || self.posted.contains_key(&claim.id))
            };
            events.search((time, time), None, take).await;
        }
        for claim in &mut snapshot.claims {
            claim.posted = self.posted.get(&claim.id).cloned();
        }
    }

    /// For each own game: the opening that it must pick from, and those that lead down to its node.
    async fn find_openings(&mut self, snapshot: &mut Snapshot, events: &mut Events<'_>) {
        let (levels, nothing) = (snapshot.terms.levels, Tree::new(snapshot.first_period, 0, []));
        let mut all = Openings::default();
        for claim in snapshot.pending().filter(|claim| claim.claimant != self.me) {
            let openings = self.openings.entry(claim.id).or_default();
            for game in snapshot.my_games(claim).filter(|game| game.turn != Turn::ProveHeader) {
                let can_pick = |openings: &Openings| {
                    game.turn != Turn::Pick || openings.below(game.position, game.node, levels).is_some()
                };
                let is_placed = |openings: &Openings| {
                    claim.posted.as_ref().is_none_or(|posted| {
                        ClaimedTree::new(posted, &nothing, openings, levels).node(game.position).is_some()
                    })
                };
                let needs: [(_, &Need); 2] = [(game.moved_at, &can_pick), (claim.posted_at, &is_placed)];
                for (since, is_met) in needs {
                    if !is_met(openings) {
                        let take = |events: Vec<_>| {
                            add_openings(openings, &events);
                            is_met(openings)
                        };
                        events.search((since, game.moved_at), Some(claim.id), take).await;
                    }
                }
            }
            all.extend(openings);
        }
        snapshot.openings = all;
    }

    /// Adds to the last snapshot where `me` has already lost to a proof on this claim.
    /// A dropped event here can cost one more bond, and cannot hold a challenge back.
    pub async fn find_losses(&self, snapshot: &mut Snapshot, claim: &ClaimSeat) {
        let times = (claim.posted_at, snapshot.now);
        let take = |events: Vec<_>| {
            add_openings(&mut snapshot.openings, &events);
            snapshot.proven.extend(losses(&events, self.me).into_iter().map(|subject| (claim.id, subject)));
            true
        };
        Events::new(self.file.address, &self.views).search(times, Some(claim.id), take).await;
    }

    /// The verifier's address, once a snapshot has been read.
    pub fn verifier(&self) -> Result<Address> {
        self.fixed.map(|fixed| fixed.verifier).context("the bridge has not been read yet")
    }
}

/// The first seat and the length of each page. Seats count from 1.
fn pages(seats: U24) -> impl Iterator<Item = (u32, U24)> {
    let seats: u32 = seats.to();
    (1..=seats).step_by(PAGE as usize).map(move |first| (first, U24::from(PAGE.min(seats - first + 1))))
}

fn claims_in(events: Vec<BridgeEvents>) -> impl Iterator<Item = Posted> {
    events.into_iter().filter_map(|event| match event {
        BridgeEvents::ClaimPosted(event) => Some(event.into()),
        _ => None,
    })
}

fn add_openings(openings: &mut Openings, events: &[BridgeEvents]) {
    for event in events {
        if let BridgeEvents::Opened(event) = event {
            openings.add(event.descendants.clone());
        }
    }
}

/// Follows the games of `me` through one claim's events, to those that ended while a proof was awaited.
fn losses(events: &[BridgeEvents], me: Address) -> Vec<Subject> {
    let at_leaf = |at: &Bridge::Position| (at.height == 0).then(|| Subject::Node(Position::from(at.clone())));
    let (mut awaited, mut lost) = (HashMap::new(), Vec::new());
    for event in events {
        match event {
            BridgeEvents::Challenged(event) if event.challenger == me => {
                let is_header = abi::turn(event.turn) == Some(Turn::ProveHeader);
                awaited.insert(
                    event.game,
                    if is_header { Some(Subject::Header) } else { at_leaf(&event.position) },
                );
            }
            BridgeEvents::Picked(event) => {
                awaited.entry(event.game).and_modify(|subject| *subject = at_leaf(&event.position));
            }
            BridgeEvents::GameClosed(event) => {
                lost.extend(awaited.remove(&event.game).flatten().filter(|_| event.bondTo != me))
            }
            _ => {}
        }
    }
    lost
}
