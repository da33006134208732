//! What applications build on a bridge: proofs about the source chain's execution layer, and messages.
//! A challenger needs none of it.

pub mod execution;
pub mod flags;
pub mod messages;
