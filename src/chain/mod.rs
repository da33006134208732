//! The destination chain: the contracts' bindings, reading a bridge, deploying one, and sending transactions.

pub mod abi;
mod bridge_file;
pub mod deploy;
mod index;
mod reader;
mod sender;
mod view;

pub use bridge_file::BridgeFile;
pub use index::{Index, Interest, Reading};
pub use reader::Reader;
pub use sender::{FeeLimits, Landed, Others, Round, Sender, Tx};
pub use view::{AccountState, Head, TOLERATED_LAG, View};
