//! The Beacon API's two encodings of light-client data.
//!
//! Both are recognised by their content. A reply's `version` and fork digest are ignored: nodes get them wrong,
//! and what counts is the fork of each header's own slot.

mod bounds;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod ssz;

use anyhow::{Context, Result, ensure};
pub use bounds::MAX_UPDATES;
use popos_core::input;

use crate::{Bootstrap, COMMITTEE_SIZE, Committee, Update};

/// Decodes a reply to `/eth/v1/beacon/light_client/bootstrap/ROOT`. [`Bootstrap::verify`] checks it.
pub fn bootstrap(bytes: &[u8]) -> Result<Bootstrap> {
    let bootstrap: Bootstrap =
        as_json(bytes).map_or_else(|| ssz::bootstrap(bytes), |text| json::one(&text))?;
    check_size(&bootstrap.current_sync_committee).map(|()| bootstrap)
}

/// Decodes a reply to `/eth/v1/beacon/light_client/updates`, or one update. [`Update::verify`] checks each.
pub fn updates(bytes: &[u8]) -> Result<Vec<Update>> {
    let updates: Vec<Update> = as_json(bytes).map_or_else(|| ssz::updates(bytes), |text| json::all(&text))?;
    updates.iter().flat_map(|update| &update.next_sync_committee).try_for_each(check_size)?;
    Ok(updates)
}

/// Decodes a reply to `/eth/v1/beacon/light_client/finality_update`.
pub fn finality_update(bytes: &[u8]) -> Result<Update> {
    updates(bytes)?.pop().context("it is empty")
}

/// A reply that comes only in JSON.
#[doc(hidden)]
pub fn plain<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<Vec<T>> {
    json::all(&as_json(bytes).context("it is not JSON")?)
}

#[doc(hidden)]
pub fn as_json(bytes: &[u8]) -> Option<String> {
    input::text(bytes).filter(|text| text.trim_start().starts_with(['{', '[']))
}

fn check_size(committee: &Committee) -> Result<()> {
    let keys = committee.pubkeys.len();
    ensure!(keys == COMMITTEE_SIZE, "its committee has {keys} keys, not {COMMITTEE_SIZE}");
    Ok(())
}
