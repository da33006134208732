//! The beacon chain's light-client data, and its verification. Nothing here does I/O or reads a clock.
//!
//! A node serves an [`Update`] of about 25 KB, which [`wire`] decodes. [`Update::verify`] boils it down to
//! [`Evidence`] of about 2 KB, which is what the contract checks, and what popos stores and serves.

#[doc(hidden)]
pub use popos_beacon::merkle;
pub use popos_beacon::{
    Absentee, BeaconHeader, Bootstrap, COMMITTEE_SIZE, Committee, CommitteeSignature, Error, Evidence, Fork,
    ForkName, ForkTable, Genesis, LightHeader, Network, PayloadHeader, QUORUM, SLOTS_PER_PERIOD,
    SyncAggregate, Update, Verified, period_of, wire,
};
pub use popos_core::source::{Handover, Header, SlotClock};
