//! Sui as a source chain. A period is an epoch, whose last checkpoint names the next committee.
//!
//! `docs/chains.md` says what is trusted, and what it costs.

mod binding;
mod certificate;
mod checkpoint;
pub mod events;
mod feed;
pub mod grpc;
pub mod recording;
mod signed;
mod summary;

pub use binding::{NETWORK, SuiBinding, origin, verifier_code};
pub use certificate::{Certificate, Error, LIMITS, SIGNATURE_TAG, SLOT_CLOCK, SuiVerifier, largest_proof};
pub use checkpoint::SuiCheckpoint;
pub use feed::SuiFeed;
pub use signed::{Signed, Whole};
pub use summary::{Committee, Summary};
