//! The bridge's rules as a player sees them. The names are those of `Types.sol`.
//!
//! A strategy takes a [`Snapshot`] of one block and the [`History`](crate::source::History) of the source chain, and
//! returns the [`Action`]s that are due.

mod alarm;
mod claim;
mod claimed;
pub mod costs;
mod defence;
mod describe;
mod exposure;
mod holds;
mod judge;
mod moves;
mod name;
mod openings;
mod payouts;
mod questions;
mod review;
mod seats;
mod snapshot;
mod terms;

pub use alarm::{Alarm, Hold, Stake};
pub use claim::{Accepted, Claim, Posted};
pub use claimed::ClaimedTree;
pub use defence::Defence;
pub use exposure::{exposure, next_deadline};
pub use judge::{Verdicts, cannot_be_defended, judge, judge_all};
pub use moves::{Action, Move, Predecessor, ProvenNode, Target};
pub use name::Name;
pub use openings::Openings;
pub use payouts::payouts;
pub use questions::claimed_headers;
pub use review::review;
pub use seats::{ClaimSeat, Game, Games, ProvenAt, Subject, Turn};
pub use snapshot::{Snapshot, VerifierState};
pub use terms::Terms;
