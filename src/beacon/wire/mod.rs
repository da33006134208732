//! The Beacon API's two encodings of light-client data.
//!
//! Both are recognised by their content. A reply's `version` and fork digest are ignored: nodes get them wrong,
//! and what counts is the fork of each header's own slot.

pub mod json;
pub mod ssz;

use anyhow::{Context, Result, ensure};

use super::{Bootstrap, COMMITTEE_SIZE, Committee, Update};
use crate::input;

/// The most updates that one reply or file may hold. A node sends at most 128.
pub const MAX_UPDATES: usize = 1024;

pub fn bootstrap(bytes: &[u8]) -> Result<Bootstrap> {
    let bootstrap: Bootstrap =
        as_json(bytes).map_or_else(|| ssz::bootstrap(bytes), |text| json::one(&text))?;
    check_size(&bootstrap.current_sync_committee).map(|()| bootstrap)
}

/// One update or a list of them.
pub fn updates(bytes: &[u8]) -> Result<Vec<Update>> {
    let updates: Vec<Update> = as_json(bytes).map_or_else(|| ssz::updates(bytes), |text| json::all(&text))?;
    updates.iter().flat_map(|update| &update.next_sync_committee).try_for_each(check_size)?;
    Ok(updates)
}

pub fn finality_update(bytes: &[u8]) -> Result<Update> {
    updates(bytes)?.pop().context("it is empty")
}

/// A reply that comes only in JSON.
pub fn plain<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<Vec<T>> {
    json::all(&as_json(bytes).context("it is not JSON")?)
}

pub fn as_json(bytes: &[u8]) -> Option<String> {
    input::text(bytes).filter(|text| text.trim_start().starts_with(['{', '[']))
}

fn check_size(committee: &Committee) -> Result<()> {
    let keys = committee.pubkeys.len();
    ensure!(keys == COMMITTEE_SIZE, "its committee has {keys} keys, not {COMMITTEE_SIZE}");
    Ok(())
}
