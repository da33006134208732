//! Moves in words, for logs and errors.

use std::fmt;

use super::{Claim, Move, Name, Posted, Target};
use crate::{tree::Position, units::Period};

impl Move {
    /// The move in words, for a tree whose leaf 0 is for `first_period`.
    pub fn describe(&self, first_period: Period) -> String {
        let periods = |at: Position| Periods(first_period + at.start(), first_period + at.end() - 1);
        let news = |Posted { claim, .. }: &Posted| {
            let (slot, id) = (claim.header.slot, Name::short_id(claim.id()));
            let new = Periods(first_period + claim.base_size, first_period + claim.size - 1);
            match claim.new_leaves() {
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
                let period = periods(Position::leaf(index.0));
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

struct Periods(Period, Period);

impl fmt::Display for Periods {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0 == self.1 {
            write!(f, "period {}", self.0)
        } else {
            write!(f, "periods {}-{}", self.0, self.1)
        }
    }
}
