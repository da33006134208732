//! popos: an optimistic bridge that brings finalized Ethereum headers to EVM chains.
//!
//! The documented modules are pure, and stable. The hidden ones, and the `popos-*` crates, exist for this project's
//! programs and tests, and can change in any release.

pub mod beacon;
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod client;
#[doc(hidden)]
pub mod deploy;
#[doc(hidden)]
pub mod devnet;
#[doc(hidden)]
pub mod doctor;
#[doc(hidden)]
pub mod drill;
#[doc(hidden)]
pub mod explorer;
#[doc(hidden)]
pub mod prover;
#[doc(hidden)]
pub mod status;
pub mod tree;
#[doc(hidden)]
pub mod wallet;
