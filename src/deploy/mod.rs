//! Putting a bridge on chain.

mod checks;
mod ethereum;
mod plan;

pub use checks::{check_funds, check_precompiles, created, creation_gas};
pub use ethereum::Deployment;
pub use plan::Plan;
