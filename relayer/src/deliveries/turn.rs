//! What the relayer asks of its courier in one turn, and what it gets back.

use alloy::primitives::{Address, B256, U256};
use anyhow::Error;
use popos_runtime::destination::{Landed, Tx, View};

#[derive(Clone)]
pub struct Limits {
    /// For one delivery, with its recipient's work.
    pub message_gas: u64,
    pub daily_gas: u64,
    /// Empty for all.
    pub recipients: Vec<Address>,
}

/// A nonce that deliveries may take, with those after it.
#[derive(Clone, Copy, PartialEq)]
pub struct FreeNonce {
    pub nonce: u64,
    /// Counts the rounds in which the bridge has needed the account. Each ends all that was planned before it.
    pub interruptions: u64,
}

/// What a turn is about. While it stays the same, so does the turn's result.
#[derive(Clone, PartialEq)]
pub struct Scope {
    /// The execution blocks of the headers that are accepted or may soon be, the most perishable first.
    pub blocks: Vec<B256>,
    /// `None` while the account is needed for something else.
    pub free: Option<FreeNonce>,
}

pub struct Request {
    pub scope: Scope,
    pub view: View,
    pub me: Address,
    pub gas_price: u128,
    /// How much gas the account can buy without touching its reserve.
    pub spare_gas: u64,
    /// The account's transactions that have landed since the last turn.
    pub landed: Vec<Landed>,
}

#[derive(Default)]
pub struct Report {
    /// For the scope's nonce and the next ones. They are charged to the budget for those nonces.
    pub txs: Vec<Tx>,
    pub has_more: bool,
    pub problems: Vec<Error>,
}

impl FreeNonce {
    /// How many nonces have been used since `earlier`, if only deliveries can have used them.
    pub fn used_since(self, earlier: Self) -> Option<usize> {
        let used = self.nonce.checked_sub(earlier.nonce)?.try_into().ok();
        used.filter(|_| self.interruptions == earlier.interruptions)
    }
}

impl Request {
    /// The gas that this much money buys now.
    pub fn gas_for(&self, money: U256) -> u64 {
        (money / U256::from(self.gas_price.max(1))).saturating_to()
    }
}
