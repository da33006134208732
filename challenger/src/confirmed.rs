//! The ids of the pending claims that a challenger has found true. Without them, a restart while its sources
//! are down would make it stake bonds on claims that it has already verified.

use std::{collections::BTreeSet, path::PathBuf};

use alloy::primitives::B256;
use anyhow::Result;
use popos_runtime::{
    files,
    store::{self, DataDir},
};
use tracing::warn;

#[derive(Default)]
pub struct Confirmed {
    ids: BTreeSet<B256>,
    /// `None` keeps them in memory only.
    path: Option<PathBuf>,
}

impl Confirmed {
    /// A damaged file costs no more than verifying again, so it does not keep a challenger from starting.
    pub fn open(data: &DataDir) -> Self {
        let path = data.path("confirmed.json");
        let read = || anyhow::Ok(serde_json::from_slice(&store::read(&path)?)?);
        let ids = path.exists().then(read).transpose();
        let ids = ids.inspect_err(|error| warn!("passing over {}: {error:#}", path.display()));
        Self { ids: ids.ok().flatten().unwrap_or_default(), path: Some(path) }
    }

    pub fn contains(&self, id: B256) -> bool {
        self.ids.contains(&id)
    }

    pub fn set(&mut self, ids: BTreeSet<B256>) -> Result<()> {
        if ids == self.ids {
            return Ok(());
        }
        self.ids = ids;
        self.path
            .as_ref()
            .map_or(Ok(()), |path| files::write_atomically(path, &serde_json::to_vec(&self.ids)?))
    }
}
