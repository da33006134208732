//! The one owner of an account's transactions. Only the chain says what has become of one.
//!
//! A bot sends in `rounds`, and a command by `landing` one transaction after another. Both make their offers
//! and broadcast them in the same way, and store each before the network sees it.

mod answer;
mod broadcast;
mod error;
mod fees;
mod flight;
mod journal;
mod landing;
mod offer;
mod pricing;
mod receipt;
mod rounds;
mod signer;
mod steps;
mod tx;

use std::{collections::HashSet, path::PathBuf, time::Instant};

use alloy::primitives::Address;
use anyhow::Result;
pub use fees::FeeLimits;
use journal::{Entry, Journal};
pub use receipt::Landed;
pub use rounds::{Others, Round};
pub use signer::{RemoteSigner, Signer};
use steps::Steps;
use tracing::warn;
pub use tx::Tx;

use super::VerifierBinding;
use crate::net::Rpc;

/// Signs, prices and sends the transactions of one account.
pub struct Sender {
    rpc: Rpc,
    signer: Signer,
    chain_id: u64,
    limits: FeeLimits,
    /// Names the verifier's errors, for an account that plays on a bridge.
    verifier: Option<&'static dyn VerifierBinding>,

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
    pub fn new(rpc: Rpc, signer: impl Into<Signer>, chain_id: u64, limits: FeeLimits) -> Self {
        let (journal, unreceipted, steps, least_nonce, landed_block) = Default::default();
        let just_landed = (HashSet::new(), Instant::now());
        Self {
            rpc,
            signer: signer.into(),
            chain_id,
            limits,
            verifier: None,
            journal,
            unreceipted,
            just_landed,
            steps,
            least_nonce,
            landed_block,
        }
    }

    /// Names this verifier's errors when a transaction would revert.
    pub fn with_verifier(self, verifier: &'static dyn VerifierBinding) -> Self {
        Self { verifier: Some(verifier), ..self }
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

    pub fn signer(&self) -> &Signer {
        &self.signer
    }

    pub fn address(&self) -> Address {
        self.signer.address()
    }
}
