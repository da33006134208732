//! Talking to nodes that may be slow, down or hostile.

mod address;
mod endpoint;
mod loopback;
mod pace;
mod refusal;
mod retry;
mod rpc;

pub use endpoint::{Endpoint, MAX_REPLY_BYTES, NetError, Reply, ready};
pub use loopback::names_loopback;
pub use refusal::{INVALID_PARAMS, METHOD_NOT_FOUND};
pub use rpc::{Rpc, RpcError};
