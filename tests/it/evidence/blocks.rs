//! Whole blocks, against the random ones that `vectors/generate.py` made with the executable specification.

use std::collections::BTreeMap;

use alloy::primitives::B256;
use popos_beacon::{ForkName, block::BlockLayout, merkle};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// Where a block's own signature is, which its root does not cover.
const SIGNATURE: std::ops::Range<usize> = 4..100;

struct Vector {
    name: String,
    fork: ForkName,
    layout: BlockLayout,
    root: B256,
    hash: B256,
    ssz: Vec<u8>,
    json: Value,
}

impl Vector {
    fn all() -> Vec<Self> {
        let read = |file: &str| {
            std::fs::read(format!("{}/tests/it/evidence/vectors/blocks/{file}", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        };
        let expected: BTreeMap<String, (String, B256, B256)> =
            serde_json::from_slice(&read("expected.json")).unwrap();
        assert_eq!(expected.len(), 11);
        let vector = |(name, (fork, root, hash)): (String, (String, _, _))| {
            let fork = ForkName::parse(&fork).unwrap();
            let layout = BlockLayout::of_entry(&fork.entry(7, [1; 4].into())).unwrap();
            let json = serde_json::from_slice(&read(&format!("{name}.json"))).unwrap();
            Self { ssz: read(&format!("{name}.ssz")), name, fork, layout, root, hash, json }
        };
        expected.into_iter().map(vector).collect()
    }

    fn named(name: &str) -> Self {
        Self::all().into_iter().find(|vector| vector.name == name).unwrap()
    }

    fn prove(&self, reply: impl AsRef<[u8]>) -> Result<B256, String> {
        self.layout.prove_execution_hash(reply.as_ref(), self.root).map_err(|error| format!("{error:#}"))
    }

    fn prove_edited(&self, pointer: &str, value: Value) -> Result<B256, String> {
        let mut json = self.json.clone();
        *json.pointer_mut(pointer).unwrap() = value;
        self.prove(json.to_string())
    }
}

#[test]
fn every_forks_block_proves_its_execution_hash_in_both_encodings() {
    for vector in Vector::all() {
        let Vector { name, layout, json, .. } = &vector;
        assert!(layout.to_ssz(&json.to_string()).unwrap() == vector.ssz, "{name}");
        for reply in [vector.ssz.clone(), json.to_string().into(), format!("{:#}", json["data"]).into()] {
            assert_eq!(vector.prove(reply), Ok(vector.hash), "{name}");
        }
    }
}

#[test]
fn the_hash_is_the_one_at_the_fork_tables_index() {
    for Vector { name, fork, layout, root, hash, ssz, json } in Vector::all() {
        let index = fork.entry(0, Default::default()).execution_hash_index;
        let mut header = json["data"]["message"].clone();
        header["body_root"] = json!(merkle::climb(hash, &layout.execution_branch(&ssz).unwrap(), index));
        let header: popos_beacon::BeaconHeader = serde_json::from_value(header).unwrap();
        assert_eq!(header.root() == root, name != "fulu_gnosis", "{name}");
    }
}

#[test]
fn a_fork_with_no_execution_hash_or_with_unknown_indices_has_no_layout() {
    let mut future = ForkName::Gloas.entry(0, Default::default());
    future.execution_hash_index += 1;
    for entry in [ForkName::Bellatrix.entry(0, Default::default()), future] {
        assert!(BlockLayout::of_entry(&entry).is_none());
    }
}

#[test]
fn corrupt_ssz_is_refused() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for vector in Vector::all() {
        // Every byte of an empty block, which is mostly offsets and short fields, and a sample of a full one.
        let step = if vector.name.ends_with("empty") { 1 } else { 17 };
        for at in (0..vector.ssz.len()).step_by(step).filter(|at| !SIGNATURE.contains(at)) {
            let mut bytes = vector.ssz.clone();
            bytes[at] ^= 1 << rng.random_range(0..8);
            assert!(vector.prove(bytes).is_err(), "{} at {at}", vector.name);
            assert!(vector.prove(&vector.ssz[..at]).is_err(), "{} cut at {at}", vector.name);
        }
        assert!(vector.prove([&vector.ssz[..], &[0]].concat()).is_err());
        for other in Vector::all().iter().filter(|other| other.name != vector.name) {
            assert!(vector.prove(&other.ssz).is_err() && vector.prove(other.json.to_string()).is_err());
        }
    }
}

/// Each way to change one value, with the JSON pointer to it. Of a list's items only the last is changed.
fn corruptions(pointer: String, value: &Value) -> Vec<(String, Value)> {
    let (changed, inner) = match value {
        Value::Object(fields) => {
            let inner = fields.iter().flat_map(|(key, field)| corruptions(format!("{pointer}/{key}"), field));
            (vec![json!({})], inner.collect())
        }
        Value::Array(items) => match items.split_last() {
            Some((last, rest)) => {
                let longer = [&items[..], std::slice::from_ref(last)].concat();
                (vec![json!(rest), json!(longer)], corruptions(format!("{pointer}/{}", rest.len()), last))
            }
            None => (vec![json!(["0x"])], Vec::new()),
        },
        Value::String(text) => {
            let other = format!("{}{}", &text[..text.len() - 1], u8::from(!text.ends_with('1')));
            (vec![json!(other), json!(format!("{text}00"))], Vec::new())
        }
        other => (vec![json!(other == false)], Vec::new()),
    };
    changed.into_iter().chain([Value::Null]).map(|value| (pointer.clone(), value)).chain(inner).collect()
}

#[test]
fn corrupt_json_is_refused() {
    for vector in ["capella_empty", "fulu_full", "gloas_full"].map(Vector::named) {
        for (pointer, value) in corruptions("/data/message".into(), &vector.json["data"]["message"]) {
            assert!(vector.prove_edited(&pointer, value).is_err(), "{} at {pointer}", vector.name);
        }
    }
}

#[test]
fn a_block_that_would_take_long_to_read_is_refused() {
    let (fulu, gloas) = (Vector::named("fulu_full"), Vector::named("gloas_full"));
    for (vector, field, item) in [
        (&fulu, "execution_payload/transactions", "0x"),
        (&gloas, "attester_slashings/0/attestation_1/attesting_indices", "0"),
    ] {
        let error = vector.prove_edited(&format!("/data/message/body/{field}"), json!(vec![item; 131_073]));
        assert!(error.unwrap_err().contains("more than 131072 items"));
    }
    let nested = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
    assert!(fulu.prove(format!(r#"{{"message":{{"body":{nested}}}}}"#)).is_err());
    let with_unknown_field =
        fulu.json.to_string().replace(r#""body":"#, &format!(r#""more":{nested},"body":"#));
    assert_eq!(fulu.prove(with_unknown_field), Ok(fulu.hash));
}
