//! Talking to nodes that may be slow, down or hostile.

mod address;
mod endpoint;
mod pace;
mod refusal;
mod retry;
mod rpc;

pub use endpoint::{Endpoint, MAX_REPLY_BYTES, NetError, Reply, ready};
pub use refusal::{INVALID_PARAMS, METHOD_NOT_FOUND};
pub use rpc::{Rpc, RpcError};

/// Whether an error means only that a node is down or overloaded, so that waiting may mend it.
pub fn is_outage(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(RpcError::Net(NetError::Status { status, .. })) => {
            status.is_server_error() || status.as_u16() == 429
        }
        Some(RpcError::Net(_) | RpcError::Refused { .. }) => true,
        _ => false,
    }
}
