//! A bridge at one block.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{Address, B256, Bytes, U256};

use super::{Accepted, Alarm, ClaimSeat, Game, Games, Openings, Subject, Terms};
use crate::{
    source::Calendar,
    tree::Position,
    units::{LeafIndex, Period, Seconds, Slot, Timestamp},
};

/// The most time that a transaction is allowed for landing before its header is too old.
const LANDING_TIME: Seconds = Seconds::minutes(2);

/// What the verifier contract says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VerifierState {
    /// Names the network whose evidence it takes.
    pub network: B256,
    /// Its reply about those of its rules that can change. Only the source chain's own crate reads this.
    pub rules: Bytes,
}

/// A bridge at one block, as one player sees it.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The block's timestamp: the only clock that a strategy has.
    pub now: Timestamp,
    pub terms: Terms,
    /// The period of leaf 0.
    pub first_period: Period,
    pub verifier: VerifierState,
    pub accepted: Accepted,
    pub reward_pool: u128,
    pub claims: Vec<ClaimSeat>,
    pub games: Games,
    /// Every alarm, oldest first. `None` on a bridge that has no alarm.
    pub alarms: Option<Vec<Alarm>>,
    /// The account that is playing.
    pub me: Address,
    /// What the contract owes `me`.
    pub credit: U256,
    /// What the defenders have shown in the games of `me`.
    pub openings: Openings,
    /// By claim id, the leaves and headers at which events show that a game has ended at a proof.
    pub defended: HashMap<B256, HashSet<Subject>>,
}

impl Snapshot {
    /// The period of the committee in a leaf.
    pub fn period_of(&self, leaf: LeafIndex) -> Period {
        self.first_period + leaf.0
    }

    /// The leaf for a period that is not before the bridge's first.
    pub fn leaf_of(&self, period: Period) -> LeafIndex {
        LeafIndex(period.since(self.first_period))
    }

    /// The period of the last accepted committee.
    pub fn accepted_period(&self) -> Period {
        self.period_of(self.accepted.last_leaf())
    }

    /// The source chain's calendar, as the bridge has it at this block.
    pub fn calendar(&self) -> Calendar {
        self.terms.calendar().after(Slot(self.accepted.header.slot))
    }

    /// The last period that can have begun on the source chain.
    pub fn current_period(&self) -> Period {
        self.calendar().period_at(self.now)
    }

    /// Whether this time will still be within `max_age` when a transaction sent now has landed.
    pub fn is_fresh(&self, time: Timestamp) -> bool {
        time + self.terms.max_age >= self.now + LANDING_TIME.min(self.terms.max_age / 20)
    }

    /// The claims that are seated and not defeated.
    pub fn pending(&self) -> impl Iterator<Item = &ClaimSeat> {
        self.claims.iter().filter(|claim| !claim.defeated)
    }

    /// The pending claims of `me`.
    pub fn my_claims(&self) -> impl Iterator<Item = &ClaimSeat> {
        self.pending().filter(|claim| claim.claimant == self.me)
    }

    /// The open games against a claim.
    pub fn games_of(&self, claim: &ClaimSeat) -> impl Iterator<Item = &Game> {
        self.games.of(claim.seat).iter()
    }

    /// The open games in which `me` challenges a claim.
    pub fn my_games(&self, claim: &ClaimSeat) -> impl Iterator<Item = &Game> {
        self.games_of(claim).filter(|game| game.challenger == self.me)
    }

    /// The first moment at which the claim cannot be challenged, and can be accepted.
    pub fn window_end(&self, claim: &ClaimSeat) -> Timestamp {
        claim.posted_at + self.terms.window
    }

    /// Whether only an alarm could still keep the claim from being accepted.
    pub fn has_passed_its_window(&self, claim: &ClaimSeat) -> bool {
        !claim.defeated && claim.open_games == 0 && self.now >= self.window_end(claim)
    }

    /// The parts of a claim that have been proven on chain, so that any further game over one would be lost.
    pub fn proven_parts(&self, claim: &ClaimSeat) -> impl Iterator<Item = Subject> {
        let last_leaf = claim.claim().map(|claim| Subject::Node(Position::leaf(claim.last_leaf().0)));
        let recorded = [claim.proven_at.header.map(|_| Subject::Header), claim.proven_at.leaf.and(last_leaf)];
        recorded.into_iter().flatten().chain(self.defended.get(&claim.id).into_iter().flatten().copied())
    }

    /// Whether this part of a claim has been proven on chain.
    pub fn is_proven(&self, claim: &ClaimSeat, subject: Subject) -> bool {
        self.proven_parts(claim).any(|part| part == subject)
    }
}
