//! Local stand-ins for the two chains: anvil, and seeded source chains with real keys, signatures and branches.

pub mod algorand;
pub mod anvil;
mod body;
pub mod cardano;
mod chain;
pub mod evm;
mod forge;
mod forgery;
mod keys;
mod merkle;
pub mod ouroboros;
pub mod rig;
pub mod server;
mod sparse;
pub mod sui;
pub mod twins;
mod views;

pub use chain::{Chain, Config};
pub use forge::forge;
pub use forgery::Forgery;
pub use keys::Signers;
