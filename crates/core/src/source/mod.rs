//! What the game needs of a source chain. `docs/source-chains.md` shows how a chain provides it.

mod calendar;
mod certified;
mod header;
mod history;
mod proof;
mod verifier;

pub use calendar::{Calendar, Limits, SlotClock, Timing, block_slot, split_block_slot, stamp, unstamp};
pub use certified::{Certificate, CertifiedHistory, Proven};
pub use header::Header;
pub use history::{Finality, History, Verdict};
pub use proof::{MAX_PROOF_BYTES, Proof};
pub use verifier::{AnchorError, Checkpoint, Evidence, Handover, NETWORK_ADVICE, Start, Verifier};
