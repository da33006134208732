//! Local stand-ins for the two chains: anvil, and a seeded beacon chain with real keys, signatures and branches.

pub mod anvil;
mod body;
mod chain;
pub mod evm;
mod keys;
pub mod rig;
pub mod server;
mod sparse;
pub mod twins;
mod views;

pub use chain::{Chain, Config};
pub use keys::Signers;
pub use views::forge;
