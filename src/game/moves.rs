//! Moves, as plain data. Each is one call of `IBridge`.

use std::fmt;

use alloy::primitives::B256;

use super::{Claim, ClaimSeat, Game, Name, Posted, Snapshot, Stake};
use crate::{beacon::Evidence, tree::Position};

/// A node's hash, and the siblings on its way up to some root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    pub hash: B256,
    pub path: Vec<B256>,
}

/// The committee in the leaf before a disputed one. The path is empty if that leaf is in the base.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Predecessor {
    pub committee: B256,
    pub path: Vec<B256>,
}

/// What a move answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    pub game: u32,
    pub claim_id: B256,
    pub position: Position,
}

impl Target {
    pub fn of(game: &Game, claim: &ClaimSeat) -> Self {
        Self { game: game.seat, claim_id: claim.id, position: game.position }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    Post(Posted),
    PostInstant {
        posted: Posted,
        handover: Option<Box<Evidence>>,
        finality_proof: Box<Evidence>,
    },
    Accept {
        seat: u32,
        claim: Claim,
    },
    AcceptAndPost {
        seat: u32,
        claim: Claim,
        next: Posted,
    },
    AcceptAndWithdraw {
        seat: u32,
        claim: Claim,
    },
    ChallengeHeader {
        seat: u32,
        claim_id: B256,
    },
    ChallengeTree {
        seat: u32,
        claim: Claim,
        position: Position,
        node: Node,
    },
    Open {
        target: Target,
        descendants: Vec<B256>,
    },
    Pick {
        target: Target,
        offset: u8,
        picked: Position,
        node: Node,
    },
    ProveLeaf {
        target: Target,
        claim: Claim,
        predecessor: Predecessor,
        handover: Box<Evidence>,
    },
    ProveHeader {
        target: Target,
        claim: Claim,
        finality_proof: Box<Evidence>,
    },
    Refute {
        seat: u32,
        claim: Claim,
        index: u64,
        leaf: Node,
        predecessor: Predecessor,
        handover: Box<Evidence>,
    },
    Settle {
        game: u32,
        claim_id: B256,
    },
    RaiseAlarm,
    /// Proves a held claim whole. It has a handover if the claim has a new leaf.
    ProveClaim {
        seat: u32,
        claim: Claim,
        handover: Option<Box<Evidence>>,
        finality_proof: Box<Evidence>,
    },
    ReclaimStake {
        alarm: u64,
    },
    Withdraw,
}

/// A move that is due.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action {
    pub step: Move,
    /// When it is too late, if a stake or the bridge depends on it.
    pub deadline: Option<u64>,
}

impl Move {
    pub fn by(self, deadline: u64) -> Action {
        Action { step: self, deadline: Some(deadline) }
    }

    pub fn whenever(self) -> Action {
        Action { step: self, deadline: None }
    }

    /// Moves with the same purpose are alternatives: at most one of them should ever land.
    pub fn purpose(&self) -> String {
        let at = |position: &Position| format!("{}/{}", position.height, position.index);
        match self {
            Self::Post(_) | Self::PostInstant { .. } | Self::AcceptAndPost { .. } => "post".into(),
            Self::Accept { seat, claim } | Self::AcceptAndWithdraw { seat, claim } => {
                format!("accept {seat} {}", claim.id())
            }
            Self::ChallengeHeader { seat, claim_id } => format!("challenge {seat} {claim_id}"),
            Self::ChallengeTree { seat, claim, position, .. } => {
                format!("challenge {seat} {} {}", claim.id(), at(position))
            }
            Self::Open { target, .. }
            | Self::Pick { target, .. }
            | Self::ProveLeaf { target, .. }
            | Self::ProveHeader { target, .. } => {
                format!("move {} {} {}", target.game, target.claim_id, at(&target.position))
            }
            Self::Refute { seat, claim, .. } => format!("refute {seat} {}", claim.id()),
            Self::Settle { game, claim_id } => format!("settle {game} {claim_id}"),
            Self::RaiseAlarm => "alarm".into(),
            Self::ProveClaim { claim, .. } => format!("prove {}", claim.id()),
            Self::ReclaimStake { alarm } => format!("reclaim {alarm}"),
            Self::Withdraw => "withdraw".into(),
        }
    }

    pub fn is_challenge(&self) -> bool {
        matches!(self, Self::ChallengeHeader { .. } | Self::ChallengeTree { .. })
    }

