//! A bot's data directory. Every file in it is written whole or not at all, so `kill -9` cannot damage one.

mod confirmed;
mod defences;

use std::{
    fs::{self, File, TryLockError},
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
pub use confirmed::Confirmed;
pub use defences::Defences;

use crate::{chain::BridgeFile, input};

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
    pub fn open(root: &Path, bridge: &BridgeFile) -> Result<Self> {
        let shown = root.display();
        let folder = root.join(format!("{}-{:#x}", bridge.chain_id, bridge.address));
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
            let found: u32 = input::number(&input::read_text(&format)?)
                .with_context(|| format!("{} is damaged", format.display()))?;
            ensure!(
                found == FORMAT,
                "{shown} has format {found}, and this release reads {FORMAT}; upgrade popos"
            );
        } else {
            write_atomically(&format, format!("{FORMAT}\n").as_bytes())?;
        }
        Ok(Self { folder, _lock: lock })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    input::read(path, MAX_FILE_BYTES)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Replaces a file, and returns once the new one would survive a power cut.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    // One fixed name, so that writes cut short leave no more than one stray file for each real one.
    let mut draft = path.as_os_str().to_owned();
    draft.push(".draft");
    let write = || {
        let mut file = File::create(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        File::open(folder_of(path))?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
