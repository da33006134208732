//! A prover: it follows the source chain from a checkpoint, and answers light clients over HTTP.
//!
//! An [`Archive`] and its [`router`] serve any source chain. [`Prover`] and [`Liar`] make archives of Ethereum, and
//! [`CertificateProver`] and [`splice`] those of the other chains. [`head_router`] adds Ethereum's optimistic head.

mod archive;
mod certified;
mod ethereum;
mod head;
mod lie;
mod server;
pub mod wire;

pub use archive::Archive;
pub use certified::{CertificateProver, splice};
pub use ethereum::Prover;
pub use head::head_router;
pub use lie::Liar;
pub use server::router;
