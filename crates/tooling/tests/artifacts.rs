//! The committed artifacts are what the sources compile to.

use popos_tooling::{artifacts, checkout};

#[test]
fn no_artifact_is_stale_or_left_over() {
    let fresh = artifacts::compile(&checkout()).unwrap();
    let stale: Vec<_> =
        fresh.iter().filter(|artifact| artifact.is_stale()).map(|artifact| &artifact.name).collect();
    assert!(stale.is_empty(), "{stale:?} are stale: run script/artifacts");
    assert_eq!(std::fs::read_dir(checkout().join("contracts/artifacts")).unwrap().count(), fresh.len());
}
