//! Conversions between the bridge's ABI and the game's types.

use alloy::primitives::aliases::{U24, U40};
use popos_core::{
    game::{
        Accepted, Alarm, Claim, ClaimSeat, Game, Posted, Predecessor, ProvenAt, ProvenNode, Target, Terms,
        Turn,
    },
    source::{Header, Limits, SlotClock},
    tree::Position,
    units::{Seconds, Timestamp},
};

use super::Bridge;

/// A size or a duration in 32 bits. No real one is near the limit, and the contract refuses one that is at it.
pub(super) fn narrow(value: u64) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}

impl From<Header> for Bridge::Header {
    fn from(header: Header) -> Self {
        Self {
            slot: header.slot,
            beaconRoot: header.beacon_root,
            executionBlockHash: header.execution_block_hash,
        }
    }
}

impl From<Bridge::Header> for Header {
    fn from(header: Bridge::Header) -> Self {
        Self {
            slot: header.slot,
            beacon_root: header.beaconRoot,
            execution_block_hash: header.executionBlockHash,
        }
    }
}

impl From<Claim> for Bridge::Claim {
    fn from(claim: Claim) -> Self {
        Self {
            baseSize: narrow(claim.base_size),
            baseCommittee: claim.base_committee,
            size: narrow(claim.size),
            root: claim.root,
            lastCommittee: claim.last_committee,
            header: claim.header.into(),
        }
    }
}

impl From<Bridge::ClaimPosted> for Posted {
    fn from(Bridge::ClaimPosted { claim, peaks, pieces, .. }: Bridge::ClaimPosted) -> Self {
        let claim = Claim {
            base_size: claim.baseSize.into(),
            base_committee: claim.baseCommittee,
            size: claim.size.into(),
            root: claim.root,
            last_committee: claim.lastCommittee,
            header: claim.header.into(),
        };
        Self { claim, peaks, pieces }
    }
}

impl From<Posted> for Bridge::Proposal {
    fn from(Posted { claim, peaks, pieces }: Posted) -> Self {
        Self {
            peaks,
            pieces,
            size: narrow(claim.size),
            lastCommittee: claim.last_committee,
            header: claim.header.into(),
        }
    }
}

impl From<Position> for Bridge::Position {
    fn from(at: Position) -> Self {
        Self { height: at.height, index: narrow(at.index) }
    }
}

impl From<Bridge::Position> for Position {
    fn from(at: Bridge::Position) -> Self {
        Self { height: at.height, index: at.index.into() }
    }
}

impl From<Target> for Bridge::Target {
    fn from(target: Target) -> Self {
        Self {
            game: U24::saturating_from(target.game),
            claimId: target.claim_id,
            position: target.position.into(),
        }
    }
}

impl From<ProvenNode> for Bridge::Node {
    fn from(ProvenNode { hash, path }: ProvenNode) -> Self {
        Self { hash, path }
    }
}

impl From<Predecessor> for Bridge::Predecessor {
    fn from(Predecessor { committee, path }: Predecessor) -> Self {
        Self { committee, path }
    }
}

impl From<Terms> for Bridge::Terms {
    fn from(terms: Terms) -> Self {
        Self {
            genesisTime: terms.slot_clock.genesis_time,
            secondsPerSlot: narrow(terms.slot_clock.seconds_per_slot),
            window: narrow(terms.window.0),
            clock: narrow(terms.clock.0),
            maxAge: terms.max_age.0,
            collateral: terms.collateral,
            bond: terms.bond,
            rewardPerSlot: terms.reward_per_slot,
            levels: terms.levels,
            instant: terms.instant,
        }
    }
}

/// The terms of a bridge whose source chain has these limits.
pub fn terms(terms: &Bridge::Terms, limits: Limits) -> Terms {
    Terms {
        slot_clock: SlotClock {
            genesis_time: terms.genesisTime,
            seconds_per_slot: terms.secondsPerSlot.into(),
        },
        limits,
        window: Seconds(terms.window.into()),
        clock: Seconds(terms.clock.into()),
        max_age: Seconds(terms.maxAge),
        collateral: terms.collateral,
        bond: terms.bond,
        reward_per_slot: terms.rewardPerSlot,
        levels: terms.levels,
        instant: terms.instant,
    }
}

/// The accepted state. A full tree is its own peak. Any other tree's peaks are in an event.
pub fn accepted(state: &Bridge::State) -> Accepted {
    Accepted {
        header: state.header.clone().into(),
        size: state.size.into(),
        root: state.root,
        last_committee: state.lastCommittee,
        peaks: state.size.is_power_of_two().then(|| vec![state.root]),
    }
}

/// The claim in a seat, or `None` if the seat is vacant.
pub fn claim_seat(seat: u32, claim: &Bridge::ClaimSeat) -> Option<ClaimSeat> {
    const PENDING: u8 = 1;
    const DEFEATED: u8 = 2;
    let defeated = match claim.status {
        PENDING => false,
        DEFEATED => true,
        _ => return None,
    };
    Some(ClaimSeat {
        seat,
        id: claim.id,
        claimant: claim.claimant,
        posted_at: Timestamp(claim.postedAt.to()),
        open_games: claim.openGames.to(),
        defeated,
        posted: None,
        proven_at: ProvenAt::default(),
    })
}

pub fn proven_at(proven: &Bridge::Proven) -> ProvenAt {
    ProvenAt { header: time_if_set(proven.headerAt), leaf: time_if_set(proven.leafAt) }
}

pub fn alarm(number: u64, alarm: &Bridge::Alarm) -> Alarm {
    Alarm {
        number,
        raiser: alarm.raiser,
        raised_at: Timestamp(alarm.raisedAt.to()),
        defeated_at: time_if_set(alarm.defeatedAt),
        is_reclaimed: alarm.isReclaimed,
    }
}

fn time_if_set(time: U40) -> Option<Timestamp> {
    (!time.is_zero()).then(|| Timestamp(time.to()))
}

/// A game's turn, or `None` if its seat is vacant.
pub fn turn(turn: u8) -> Option<Turn> {
    match turn {
        1 => Some(Turn::Open),
        2 => Some(Turn::Pick),
        3 => Some(Turn::ProveLeaf),
        4 => Some(Turn::ProveHeader),
        _ => None,
    }
}

/// The game in a seat, or `None` if the seat is vacant.
pub fn game(seat: u32, game: &Bridge::Game) -> Option<Game> {
    Some(Game {
        seat,
        claim_seat: game.claimSeat.to(),
        challenger: game.challenger,
        turn: turn(game.turn)?,
        position: Position { height: game.height, index: game.index.into() },
        node: game.node,
        moved_at: Timestamp(game.movedAt.to()),
        defender_clock: Seconds(game.defenderClock.into()),
        challenger_clock: Seconds(game.challengerClock.into()),
    })
}
