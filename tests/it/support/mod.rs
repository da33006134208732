//! What the tests share.

pub mod anvil;
pub mod provers;
pub mod provider;
pub mod proxy;
pub mod recorded;
pub mod released;
pub mod rig;

use std::path::PathBuf;

/// What corrupts one field of some evidence.
pub type Change<T> = fn(&mut T);

/// The folder of recorded data. Without one, says that the calling test is skipped.
pub fn fixtures() -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("POPOS_FIXTURES").map(PathBuf::from) else {
        skip("POPOS_FIXTURES is not set");
        return None;
    };
    assert!(folder.is_dir(), "POPOS_FIXTURES names {}, which is not a folder", folder.display());
    Some(folder)
}

/// Says that the calling test is skipped. That is written past the harness, which would swallow `eprintln!` from
/// a test that passes.
fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    std::io::Write::write_all(&mut std::io::stderr(), format!("SKIPPED {test}: {reason}\n").as_bytes())
        .unwrap();
}