    /// Whether the move brings money back, or makes it ready to be withdrawn.
    pub fn is_payout(&self) -> bool {
        matches!(self, Self::Settle { .. } | Self::ReclaimStake { .. } | Self::Withdraw)
    }

    /// The move in words, for a tree whose leaf 0 is for `first_period`.
    pub fn describe(&self, first_period: u64) -> String {
        let periods = |at: Position| Periods(first_period + at.start(), first_period + at.end() - 1);
        let news = |Posted { claim, .. }: &Posted| {
            let (slot, id) = (claim.header.slot, Name::short_id(claim.id()));
            let new = Periods(first_period + claim.base_size, first_period + claim.size - 1);
            match claim.size - claim.base_size {
                0 => format!("slot {slot} (id {id})"),
                _ => format!("slot {slot} and {new} (id {id})"),
            }
        };
        let name = |seat: &u32, claim: &Claim| Name::new(*seat, claim.id());
        let game = |target: &Target| Name::new(target.game, target.claim_id);
        match self {
            Self::Post(posted) => format!("claim {}", news(posted)),
            Self::PostInstant { posted, .. } => format!("prove {} at once", news(posted)),
            Self::Accept { seat, claim } => format!("accept claim {}", name(seat, claim)),
            Self::AcceptAndPost { seat, claim, next } => {
                format!("accept claim {}, and claim {}", name(seat, claim), news(next))
            }
            Self::AcceptAndWithdraw { seat, claim } => {
                format!("accept claim {}, and collect its collateral", name(seat, claim))
            }
            Self::ChallengeHeader { seat, claim_id } => {
                format!("challenge the header of claim {}", Name::new(*seat, *claim_id))
            }
            Self::ChallengeTree { seat, claim, position, .. } => {
                format!("challenge {} of claim {}", periods(*position), name(seat, claim))
            }
            Self::Open { target, descendants } => {
                let (range, parts) = (periods(target.position), descendants.len());
                format!("open {range} into {parts} parts in game {}", game(target))
            }
            Self::Pick { target, picked, .. } => {
                format!("pick {} in game {}", periods(*picked), game(target))
            }
            Self::ProveLeaf { target, .. } => {
                format!("prove the handover to {} in game {}", periods(target.position), game(target))
            }
            Self::ProveHeader { target, .. } => format!("prove the header in game {}", game(target)),
            Self::Refute { seat, claim, index, .. } => {
                let period = periods(Position::leaf(*index));
                format!("refute claim {} with the true handover to {period}", name(seat, claim))
            }
            Self::Settle { game, claim_id } => format!("settle game {}", Name::new(*game, *claim_id)),
            Self::RaiseAlarm => "raise the alarm".into(),
            Self::ProveClaim { seat, claim, .. } => {
                format!("prove claim {}, which an alarm holds", name(seat, claim))
            }
            Self::ReclaimStake { alarm } => format!("reclaim the stake of alarm {alarm}"),
            Self::Withdraw => "withdraw".into(),
        }
    }
}

struct Periods(u64, u64);

impl fmt::Display for Periods {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0 == self.1 {
            write!(f, "period {}", self.0)
        } else {
            write!(f, "periods {}-{}", self.0, self.1)
        }
    }
}

/// What any player is owed: games that it has won on time, bonds on dead claims, the stakes of its alarms,
/// and then its credit.
pub(super) fn collect(snapshot: &Snapshot) -> Vec<Action> {
    let mut actions = Vec::new();
    for claim in &snapshot.claims {
        for game in snapshot.games_of(claim) {
            let challenger_wins = claim.defeated || game.turn != super::Turn::Pick;
            let winner = if challenger_wins { game.challenger } else { claim.claimant };
            if winner == snapshot.me && (claim.defeated || snapshot.now >= game.deadline()) {
                actions.push(Move::Settle { game: game.seat, claim_id: claim.id }.whenever());
            }
        }
    }
    for (alarm, _) in snapshot.my_stakes().filter(|(_, stake)| *stake == Stake::Reclaimable) {
        actions.push(Move::ReclaimStake { alarm: alarm.number }.whenever());
    }
    // One withdrawal after the last settlement costs less than one after each.
    if actions.is_empty() && !snapshot.credit.is_zero() {
        actions.push(Move::Withdraw.whenever());
    }
    actions
}
