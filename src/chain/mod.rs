//! The destination chain: the contracts' bindings, reading a bridge, deploying one, and sending transactions.

pub mod abi;
mod bridge_file;
pub mod deploy;
mod events;
mod reader;
mod sender;
mod view;

pub use bridge_file::BridgeFile;
pub use reader::Reader;
pub use sender::{FeeLimits, Landed, Round, Sender, Tx};
pub use view::{Head, View};
