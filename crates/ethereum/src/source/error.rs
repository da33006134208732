//! Why a source has not given what it was asked for.

use popos_beacon::history::Rejection;
use popos_runtime::net::NetError;
use reqwest::StatusCode;

pub(super) type Result<T, E = SourceError> = std::result::Result<T, E>;

/// Why a source has failed. The caller names the source.
#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    #[error(transparent)]
    Net(#[from] NetError),
    /// A refusal, with what the node lacks by it.
    #[error("{what}: {refusal:#}")]
    Lacks { what: String, refusal: Box<SourceError> },
    #[error(transparent)]
    Rejected(#[from] Rejection),
    /// The source answered, and the answer is of no use.
    #[error("{0}")]
    Unusable(String),
    /// A recording cannot be read, for example.
    #[error(transparent)]
    Other(#[from] anyhow::Error),
}

impl SourceError {
    /// The transport's error, if the request itself failed.
    pub fn net(&self) -> Option<&NetError> {
        match self {
            Self::Net(error) => Some(error),
            Self::Lacks { refusal, .. } => refusal.net(),
            _ => None,
        }
    }

    /// The status with which a node refused the request, if it did.
    pub fn status(&self) -> Option<StatusCode> {
        match self.net()? {
            NetError::Status { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// Whether this is one of the ways in which nodes say that they do not have something.
    pub fn is_lacking(&self) -> bool {
        self.status().is_some_and(|status| matches!(status.as_u16(), 400 | 404 | 500 | 501))
    }

    /// Whether a node gives this error while it is syncing.
    pub fn may_be_syncing(&self) -> bool {
        self.is_lacking() || self.status() == Some(StatusCode::SERVICE_UNAVAILABLE)
    }

    /// Whether the endpoint rests after this error, so that asking again may mend it.
    pub fn is_outage(&self) -> bool {
        self.net().is_some() && self.status().is_none_or(|status| matches!(status.as_u16(), 429 | 502..=504))
    }
}
