//! A prover: it follows the source chain from a checkpoint, and answers light clients over HTTP.
//!
//! An [`Archive`] and its [`router`] serve any source chain. [`Prover`] and [`Liar`] make archives of Ethereum, and
//! [`CertificateProver`] and [`splice`] those of the other chains.

mod archive;
mod certified;
mod ethereum;
mod lie;
mod server;
pub mod wire;

pub use archive::Archive;
pub use certified::{CertificateProver, splice};
pub use ethereum::Prover;
pub use lie::Liar;
pub use server::router;
