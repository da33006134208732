//! The games that are over, which only events show. A challenger must know where one has ended at a proof, or it
//! would stake another bond there. A dropped event can cost that bond, and cannot hold a challenge back.
//!
//! A bridge with an alarm records the proofs of short claims in its state, so only the others need this.

use std::collections::{HashMap, HashSet};

use alloy::{
    primitives::{Address, B256, aliases::U24},
    sol_types::SolEvent,
};
use anyhow::Result;
use popos_core::{
    game::{Claim, ClaimSeat, Snapshot, Subject, Turn},
    units::Timestamp,
};

use super::{
    contents::Contents,
    events::{Events, Filter},
    time_box::TimeBox,
};
use crate::destination::{
    Head,
    abi::{
        self,
        Bridge::{self, BridgeEvents},
    },
};

const EVENTS: [B256; 4] = [
    Bridge::Challenged::SIGNATURE_HASH,
    Bridge::Opened::SIGNATURE_HASH,
    Bridge::Picked::SIGNATURE_HASH,
    Bridge::GameClosed::SIGNATURE_HASH,
];
/// With more claims than this, a query names none. Each of these events takes a bond, so they cannot be spammed.
const MAX_NAMED_CLAIMS: usize = 128;

#[derive(Default)]
pub(super) struct PastGames {
    /// The time from which events have been followed, and the next block to read.
    progress: Option<(Timestamp, u64)>,
    /// The games that were open at that block, by seat.
    open: HashMap<U24, OpenGame>,
    /// By claim id.
    pub defended: HashMap<B256, HashSet<Subject>>,
}

struct OpenGame {
    claim_id: B256,
    challenger: Address,
    /// What the defender has to prove, once the game has come that far.
    awaited: Option<Subject>,
}

impl PastGames {
    /// Follows the games up to the head. Returns `false` if its time ran out.
    pub async fn follow(
        &mut self,
        snapshot: &Snapshot,
        head: &Head,
        events: &mut Events,
        contents: &mut Contents,
        time_box: TimeBox,
    ) -> Result<bool> {
        let is_recorded =
            |claim: &ClaimSeat| snapshot.has_alarm() && claim.claim().is_some_and(Claim::is_short);
        let claims: Vec<&ClaimSeat> =
            snapshot.live().filter(|claim| claim.claimant != snapshot.me && !is_recorded(claim)).collect();
        let Some(earliest) = claims.iter().map(|claim| claim.posted_at).min() else {
            *self = Self::default();
            return Ok(true);
        };
        let (since, next_block) = match self.progress {
            Some((since, next_block)) if since <= earliest => (since, next_block),
            _ => (earliest, events.first_block_at(earliest).await?),
        };

        let ids: HashSet<B256> = claims.iter().map(|claim| claim.id).collect();
        let named = if ids.len() <= MAX_NAMED_CLAIMS { ids.iter().copied().collect() } else { Vec::new() };
        let mut blocks = next_block..head.number.saturating_add(1);
        let take =
            |events: Vec<BridgeEvents>| events.into_iter().for_each(|event| self.take(event, contents));
        let scanned =
            events.scan(&mut blocks, Filter { events: &EVENTS, claims: &named }, time_box, take).await;

        self.progress = Some((since, blocks.start));
        self.open.retain(|_, game| ids.contains(&game.claim_id));
        self.defended.retain(|id, _| ids.contains(id));
        scanned.map(|()| blocks.is_empty())
    }

    fn take(&mut self, event: BridgeEvents, contents: &mut Contents) {
        let at_leaf = |at: Bridge::Position| (at.height == 0).then(|| Subject::Node(at.into()));
        match event {
            BridgeEvents::Challenged(event) => {
                let is_header = abi::turn(event.turn) == Some(Turn::ProveHeader);
                let awaited = if is_header { Some(Subject::Header) } else { at_leaf(event.position) };
                let game = OpenGame { claim_id: event.claimId, challenger: event.challenger, awaited };
                self.open.insert(event.game, game);
            }
            BridgeEvents::Opened(event) => contents.add_opening(event),
            BridgeEvents::Picked(event) => {
                self.open.entry(event.game).and_modify(|game| game.awaited = at_leaf(event.position));
            }
            BridgeEvents::GameClosed(event) => {
                // While a proof is awaited, only that proof can send the bond to anyone but the challenger.
                if let Some(OpenGame { claim_id, challenger, awaited: Some(subject) }) =
                    self.open.remove(&event.game)
                    && claim_id == event.claimId
                    && event.bondTo != challenger
                {
                    self.defended.entry(claim_id).or_default().insert(subject);
                }
            }
            _ => {}
        }
    }
}
