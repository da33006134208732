//! Moves, as plain data. Each is one call of `IBridge`.

use alloy_primitives::B256;

use super::{Claim, ClaimSeat, Game, Posted};
use crate::{
    source::Proof,
    tree::Position,
    units::{LeafIndex, Timestamp},
};

/// A node's hash, and the siblings on its way up to some root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProvenNode {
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

/// One call of the bridge. `IBridge.sol` says what each does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    Post(Posted),
    PostInstant {
        posted: Posted,
        handover: Option<Proof>,
        finality_proof: Proof,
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
        node: ProvenNode,
    },
    Open {
        target: Target,
        descendants: Vec<B256>,
    },
    Pick {
        target: Target,
        offset: u8,
        picked: Position,
        node: ProvenNode,
    },
    ProveLeaf {
        target: Target,
        claim: Claim,
        predecessor: Predecessor,
        handover: Proof,
    },
    ProveHeader {
        target: Target,
        claim: Claim,
        finality_proof: Proof,
    },
    Refute {
        seat: u32,
        claim: Claim,
        index: LeafIndex,
        leaf: ProvenNode,
        predecessor: Predecessor,
        handover: Proof,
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
        handover: Option<Proof>,
        finality_proof: Proof,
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
    /// When the move is too late, if a stake or the bridge depends on it.
    pub deadline: Option<Timestamp>,
}

impl Move {
    /// This move as an action that is too late from `deadline` on.
    pub fn by(self, deadline: Timestamp) -> Action {
        Action { step: self, deadline: Some(deadline) }
    }

    /// This move as an action that can wait.
    pub fn whenever(self) -> Action {
        Action { step: self, deadline: None }
    }

    /// Moves with the same purpose are alternatives: at most one of them should ever land.
    ///
    /// These strings are a stored format. A bot keeps them with its transactions in flight, and must find them again
    /// after an upgrade.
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
}
