//! A prover: it follows the source chain from a checkpoint, and answers light clients over HTTP.
//!
//! An [`Archive`] and its [`router`] serve any source chain. [`Prover`] and [`Liar`] make archives of Ethereum.

mod archive;
mod ethereum;
mod lie;
mod server;
pub mod wire;

pub use archive::Archive;
pub use ethereum::Prover;
pub use lie::Liar;
pub use server::router;
