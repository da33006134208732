//! The one owner of an account's transactions. Only the chain says what has become of one.
//!
//! A bot sends in `rounds`, and a command by `landing` one transaction after another. Both make their offers
//! and broadcast them in the same way, and store each before the network sees it.

mod broadcast;
mod fees;
mod flight;
mod journal;
mod landing;
mod market;
mod offer;
mod receipt;
mod rounds;
mod steps;

use std::{collections::HashSet, path::PathBuf, time::Instant};

use alloy::{
    primitives::{Address, Bytes, U256},
    signers::local::PrivateKeySigner,
};
use anyhow::Result;
pub use fees::FeeLimits;
use journal::{Entry, Journal};
pub use receipt::Landed;
pub use rounds::{Others, Round};
use steps::Steps;
use tracing::warn;

use crate::net::Rpc;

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
    /// By the chain's clock. One with a deadline goes first, and ignores the gas-price ceiling.
    pub deadline: Option<u64>,
    /// For a call to a stranger's code, which may burn all that it is given. Such a transaction also keeps its
    /// fee far enough below the cap for any other to take its place.
    pub gas_limit: Option<u64>,
    /// It goes before all others, whatever their deadlines.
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

pub struct Sender {
    rpc: Rpc,
    signer: PrivateKeySigner,
    chain_id: u64,
    limits: FeeLimits,

    /// A bot's transactions.
    journal: Journal,
    /// The used nonces whose receipts are still looked for, and since when.
    unreceipted: Vec<(u64, Entry, Instant)>,
    /// The purposes that were last found included, and when.
    just_landed: (HashSet<String>, Instant),

    /// A command's transactions.
    steps: Steps,
    /// What this run knows of the chain, however an endpoint lags: every nonce below the first is used, and the
    /// second is the last block to include one of its transactions.
    least_nonce: u64,
    landed_block: u64,
}

impl Sender {
    pub fn new(rpc: Rpc, signer: PrivateKeySigner, chain_id: u64, limits: FeeLimits) -> Self {
        let (journal, unreceipted, steps, least_nonce, landed_block) = Default::default();
        let just_landed = (HashSet::new(), Instant::now());
        Self {
            rpc,
            signer,
            chain_id,
            limits,
            journal,
            unreceipted,
            just_landed,
            steps,
            least_nonce,
            landed_block,
        }
    }

    /// Keeps a bot's transactions in this file, and takes up what is there.
    pub fn with_journal(self, path: PathBuf) -> Result<Self> {
        Ok(Self { journal: Journal::open(path)?, ..self })
    }

    /// Keeps a command's transactions in the first of these folders that can be written, and takes up what is there.
    pub fn resumable_in(self, folders: &[PathBuf]) -> Result<Self> {
        match folders.iter().find_map(|folder| Steps::lock(folder, self.chain_id, self.address()).ok()) {
            Some(file) => Ok(Self { steps: Steps::open(file)?, ..self }),
            None => {
                warn!(
                    "none of {folders:?} can be written, so this command cannot be resumed if it is interrupted"
                );
                Ok(self)
            }
        }
    }

    pub fn address(&self) -> Address {
        self.signer.address()
    }
}
