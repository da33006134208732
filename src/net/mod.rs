//! Talking to nodes that may be slow, down or hostile.

mod endpoint;
mod rpc;

pub use endpoint::{Endpoint, MAX_REPLY_BYTES, NetError, Reply, ready};
pub use rpc::{Rpc, RpcError};
