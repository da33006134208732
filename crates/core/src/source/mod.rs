//! What the game needs of a source chain. `docs/source-chains.md` shows how a chain provides it.

mod calendar;
mod header;
mod history;
mod proof;
mod verifier;

pub use calendar::{Calendar, Limits, SlotClock};
pub use header::Header;
pub use history::{Finality, History, Verdict};
pub use proof::Proof;
pub use verifier::{AnchorError, Checkpoint, Evidence, Handover, NETWORK_ADVICE, Start, Verifier};
