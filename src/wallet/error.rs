//! Why a call has no answer.

use alloy::{
    primitives::Bytes,
    sol_types::{Revert, SolError},
};
use popos_core::show::quote;
use serde_json::{Value, json};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the request is not JSON")]
    Parse,
    #[error("invalid request: {0}")]
    Request(String),
    /// In Geth's words, which ethers looks for before it falls back to another method.
    #[error("the method {0} does not exist/is not available: popos serves only what it can verify")]
    Method(String),
    #[error("subscriptions need a WebSocket; connect to the same address with ws://")]
    NeedsWebSocket,
    #[error("invalid params: {0}")]
    Params(String),
    #[error("cannot verify: {0}")]
    Unverified(String),
    #[error("limit exceeded: {0}")]
    Limit(String),
    /// The EVM or the upstream would not take a transaction, or a filter is unknown.
    #[error("{0}")]
    Rejected(String),
    /// Only ever the outcome of our own execution.
    #[error("execution reverted{}", reason(.0))]
    Reverted(Bytes),
}

impl Error {
    /// The JSON-RPC error object, with the codes of EIP-1474.
    pub fn to_json(&self) -> Value {
        let code = match self {
            Self::Parse => -32700,
            Self::Request(_) => -32600,
            Self::Method(_) | Self::NeedsWebSocket => -32601,
            Self::Params(_) => -32602,
            Self::Rejected(_) => -32000,
            Self::Unverified(_) => -32002,
            Self::Limit(_) => -32005,
            Self::Reverted(data) => return json!({"code": 3, "message": self.to_string(), "data": data}),
        };
        json!({"code": code, "message": self.to_string()})
    }
}

impl revm::database_interface::DBErrorMarker for Error {}

fn reason(data: &[u8]) -> String {
    Revert::abi_decode(data).map(|revert| format!(": {}", quote(&revert.reason))).unwrap_or_default()
}
