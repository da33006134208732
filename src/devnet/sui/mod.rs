//! A simulated Sui, with real keys and signatures.

mod api;
mod chain;
mod validators;

pub use api::router;
pub use chain::SuiChain;
pub use validators::Validators;
