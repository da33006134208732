//! The game's rules as a bot sees them, and each role's strategy.
//!
//! Nothing here does I/O or reads a clock. A strategy takes a [`Snapshot`] of one block and what has been
//! verified of the source chain, and returns the [`Action`]s that are due.

mod alarm;
pub mod challenger;
mod claimed;
mod defence;
pub mod drill;
pub mod economics;
mod moves;
mod name;
pub mod relayer;
mod state;

pub use alarm::{Alarm, Hold, ProvenAt, Stake};
pub use claimed::{ClaimedTree, Openings};
pub use defence::Defence;
pub use moves::{Action, Move, Node, Predecessor, Target};
pub use name::Name;
pub use state::{Accepted, Claim, ClaimSeat, Game, Games, Posted, Snapshot, Subject, Terms, Turn};
