//! A bridge at one block. The names are those of `Types.sol`.

use std::collections::{HashMap, HashSet};

use alloy::{
    primitives::{Address, B256, U256, keccak256},
    sol_types::SolValue,
};
use ssz_derive::{Decode, Encode};

use super::{Alarm, ClaimedTree, Hold, Name, Openings, ProvenAt};
use crate::{
    beacon::{Fork, ForkTable, Header, SlotClock, period_of},
    tree::{self, Position, Tree},
};

/// The rules of one bridge. Times are in seconds and amounts in wei.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    pub slot_clock: SlotClock,
    pub window: u64,
    pub clock: u64,
    /// `u64::MAX` for no limit.
    pub max_age: u64,
    pub collateral: u128,
    pub bond: u128,
    pub reward_per_slot: u128,
    /// How many levels of the tree one round descends: the degree is 2 to this power.
    pub levels: u8,
    pub instant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Claim {
    pub base_size: u64,
    pub base_committee: B256,
    pub size: u64,
    pub root: B256,
    pub last_committee: B256,
    pub header: Header,
}

impl Claim {
    /// The hash of its ABI encoding, which is all that the contract stores of it.
    pub fn id(&self) -> B256 {
        let Header { slot, beacon_root, execution_block_hash } = self.header;
        let tree = (self.base_size, self.base_committee, self.size, self.root, self.last_committee);
        keccak256((tree, slot, beacon_root, execution_block_hash).abi_encode())
    }
}

/// A claim with the nodes that it was sent as. Both lists are empty if it has no new leaf.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Posted {
    pub claim: Claim,
    /// Those of its base.
    pub peaks: Vec<B256>,
    /// They cover its new leaves but the last.
    pub pieces: Vec<B256>,
}

impl Posted {
    /// The claim that extends `base` to `size` leaves of `tree`. `None` if a node that it needs is unknown.
    pub fn new(base: &Accepted, tree: &Tree, size: u64, header: Header) -> Option<Self> {
        let claim = Claim {
            base_size: base.size,
            base_committee: base.last_committee,
            size,
            root: base.root,
            last_committee: tree.committee(size.checked_sub(1)?)?,
            header,
        };
        let mut posted = Self { claim, peaks: Vec::new(), pieces: Vec::new() };
        if size > base.size {
            posted.peaks = base.peaks.clone()?;
            posted.pieces = tree.nodes(Position::cover(base.size, size - 1))?;
            posted.claim.root = tree::fold(&posted.new_peaks(tree.first_period())?)?;
        }
        (size >= base.size).then_some(posted)
    }

    /// The nodes over its new leaves, left to right. The last is the last leaf.
    pub fn new_pieces(&self, first_period: u64) -> Vec<(Position, B256)> {
        let Claim { base_size, size, last_committee, .. } = self.claim;
        if size <= base_size {
            return Vec::new();
        }
        let last = (Position::leaf(size - 1), tree::leaf(first_period + size - 1, last_committee));
        Position::cover(base_size, size - 1)
            .into_iter()
            .zip(self.pieces.iter().copied())
            .chain([last])
            .collect()
    }

    /// The peaks of its own tree, if that has a new leaf.
    pub fn new_peaks(&self, first_period: u64) -> Option<Vec<B256>> {
        let (nothing, none) = (Tree::new(first_period, 0, []), Openings::default());
        let claimed = ClaimedTree::new(self, &nothing, &none, 1);
        Position::cover(0, self.claim.size).into_iter().map(|at| claimed.node(at)).collect()
    }

