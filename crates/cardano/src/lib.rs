//! Cardano as a source chain, through Mithril. A period is an epoch. Its committee is the stake that has registered
//! keys with Mithril, and a lottery decides whose signatures count.
//!
//! `docs/chains.md` says what is trusted, and what it costs.

mod aggregator;
mod binding;
mod certificate;
mod checkpoint;
mod committee;
mod error;
mod feed;
pub mod key_tree;
pub mod lottery;
mod message;
mod network;
pub mod served;

pub use binding::{MithrilBinding, NETWORK, origin, verifier_code};
pub use certificate::{Certificate, LIMITS, MithrilVerifier, Signer, largest_proof};
pub use checkpoint::CardanoCheckpoint;
pub use committee::{AggregateKey, Committee, Parameters};
pub use error::Error;
pub use feed::MithrilFeed;
pub use message::Message;
pub use network::Network;
