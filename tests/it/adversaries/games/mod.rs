//! The games that every source chain plays.

mod alarms;
pub mod arena;
pub mod crowds;
pub mod everywhere;
mod lagging;
pub mod liars;
pub mod players;
mod relaying;
mod reorgs;

use super::source;
