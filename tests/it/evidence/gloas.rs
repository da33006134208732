//! Against the executable specification, through the vectors that `vectors/generate.py` made with it.

use std::collections::BTreeMap;

use alloy::primitives::B256;
use popos_beacon::{
    Bootstrap, ForkName, Genesis, Network,
    wire::{self, ssz::Layout},
};
use popos_core::source::{Handover, Header};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    corruption::{corrupt_finality, corrupt_handover},
    *,
};

#[derive(Deserialize)]
struct Expected {
    genesis_validators_root: B256,
    /// The current one and the next.
    committees: [B256; 2],
    indices: BTreeMap<String, [u32; 4]>,
    headers: BTreeMap<String, (u64, B256, B256)>,
}

impl Expected {
    fn read() -> Self {
        serde_json::from_slice(&read("expected.json").unwrap()).unwrap()
    }

    fn forks(&self) -> ForkTable {
        let network = Network::from_config(str::from_utf8(&read("config.yaml").unwrap()).unwrap()).unwrap();
        network
            .fork_table(&Genesis { genesis_time: 0, genesis_validators_root: self.genesis_validators_root })
    }

    /// The names of the vectors of one kind, with the headers that they prove.
    fn of(&self, kind: &str, count: usize) -> Vec<(&str, Header)> {
        let named = self.headers.iter().filter(|(name, _)| name.starts_with(kind));
        let header =
            |&(slot, beacon_root, execution_block_hash)| Header { slot, beacon_root, execution_block_hash };
        let found: Vec<_> = named.map(|(name, fields)| (name.as_str(), header(fields))).collect();
        assert_eq!(found.len(), count);
        found
    }
}

fn read(file: &str) -> std::io::Result<Vec<u8>> {
    std::fs::read(format!("{}/tests/it/evidence/vectors/{file}", env!("CARGO_MANIFEST_DIR")))
}

/// Reads a vector, and checks that popos would write it just so, in SSZ and in JSON.
fn decode<T: Serialize + PartialEq + Debug>(
    name: &str,
    from: fn(&[u8]) -> anyhow::Result<T>,
    to: fn(Layout, &T) -> Vec<u8>,
) -> T {
    let ssz = read(&format!("{name}.ssz")).unwrap();
    let value = from(&ssz).unwrap();
    assert!(to(Layout(ForkName::Gloas), &value) == ssz, "{name}");
    if !matches!(name, "bootstrap_fulu" | "update_fulu") {
        let text = read(&format!("{name}.json")).unwrap();
        assert_eq!(from(&text).unwrap(), value);
        assert_eq!(serde_json::from_slice::<Value>(&text).unwrap()["data"], json!(value));
    }
    value
}

fn bootstrap(name: &str) -> Bootstrap {
    decode(name, wire::bootstrap, Layout::write_bootstrap)
}

fn update(name: &str) -> Update {
    decode(name, wire::finality_update, Layout::write_update)
}

#[test]
fn every_forks_indices_are_the_specifications() {
    let expected = Expected::read();
    for name in ForkName::ALL {
        let fork = name.entry(0, Default::default());
        let (current, next) = (fork.current_committee_index(), fork.next_committee_index);
        let indices = [fork.finalized_root_index, current, next, fork.execution_hash_index];
        assert_eq!(indices, expected.indices[&name.lowercase()]);
    }
}

#[test]
fn bootstraps_verify_whether_native_or_upgraded() {
    let expected = Expected::read();
    for (name, header) in expected.of("bootstrap", 2) {
        let mut bootstrap = bootstrap(name);
        assert_eq!(bootstrap.verify(&expected.forks(), header.beacon_root), Ok(header));
        assert_eq!(bootstrap.current_sync_committee.root(), expected.committees[0]);

        // In an upgraded branch this is padding, which must be zero.
        bootstrap.current_sync_committee_branch[0][0] ^= 1;
        assert_eq!(bootstrap.verify(&expected.forks(), header.beacon_root), Err(Error::BadCommitteeBranch));
    }
}

#[test]
fn updates_hand_over_whether_native_or_upgraded() {
    let (expected, keys) = (Expected::read(), bootstrap("bootstrap_gloas").current_sync_committee);
    let judges = Judges::new(&expected.forks());
    for (name, header) in expected.of("update", 2) {
        let handover = Case::handover(&judges.forks, &update(name), &keys);
        let wanted = Handover { next_committee: expected.committees[1], is_final: true };
        assert_eq!(judges.handover(&handover), Ok(wanted));
        assert_eq!(judges.finality(&Case::finality(&judges.forks, &update(name), &keys)), Ok(header));
        corrupt_handover(&judges, &handover);
    }
}

#[test]
fn finality_updates_of_every_fork_verify_in_the_gloas_layout() {
    let (expected, keys) = (Expected::read(), bootstrap("bootstrap_gloas").current_sync_committee);
    let judges = Judges::new(&expected.forks());
    for (name, header) in expected.of("finality", ForkName::ALL.len() + 1) {
        let finality = Case::finality(&judges.forks, &update(name), &keys);
        assert_eq!(judges.finality(&finality), Ok(header), "{name}");
        corrupt_finality(&judges, &finality);
    }
}
