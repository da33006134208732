//! The destination chain: the bridge's bindings, reading a bridge, and sending transactions.

pub mod abi;
mod bridge_file;
mod error;
mod index;
mod origin;
mod reader;
mod sender;
mod verifier;
mod view;

pub use bridge_file::BridgeFile;
pub use error::ReadError;
pub use index::{Index, Interest, Reading};
pub use origin::{Origin, ProofSize};
pub use reader::Reader;
pub use sender::{FeeLimits, Landed, Others, RemoteSigner, Round, Sender, Signer, Tx};
pub use verifier::{Query, VerifierBinding};
pub use view::{AccountState, Head, TOLERATED_LAG, View};
