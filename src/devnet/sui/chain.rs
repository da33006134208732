//! Epochs of 24 to 28 hours, with four checkpoints a second. Each checkpoint is signed when it is asked for.

use std::path::Path;

use alloy::primitives::B256;
use anyhow::{Context, Result};
use popos_core::units::Timestamp;
use popos_sui::Signed;
use sui_sdk_types::SignedCheckpointSummary;

use super::Validators;

const CHECKPOINT_MS: u64 = 250;
const CHECKPOINTS_PER_HOUR: u64 = 3600 * 1000 / CHECKPOINT_MS;

#[derive(Clone)]
pub struct SuiChain {
    validators: Validators,
    /// The time of checkpoint 0.
    genesis_ms: u64,
    /// The sequence number of each finished epoch's last checkpoint.
    epoch_ends: Vec<u64>,
    /// The sequence number of the latest checkpoint.
    pub latest: u64,
}

impl SuiChain {
    /// A chain whose latest checkpoint is made at the time `now`, an hour after this many epochs have ended.
    pub fn new(seed: u64, members: u64, epochs: u64, now: Timestamp) -> Result<Self> {
        let epoch_ends: Vec<u64> = (1..=epochs)
            .scan(0, |end, epoch| {
                *end += (24 + epoch % 5) * CHECKPOINTS_PER_HOUR;
                Some(*end)
            })
            .collect();
        let latest = epoch_ends.last().context("a chain needs one finished epoch")? + CHECKPOINTS_PER_HOUR;
        Ok(Self {
            validators: Validators::draw(seed, members)?,
            genesis_ms: now.0 * 1000 - latest * CHECKPOINT_MS,
            epoch_ends,
            latest,
        })
    }

    /// The digest of epoch 0's last checkpoint.
    pub fn checkpoint(&self) -> Result<B256> {
        Ok(Signed::of(&self.signed(self.epoch_ends[0])?)?.digest)
    }

    pub fn last_of(&self, epoch: u64) -> Option<u64> {
        self.epoch_ends.get(usize::try_from(epoch).ok()?).copied()
    }

    /// The checkpoint with this sequence number, as just over two thirds of its committee sign it.
    pub fn signed(&self, sequence: u64) -> Result<SignedCheckpointSummary> {
        let epoch = self.epoch_ends.partition_point(|end| *end < sequence) as u64;
        let next = (self.last_of(epoch) == Some(sequence)).then(|| self.validators.rotated(epoch + 1));
        let summary =
            Validators::summary(epoch, sequence, self.genesis_ms + sequence * CHECKPOINT_MS, next.as_ref());
        let members = self.validators.members.len() as u32;
        self.validators.rotated(epoch).sign(summary, 0..(members * 7).div_ceil(10))
    }

    /// Saves each epoch's last checkpoint, and the latest.
    pub fn record(&self, folder: &Path) -> Result<()> {
        for &sequence in self.epoch_ends.iter().chain([&self.latest]) {
            std::fs::write(folder.join(format!("{sequence}.bcs")), bcs::to_bytes(&self.signed(sequence)?)?)?;
        }
        Ok(())
    }
}
