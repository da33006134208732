//! Local stand-ins for the two chains: anvil, and seeded source chains with real keys, signatures and branches.

pub mod anvil;
mod body;
mod chain;
pub mod evm;
mod forge;
mod keys;
pub mod ouroboros;
pub mod rig;
pub mod server;
mod sparse;
pub mod twins;
mod views;

pub use chain::{Chain, Config};
pub use forge::forge;
pub use keys::Signers;
