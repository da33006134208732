//! Local stand-ins for the two chains.

pub mod anvil;
