//! A wallet's Ethereum JSON-RPC, in which every answer is verified against a block hash that a light client proved.
//!
//! `finality` and `optimistic` keep the `Heads` current. `server` speaks HTTP and `socket` WebSocket, `jsonrpc` unwraps
//! calls and `methods` answers them. They see the upstream only through a `View`, which hands out nothing that has
//! not passed `verify`. Filters and subscriptions are each a `Watch`, whose `Cursor` follows the chain through reorgs.

mod call;
mod chain;
mod connections;
mod cursor;
mod error;
mod fees;
mod filters;
mod finality;
mod heads;
mod inspector;
mod jsonrpc;
mod logs;
mod memory;
mod methods;
mod optimistic;
mod overrides;
mod params;
mod render;
mod server;
mod service;
mod socket;
mod subscriptions;
mod transactions;
pub mod verify;
mod view;
mod watch;

pub use chain::Chain;
pub use finality::{follow_finality, fresh_until};
pub use heads::Heads;
pub use optimistic::HeadFollower;
pub use server::serve;
