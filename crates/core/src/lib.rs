//! The handover tree and the game that is played on it, for any source chain.
//!
//! Nothing here does I/O or reads a clock. [`source`] has what a source chain must provide, and [`game`] has the
//! bridge's rules as a player sees them.

pub mod coin;
pub mod game;
pub mod input;
pub mod show;
pub mod source;
pub mod tree;
pub mod units;
