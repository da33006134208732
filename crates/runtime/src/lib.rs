//! What every popos bot does, whatever the source chain: it talks to nodes, reads a bridge, sends transactions,
//! keeps a data directory, and runs one loop.

pub mod bot;
pub mod cli;
pub mod destination;
pub mod files;
pub mod follow;
pub mod net;
pub mod progress;
pub mod store;
