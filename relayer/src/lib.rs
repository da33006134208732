//! The relayer: it claims finalized headers, defends its claims, and can deliver messages.
//!
//! [`strategy`] decides on the moves, and does no I/O. [`Relayer`] plays it in the runtime's loop.

mod defences;
mod deliveries;
pub mod flags;
mod role;
pub mod strategy;

pub use defences::Defences;
pub use role::Relayer;
