//! The beacon chain's light-client data, and its verification. Nothing here does I/O or reads a clock.
//!
//! A node serves an [`Update`] of about 25 KB. [`Update::verify`] boils it down to [`Evidence`] of about 2 KB,
//! which is what the contract checks, and what popos stores and serves.

#[doc(hidden)]
pub mod block;
mod bls;
mod committee;
mod config;
mod evidence;
mod forks;
mod header;
#[doc(hidden)]
pub mod merkle;
mod network;
mod unknown_fork;
mod update;
#[doc(hidden)]
pub mod wire;

pub(crate) use bls::SIGNATURE_TAG;
pub use committee::{Absentee, Committee, CommitteeSignature};
pub use evidence::{Error, Evidence, Handover};
pub use forks::{Fork, ForkName, ForkTable};
pub use header::{BeaconHeader, Header, LightHeader, PayloadHeader};
pub(crate) use network::SHORTEST_EPOCH;
pub use network::{Genesis, Network, SlotClock};
pub use update::{Bootstrap, SyncAggregate, Update, Verified};

pub const SLOTS_PER_PERIOD: u64 = 8192;
pub const COMMITTEE_SIZE: usize = 512;
/// Two thirds of a committee, rounded up.
pub const QUORUM: usize = 342;

pub const fn period_of(slot: u64) -> u64 {
    slot / SLOTS_PER_PERIOD
}
