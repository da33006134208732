//! A simulated Mithril, with real keys, signatures and lotteries.

mod chain;
mod pools;

pub use chain::CardanoChain;
pub use pools::Pools;
