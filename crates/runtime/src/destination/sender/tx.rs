//! A transaction as its caller states it.

use alloy::primitives::{Address, Bytes, U256};
use popos_core::units::Timestamp;

/// A transaction that the caller wants.
#[derive(Clone, Debug, Default)]
pub struct Tx {
    /// Names what it is for. While one for a purpose may still land, no second is sent beside it.
    pub purpose: String,
    pub description: String,
    /// `None` creates a contract.
    pub to: Option<Address>,
    pub value: U256,
    pub data: Bytes,
    /// When it is too late. A transaction with a deadline goes first, and ignores the gas-price ceiling.
    pub deadline: Option<Timestamp>,
    /// A fixed gas limit, for a call to a stranger's code, which may burn all that it is given. Such a transaction also keeps its
    /// fee far enough below the cap for any other to take its place.
    pub gas_limit: Option<u64>,
    /// Whether it goes before all others, whatever their deadlines.
    pub goes_first: bool,
    /// What the account must still hold once it has paid for this transaction.
    pub reserve: U256,
}

impl Tx {
    pub fn new(description: impl Into<String>, to: Option<Address>, data: impl Into<Bytes>) -> Self {
        let description = description.into();
        Self { purpose: description.clone(), description, to, data: data.into(), ..Self::default() }
    }
}
