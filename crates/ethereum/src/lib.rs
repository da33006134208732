//! Ethereum as a source chain: its nodes and recordings, and its verifier contract.
//! Its rules are in `popos-beacon`.

mod chain;
pub mod source;
pub mod verifier;

pub use chain::EthereumSource;
pub use verifier::EthereumVerifier;
