//! The example source chain: Ouroboros or Snow White, as the PoPoS paper adapts them. No network runs this.
//!
//! Each slot has one leader: the owner of a coin that the epoch's randomness draws from a frozen distribution of
//! stake. The leaders of an epoch's last 2k slots sign the next epoch's [`Election`], and k + 1 of their signatures
//! are a handover. `docs/source-chains.md` walks through this crate.

mod binding;
mod certificate;
mod chain;
mod election;
mod light;
mod stake;

pub use binding::{OuroborosVerifier, bridge_code, verifier_code};
pub use certificate::{Certificate, Endorsement, Error, K, LIMITS, Network, SLOTS_PER_EPOCH, WINDOW};
pub use chain::{Node, OuroborosSource};
pub use election::Election;
pub use light::OuroborosCheckpoint;
pub use stake::{MAX_DEPTH, Sibling, StakePath, StakeTree};
