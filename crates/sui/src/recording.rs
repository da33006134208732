//! The files of a recording. Nothing here does I/O.

use anyhow::{Context, Result};
use sui_sdk_types::{CheckpointData, SignedCheckpointSummary};

use crate::Signed;

/// What a `.chk` file has before its BCS.
const BLOB_ENCODING: u8 = 1;

/// A checkpoint in a file.
pub struct Saved {
    pub signed: Signed,
    /// Its transactions, if the file has them.
    pub whole: Option<CheckpointData>,
}

/// Reads the BCS of a certified summary, or of a whole checkpoint with or without its leading byte.
pub fn parse(bytes: &[u8]) -> Result<Vec<Saved>> {
    if let Ok(summary) = bcs::from_bytes::<SignedCheckpointSummary>(bytes) {
        return Ok(vec![Saved { signed: Signed::of(&summary)?, whole: None }]);
    }
    let mut readings = bytes.strip_prefix(&[BLOB_ENCODING]).into_iter().chain([bytes]);
    let whole: CheckpointData =
        readings.find_map(|bytes| bcs::from_bytes(bytes).ok()).context("it is no checkpoint in BCS")?;
    Ok(vec![Saved { signed: Signed::of(&whole.checkpoint_summary)?, whole: Some(whole) }])
}
