//! The adversaries' moves. Nothing here does I/O or reads a clock.

pub mod flood;
mod harass;
mod invent;
mod lie;
pub mod verdict;

pub use harass::harass;
pub use invent::{Lie, invent};
pub use lie::lie;
