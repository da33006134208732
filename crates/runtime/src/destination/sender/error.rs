//! Why a transaction could not be sent.

use crate::{destination::ReadError, net::RpcError};

/// Why a transaction could not be signed or sent.
#[derive(Debug, thiserror::Error)]
pub enum SendError {
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The endpoints answered, and the transaction cannot go as things are.
    #[error("{0}")]
    Blocked(String),
    /// Another error, with what the transaction was for.
    #[error("cannot {description}: {cause:#}")]
    Described { description: String, cause: Box<SendError> },
    #[error(transparent)]
    Other(#[from] anyhow::Error),
}

impl SendError {
    /// Whether waiting may mend it.
    pub fn is_outage(&self) -> bool {
        match self {
            Self::Read(error) => error.is_outage(),
            Self::Described { cause, .. } => cause.is_outage(),
            Self::Blocked(_) | Self::Other(_) => false,
        }
    }
}

impl From<RpcError> for SendError {
    fn from(error: RpcError) -> Self {
        Self::Read(error.into())
    }
}
