//! Ethereum as a source chain: its nodes and recordings, its verifier contract, and the flag that names them.
//! Its rules are in `popos-beacon`.

mod chain;
pub mod flags;
pub mod source;
pub mod verifier;

pub use chain::EthereumSource;
pub use verifier::EthereumVerifier;
