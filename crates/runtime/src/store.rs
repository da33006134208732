//! A bot's data directory. Every file in it is written whole or not at all, so `kill -9` cannot damage one.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use alloy::primitives::Address;
use anyhow::{Context, Result, bail, ensure};
use popos_core::input;

use crate::files;

/// The version of the directory's layout and of every file in it, kept in the file `format`.
const FORMAT: u32 = 1;
/// Room for the defence of thirty years of periods with the most absentees.
const MAX_FILE_BYTES: u64 = 1 << 29;

/// Held by one process at a time. The lock ends with the process, however that ends.
pub struct DataDir {
    /// The folder for one bridge, so that a directory that outlives a deployment does not mislead the next.
    folder: PathBuf,
    _lock: File,
}

impl DataDir {
    pub fn open(root: &Path, chain_id: u64, bridge: Address) -> Result<Self> {
        let shown = root.display();
        let folder = root.join(format!("{chain_id}-{bridge:#x}"));
        let lock = fs::create_dir_all(&folder).and_then(|()| File::create(root.join("lock")));
        let lock = lock.with_context(|| format!("cannot write to the data directory {shown}"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("another process is using {shown}; give each bot its own --data-dir")
            }
            locked => locked.with_context(|| format!("cannot lock {shown}"))?,
        }

        let format = root.join("format");
        if format.exists() {
            let found: u32 = input::number(&files::read_text(&format)?)
                .with_context(|| format!("{} is damaged", format.display()))?;
            ensure!(
                found == FORMAT,
                "{shown} has format {found}, and this release reads {FORMAT}; upgrade popos"
            );
        } else {
            files::write_atomically(&format, format!("{FORMAT}\n").as_bytes())?;
        }
        Ok(Self { folder, _lock: lock })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}

/// Reads a file of the data directory.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    files::read(path, MAX_FILE_BYTES)
}
