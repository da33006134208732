//! The beacon chain's light-client data, and its verification. Nothing here does I/O or reads a clock.
//!
//! A node serves an [`Update`] of about 25 KB. [`Update::verify`] boils it down to [`Evidence`] of about 2 KB,
//! which is what the contract checks, and what popos stores and serves.

pub mod block;
mod bls;
mod committee;
mod config;
mod error;
mod evidence;
mod forks;
mod header;
mod header_json;
pub mod history;
pub mod light;
pub mod merkle;
mod network;
pub mod optimistic;
mod periods;
mod sync_aggregate;
mod unknown_fork;
mod update;
pub mod wire;

pub use bls::SIGNATURE_TAG;
pub use committee::{Absentee, Committee, CommitteeSignature};
pub use error::Error;
pub use evidence::Evidence;
pub use forks::{Fork, ForkName, ForkTable};
pub use header::{BeaconHeader, LightHeader, PayloadHeader};
pub use network::{Genesis, Network, SHORTEST_EPOCH};
pub use periods::{COMMITTEE_SIZE, LIMITS, QUORUM, SLOTS_PER_PERIOD, period_of};
pub use sync_aggregate::SyncAggregate;
pub use update::{Bootstrap, Update, Verified};
