//! This project's own tools. No program that users run depends on them.

pub mod artifacts;
pub mod imports;

use std::path::{Path, PathBuf};

/// The top of the checkout that this was built in.
pub fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}
