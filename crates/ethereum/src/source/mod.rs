//! Where light-client data comes from. No source is trusted: all that they say is verified.

mod checkpoint;
mod client;
mod error;
mod examine;
mod feed;
mod follower;
mod network;
mod origin;
mod recording;
mod requests;
mod shared;
mod state;
mod sync;
mod tasks;
mod threads;

pub use client::{BeaconClient, ScheduledFork};
pub use error::SourceError;
pub use feed::Source;
pub use follower::Follower;
pub use network::{genesis, network};
pub use origin::Origin;
pub(crate) use shared::Shared;
pub(crate) use state::{State, Status};
