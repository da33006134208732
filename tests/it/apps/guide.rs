//! The guide shows the examples that the other tests deploy.

use std::{fs, path::Path};

#[test]
fn every_listing_in_the_guide_is_a_compiled_example() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let guide = fs::read_to_string(root.join("docs/apps.md")).unwrap();
    let listings = guide.split("```solidity\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let example = |name| fs::read_to_string(root.join(format!("contracts/examples/{name}.sol"))).unwrap();
    assert_eq!(listings.collect::<Vec<_>>(), ["SlotReader", "Greeter"].map(example));
}
