//! Algorand's state proofs, for the light clients. A period is the 256 rounds that one proof attests to, and each
//! proof names the voters of the next. A proof would take hundreds of millions of gas, so there is no contract.
//!
//! `docs/chains.md` says what is trusted, and what it costs.

mod certificate;
mod checkpoint;
pub mod coins;
pub mod commitment;
pub mod falcon;
mod feed;
mod message;
pub mod proof;
pub mod served;
mod sumhash;

pub use certificate::{AlgorandVerifier, Certificate, Error};
pub use checkpoint::{AlgorandCheckpoint, calendar};
pub use feed::AlgorandFeed;
pub use message::{Message, ROUNDS_PER_PERIOD, Voters};
pub use sumhash::Digest;
