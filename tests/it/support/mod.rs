//! What the tests share.

pub mod anvil;
pub mod provers;
pub mod provider;
pub mod proxy;
pub mod recorded;
pub mod released;
pub mod rig;

use std::path::{Path, PathBuf};

/// What corrupts one field of some evidence.
pub type Change<T> = fn(&mut T);

/// The folder of recorded data. Without one, says that the calling test is skipped.
pub fn fixtures() -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("POPOS_FIXTURES").map(PathBuf::from) else {
        skip("it needs recorded data, and POPOS_FIXTURES is not set");
        return None;
    };
    assert!(folder.is_dir(), "POPOS_FIXTURES names {}, which is not a folder", folder.display());
    Some(folder)
}

/// The checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The first of these programs that is on the path. Without one, says that the calling test is skipped.
pub fn program(names: &[&str]) -> Option<PathBuf> {
    let folders = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    let mut candidates = names.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
    let found = candidates.find(|path| path.is_file());
    if found.is_none() {
        skip(&format!("{} is not installed", names[0]));
    }
    found
}

/// Runs a command that must succeed, and returns what it printed.
pub fn succeed(command: &mut std::process::Command) -> String {
    let output = command.output().unwrap();
    let [printed, log] =
        [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
    assert!(output.status.success(), "{command:?} failed:\n{printed}\n{log}");
    printed
}

/// Says that the calling test is skipped. That is written past the harness, which would swallow `eprintln!` from
/// a test that passes.
fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    std::io::Write::write_all(&mut std::io::stderr(), format!("SKIPPED {test}: {reason}\n").as_bytes())
        .unwrap();
}
