//! popos: an optimistic bridge that brings finalized Ethereum headers to EVM chains.
//!
//! The documented modules are pure, and stable. The hidden ones exist for this project's binaries and
//! tests, and can change in any release.

pub mod beacon;
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod bot;
#[doc(hidden)]
pub mod chain;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod client;
#[doc(hidden)]
pub mod devnet;
#[doc(hidden)]
pub mod doctor;
#[doc(hidden)]
pub mod execution;
#[doc(hidden)]
pub mod game;
#[doc(hidden)]
pub mod history;
#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod messages;
#[doc(hidden)]
pub mod net;
#[doc(hidden)]
pub mod prover;
#[doc(hidden)]
pub mod source;
#[doc(hidden)]
pub mod store;
pub mod tree;
#[doc(hidden)]
pub mod wallet;
