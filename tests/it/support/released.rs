//! The first release's programs and contracts, which `script/released` builds.

use std::path::{Path, PathBuf};

/// The folder that has them. Without one, says that the calling test is skipped.
pub fn folder() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/released");
    if !folder.join("popos-challenger").exists() {
        super::skip("script/released has not built the first release");
        return None;
    }
    Some(folder)
}