    /// Whether the nodes are really the claim's. An event is untrusted until this and the id check out.
    pub fn is_consistent(&self, first_period: u64) -> bool {
        let Claim { base_size, size, root, .. } = self.claim;
        if base_size == 0 || size < base_size {
            return false;
        }
        if size == base_size {
            return self.peaks.is_empty() && self.pieces.is_empty();
        }
        self.peaks.len() == base_size.count_ones() as usize
            && self.pieces.len() == Position::cover(base_size, size - 1).len()
            && self.new_peaks(first_period).and_then(|peaks| tree::fold(&peaks)) == Some(root)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Accepted {
    pub header: Header,
    pub size: u64,
    pub root: B256,
    pub last_committee: B256,
    /// From the event of the claim that made the tree. Only a claimant needs them.
    pub peaks: Option<Vec<B256>>,
}

impl Accepted {
    /// Whether accepting this claim would change nothing.
    pub fn has_overtaken(&self, claim: &Claim) -> bool {
        claim.size <= self.size && claim.header.slot <= self.header.slot
    }

    /// The state once this claim is accepted too.
    pub fn after(&self, posted: &Posted, first_period: u64) -> Self {
        let Claim { size, root, last_committee, header, .. } = posted.claim;
        let header = if header.slot > self.header.slot { header } else { self.header };
        match size > self.size {
            true => Self { header, size, root, last_committee, peaks: posted.new_peaks(first_period) },
            false => Self { header, ..self.clone() },
        }
    }
}

/// An occupied claim seat.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClaimSeat {
    pub seat: u32,
    pub id: B256,
    pub claimant: Address,
    pub posted_at: u64,
    pub open_games: u32,
    pub defeated: bool,
    /// `None` if no endpoint would serve its event.
    pub posted: Option<Posted>,
    /// Nothing on a bridge that has no alarm, which keeps no record of proofs.
    pub proven_at: ProvenAt,
}

impl ClaimSeat {
    pub fn name(&self) -> Name {
        Name::new(self.seat, self.id)
    }

    pub fn claim(&self) -> Option<&Claim> {
        self.posted.as_ref().map(|posted| &posted.claim)
    }
}

/// The move that a game is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Open,
    Pick,
    ProveLeaf,
    ProveHeader,
}

/// What a game is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Header,
    Node(Position),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Game {
    pub seat: u32,
    pub claim_seat: u32,
    pub challenger: Address,
    pub turn: Turn,
    pub position: Position,
    pub node: B256,
    pub moved_at: u64,
    /// The seconds that each side had left at `moved_at`.
    pub defender_clock: u64,
    pub challenger_clock: u64,
}

impl Game {
    /// The first moment at which the side to move has lost.
    pub fn deadline(&self) -> u64 {
        self.moved_at + if self.turn == Turn::Pick { self.challenger_clock } else { self.defender_clock }
    }

    pub fn subject(&self) -> Subject {
        if self.turn == Turn::ProveHeader { Subject::Header } else { Subject::Node(self.position) }
    }
}

/// The open games, in the order of their claims' seats, so that finding one claim's games takes no scan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Games(Vec<Game>);

impl Games {
    fn of(&self, claim_seat: u32) -> &[Game] {
        let start = self.0.partition_point(|game| game.claim_seat < claim_seat);
        let end = self.0.partition_point(|game| game.claim_seat <= claim_seat);
        &self.0[start..end]
    }
}

impl FromIterator<Game> for Games {
    fn from_iter<I: IntoIterator<Item = Game>>(games: I) -> Self {
        let mut games = Vec::from_iter(games);
        games.sort_by_key(|game| (game.claim_seat, game.seat));
        Self(games)
    }
}

impl std::ops::Deref for Games {
    type Target = [Game];

    fn deref(&self) -> &[Game] {
        &self.0
    }
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The block's timestamp: the only clock that a strategy has.
    pub now: u64,
    pub terms: Terms,
    pub first_period: u64,
    pub genesis_validators_root: B256,
    /// Each with the time from which it counts.
    pub forks: Vec<(Fork, u64)>,
    pub accepted: Accepted,
    pub reward_pool: u128,
    pub claims: Vec<ClaimSeat>,
    pub games: Games,
    /// Oldest first. `None` on a bridge that has no alarm.
    pub alarms: Option<Vec<Alarm>>,
    /// The account that is playing, and what the contract owes it.
    pub me: Address,
    pub credit: U256,
    /// What the defenders have shown in the games of `me`.
    pub openings: Openings,
    /// By claim id, the leaves and headers at which events show that a game has ended at a proof.
    pub defended: HashMap<B256, HashSet<Subject>>,
}

