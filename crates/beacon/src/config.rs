//! Reads the keys that matter from a `config.yaml`, or from a saved reply of `/eth/v1/config/spec`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use popos_core::show::quote;
use serde::{
    Deserializer,
    de::{DeserializeSeed, Error, IgnoredAny, MapAccess, Unexpected, Visitor},
};

/// Mainnet's file has 7 kB.
const MAX_BYTES: usize = 128 << 10;
/// The parser's time for each token grows with the number of open brackets. Real files have a handful in all.
const MAX_BRACKETS: usize = 256;
/// An alias can repeat a long text at no cost to its author.
const MAX_TEXT_BYTES: usize = 256;
const KEYS: [&str; 4] = ["PRESET_BASE", "SECONDS_PER_SLOT", "SLOT_DURATION_MS", "DEPOSIT_CHAIN_ID"];

/// The values are kept as text, since YAML would read `0x01000000` as a number.
pub(super) fn read(yaml: &str) -> Result<BTreeMap<String, String>> {
    ensure!(yaml.len() <= MAX_BYTES, "it is larger than {MAX_BYTES} bytes, which no network's config is");
    ensure!(
        yaml.matches(['[', '{']).count() <= MAX_BRACKETS,
        "it has more than {MAX_BRACKETS} opening brackets, which no network's config has"
    );
    ensure!(!yaml.contains("%TAG"), "it has a %TAG directive, which no network's config has");
    let mut values = BTreeMap::new();
    Settings(&mut values).deserialize(serde_yaml_ng::Deserializer::from_str(yaml))?;
    Ok(values)
}

struct Settings<'a>(&'a mut BTreeMap<String, String>);

impl<'de> DeserializeSeed<'de> for Settings<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Settings<'_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("lines of the form `KEY: value`")
    }

    /// The usual error would repeat the text, and a file given by mistake may hold a password.
    fn visit_str<E: Error>(self, _: &str) -> Result<(), E> {
        Err(E::invalid_type(Unexpected::Other("plain text"), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let short = |text: String| match text.len() {
            ..=MAX_TEXT_BYTES => Ok(text),
            _ => Err(A::Error::custom(format!("a key or a value is longer than {MAX_TEXT_BYTES} bytes"))),
        };
        let set_twice = |key: &str| Err(A::Error::custom(format!("{} is set twice", quote(key))));
        while let Some(key) = map.next_key()?.map(short).transpose()? {
            if key == "data" {
                // Only one envelope is opened, so that aliases cannot multiply the work.
                if self.0.insert(key.clone(), String::new()).is_some() {
                    return set_twice(&key);
                }
                map.next_value_seed(Settings(self.0))?;
            } else if !(KEYS.contains(&&*key)
                || key.ends_with("_FORK_EPOCH")
                || key.ends_with("_FORK_VERSION"))
            {
                map.next_value::<IgnoredAny>()?;
            } else if self.0.insert(key.clone(), short(map.next_value()?)?).is_some() {
                return set_twice(&key);
            }
        }
        Ok(())
    }
}
