//! The challenger: it watches a bridge, and stops every claim that the source chain contradicts.
//!
//! [`strategy`] decides on the moves, and does no I/O. [`Challenger`] plays it in the runtime's loop.

mod confirmed;
pub mod flags;
mod role;
pub mod strategy;

pub use confirmed::Confirmed;
pub use role::Challenger;
