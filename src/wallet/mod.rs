//! A wallet's Ethereum JSON-RPC, in which every answer is verified against a finalized block hash.
//!
//! `server` speaks HTTP, `jsonrpc` unwraps calls and `methods` answers them. They see the upstream only
//! through a `View`, which hands out nothing that has not passed `verify`.

mod call;
mod chain;
mod error;
mod fees;
mod finalized;
mod jsonrpc;
mod memory;
mod methods;
mod render;
mod server;
mod transactions;
pub mod verify;
mod view;

pub use chain::Chain;
pub use finalized::{Finalized, follow};
pub use server::serve;
