//! The bots' strategies against adversaries, on the committed bytecode, with time moved by hand.
//!
//! The tests in `games` are compiled once for each source chain, against that chain's `source` module.

#![expect(clippy::duplicate_mod, reason = "each source chain plays the same games")]

mod ethereum;
mod ouroboros;
mod precompiles;