impl Snapshot {
    /// The fork table by which a claim posted at this time is judged.
    pub fn forks_at(&self, time: u64) -> ForkTable {
        let forks = self.forks.iter().filter(|(_, effective_at)| *effective_at <= time);
        ForkTable {
            genesis_validators_root: self.genesis_validators_root,
            forks: forks.map(|f| f.0).collect(),
        }
    }

    pub fn current_period(&self) -> u64 {
        period_of(self.terms.slot_clock.slot_at(self.now))
    }

    /// Whether a slot will still be within `max_age` when a transaction sent now has had time to land.
    pub fn is_fresh(&self, slot: u64) -> bool {
        let slack = (self.terms.max_age / 20).min(120);
        self.terms.slot_clock.time_of(slot).saturating_add(self.terms.max_age) >= self.now + slack
    }

    pub fn pending(&self) -> impl Iterator<Item = &ClaimSeat> {
        self.claims.iter().filter(|claim| !claim.defeated)
    }

    /// The pending claims, but for those that are parked: overtaken or lapsed, past their window, and with no
    /// game of this player's. One can stay for years, changes nothing, and must not make a bot need old source
    /// data.
    pub fn live(&self) -> impl Iterator<Item = &ClaimSeat> {
        let is_overtaken = |posted: &Posted| self.accepted.has_overtaken(&posted.claim);
        self.pending().filter(move |claim| {
            self.now < self.window_end(claim)
                || !(claim.posted.as_ref().is_none_or(is_overtaken) || self.hold(claim) == Hold::Lapsed)
                || self.games_of(claim).any(|game| self.me == game.challenger || self.me == claim.claimant)
        })
    }

    pub fn games_of(&self, claim: &ClaimSeat) -> impl Iterator<Item = &Game> {
        self.games.of(claim.seat).iter()
    }

    pub fn my_games(&self, claim: &ClaimSeat) -> impl Iterator<Item = &Game> {
        self.games_of(claim).filter(|game| game.challenger == self.me)
    }

    /// The first moment at which the claim cannot be challenged, and can be accepted.
    pub fn window_end(&self, claim: &ClaimSeat) -> u64 {
        claim.posted_at + self.terms.window
    }

    /// Whether only an alarm could still keep the claim from being accepted.
    pub fn has_passed_its_window(&self, claim: &ClaimSeat) -> bool {
        !claim.defeated && claim.open_games == 0 && self.now >= self.window_end(claim)
    }

    /// Whether accepting the claim now would succeed, and take whatever is new in it.
    pub fn is_acceptable(&self, claim: &ClaimSeat) -> bool {
        self.has_passed_its_window(claim) && matches!(self.hold(claim), Hold::Free | Hold::Proven)
    }

    /// The parts of a claim that have been proven on chain, so that any further game over one would be lost.
    pub fn proven_parts(&self, claim: &ClaimSeat) -> impl Iterator<Item = Subject> {
        let last_leaf = claim.claim().map(|claim| Subject::Node(Position::leaf(claim.size - 1)));
        let recorded = [claim.proven_at.header.map(|_| Subject::Header), claim.proven_at.leaf.and(last_leaf)];
        recorded.into_iter().flatten().chain(self.defended.get(&claim.id).into_iter().flatten().copied())
    }

    pub fn is_proven(&self, claim: &ClaimSeat, subject: Subject) -> bool {
        self.proven_parts(claim).any(|part| part == subject)
    }

    /// The oldest accepted leaf that a live or future claim builds on, and its committee.
    pub fn anchor(&self) -> (u64, B256) {
        let bases = self.live().filter_map(|claim| claim.posted.as_ref());
        let bases = bases.map(|posted| (posted.claim.base_size, posted.claim.base_committee));
        let (size, committee) = bases.fold((self.accepted.size, self.accepted.last_committee), std::cmp::min);
        (size.saturating_sub(1), committee)
    }
}
