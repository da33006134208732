//! Sui's own API, `sui.rpc.v2`, over gRPC-Web.

mod client;
pub mod messages;
pub mod web;

pub use client::{Client, Which};
