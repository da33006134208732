//! Paths as people type them, bounded reads, and writes that a crash cannot tear.

use std::{
    fs::{self, File},
    io::{Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use popos_core::input;

/// The most that a configuration file, `bridge.json` or keystore may hold.
const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// A path as a shell would take it, since none has seen those in a settings file or after `=`.
pub fn path(typed: impl AsRef<Path>) -> Result<PathBuf> {
    let typed = typed.as_ref();
    if let Ok(below) = typed.strip_prefix("~") {
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        return Ok(home.context("`~` needs a home folder; set HOME, or write the path in full")?.join(below));
    }
    // Taken as written, `~alice/data` or `$HOME/data` would make a folder of that odd name.
    let first = Path::new(typed.iter().next().unwrap_or_default());
    ensure!(
        !matches!(first.as_os_str().as_encoded_bytes(), [b'~' | b'$', ..]) || first.exists(),
        "a path may start with `~/`, but not with `~NAME` or a variable; write it in full"
    );
    Ok(typed.into())
}

/// Whether a variable counts as unset. Unit files and compose files leave empty those that nobody filled in.
pub fn is_blank(value: &std::ffi::OsStr) -> bool {
    value.as_encoded_bytes().trim_ascii().is_empty()
}

/// Reads a whole file, refusing one of more than `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= limit, "{} is larger than the limit of {limit} bytes", path.display());
    Ok(bytes)
}

/// Reads a small text file, in any encoding that [`input::text`] knows.
pub fn read_text(path: &Path) -> Result<String> {
    input::text(&read(path, MAX_SETTINGS_BYTES)?)
        .with_context(|| format!("{} is not UTF-8 or UTF-16 text; save it as UTF-8", path.display()))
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
