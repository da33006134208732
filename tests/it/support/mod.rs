//! What the tests share.

pub mod anvil;
pub mod provers;
pub mod proxy;
pub mod recorded;
pub mod rig;

use std::path::PathBuf;

/// The folder of recorded Ethereum data. Without one, says that the calling test is skipped.
pub fn fixtures() -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("POPOS_FIXTURES").map(PathBuf::from) else {
        // Written past the harness, which would swallow `eprintln!` from a test that passes.
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        let note = format!("SKIPPED {test}: POPOS_FIXTURES is not set\n");
        std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
        return None;
    };
    assert!(folder.is_dir(), "POPOS_FIXTURES names {}, which is not a folder", folder.display());
    Some(folder)
}
