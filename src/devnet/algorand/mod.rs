//! A simulated Algorand. Its state proofs pass the real verifier, but its Falcon keys are so weak that signing needs
//! no secret.

mod chain;
mod voters;
mod weak_key;

pub use chain::AlgorandChain;
pub use voters::Accounts;
