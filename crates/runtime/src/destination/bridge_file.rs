//! `bridge.json`: where a bridge is. Its terms are read from the contract, so they cannot go stale here.

use std::path::{Path, PathBuf};

use alloy::primitives::{Address, B256};
use anyhow::{Context, Result, ensure};
use popos_core::input::lenient;
use serde::{Deserialize, Serialize};

use crate::files;

/// The version of a file for a bridge from Ethereum, which every release reads.
const ETHEREUM_VERSION: u64 = 1;
/// The version of a file that names its source chain. A release that knows only Ethereum refuses it.
const VERSION: u64 = 2;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BridgeFile {
    /// 1, or 2 if it names a `source`.
    #[serde(deserialize_with = "lenient::number::deserialize")]
    version: u64,
    /// The destination chain.
    #[serde(deserialize_with = "lenient::number::deserialize")]
    pub chain_id: u64,
    /// The bridge.
    #[serde(deserialize_with = "lenient::hex::deserialize")]
    pub address: Address,
    /// The source chain, unless it is Ethereum or a network with its sync committees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The block or certificate that the bridge started from.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "lenient::hex::optional")]
    pub checkpoint: Option<B256>,
    /// The contract that checks proofs, once it is added.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "lenient::hex::optional")]
    pub checker: Option<Address>,
    /// The destination's gateway, once it is added. Its `link()` names the source's.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "lenient::hex::optional")]
    pub gateway: Option<Address>,
}

impl BridgeFile {
    pub fn new(chain_id: u64, address: Address, checkpoint: B256) -> Self {
        Self {
            version: ETHEREUM_VERSION,
            source: None,
            chain_id,
            address,
            checkpoint: Some(checkpoint),
            checker: None,
            gateway: None,
        }
    }

    /// The same file for a bridge from another source chain.
    pub fn with_source(self, source: &str) -> Self {
        Self { version: VERSION, source: Some(source.into()), ..self }
    }

    pub fn load(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            #[serde(with = "lenient::number")]
            version: u64,
        }
        let text = files::read_text(path)?;
        let context = || format!("{} is not a bridge file as `popos deploy` writes it", path.display());
        let Versioned { version } = serde_json::from_str(&text).with_context(context)?;
        ensure!(
            (ETHEREUM_VERSION..=VERSION).contains(&version),
            "{} has version {version}, and this release reads up to {VERSION}; upgrade popos",
            path.display()
        );
        let file: Self = serde_json::from_str(&text).with_context(context)?;
        ensure!(
            version == ETHEREUM_VERSION || file.source.is_some(),
            "{} has version {version}, but names no source chain; restore it, or upgrade popos",
            path.display()
        );
        // Version 1 has no such key, so any that a user has added is a note.
        Ok(Self { source: file.source.filter(|_| version == VERSION), ..file })
    }

    pub fn check_writable(path: &Path) -> Result<()> {
        let shown = path.display();
        ensure!(!path.is_dir(), "{shown} is a folder; name a file in it");
        tempfile::tempfile_in(files::folder_of(path)).with_context(|| format!("cannot write {shown}"))?;
        Ok(())
    }

    /// A file that is there may be the only record of another bridge, so it is kept. Returns its new name.
    pub fn save(&self, path: &Path) -> Result<Option<PathBuf>> {
        if Self::load(path).is_ok_and(|there| there == *self) {
            return Ok(None);
        }
        let mut spare = (1u32..).map(|number| path.with_added_extension(number.to_string()));
        let is_taken = path.metadata().is_ok_and(|file| file.len() > 0);
        let kept = is_taken.then(|| spare.find(|name| !name.exists())).flatten();
        if let Some(kept) = &kept {
            std::fs::copy(path, kept).with_context(|| format!("cannot write {}", kept.display()))?;
        }
        self.overwrite(path)?;
        Ok(kept)
    }

    pub fn overwrite(&self, path: &Path) -> Result<()> {
        files::write_atomically(path, (serde_json::to_string_pretty(self)? + "\n").as_bytes())
    }
}
