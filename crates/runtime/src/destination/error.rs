//! Why the destination chain could not be read.

use crate::net::RpcError;

pub(super) type Result<T, E = ReadError> = std::result::Result<T, E>;

/// Why a read of the destination chain has failed.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Rpc(#[from] RpcError),
    /// The endpoint answered, and the answer is of no use.
    #[error("{0}")]
    Unusable(String),
}

impl ReadError {
    /// Whether no answer came, even after the transport's own retries.
    pub fn is_unreachable(&self) -> bool {
        matches!(self, Self::Rpc(RpcError::Net(_)))
    }

    /// Whether waiting may mend it.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Rpc(error) if error.is_outage())
    }
}
