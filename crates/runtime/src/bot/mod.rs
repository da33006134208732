//! What every bot runs. Three things go on side by side, so that no move waits for a read:
//!
//! ```text
//! source chain's nodes ─► SourceChain ─► History ──┐
//!                                                  ├─► round: the Role decides, and the Sender sends
//! RPC endpoints ────────► pollers ─────► Snapshot ─┘
//! ```

mod endpoints;
mod gauges;
mod health;
mod metrics;
mod pollers;
mod role;
mod round;
mod run;
mod source;
mod spending;

use std::time::Duration;

pub use health::staleness;
pub use metrics::Metrics;
pub use role::{Orders, Role, Situation};
pub use source::{News, SourceChain};

use crate::destination::{Reader, Sender};

/// A role, playing on one bridge with what a source chain tells it.
pub struct Bot<S, R> {
    pub role: R,
    pub reader: Reader,
    pub source: S,
    /// The sender, or `None` for a bot that only watches.
    pub sender: Option<Sender>,
    pub metrics: Metrics,
    pub poll: Duration,
    /// Whether to stop as soon as nothing is due.
    pub once: bool,
}
