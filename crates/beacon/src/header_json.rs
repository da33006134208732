//! A light client's header in JSON.

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::value::RawValue;

use crate::LightHeader;

/// Reads a header with its `beacon` wrapper or, as the first nodes sent it, without.
pub(crate) fn light_header<'de, D: Deserializer<'de>>(from: D) -> Result<LightHeader, D::Error> {
    #[derive(Deserialize)]
    struct Probe {
        beacon: Option<serde::de::IgnoredAny>,
    }

    let raw = Box::<RawValue>::deserialize(from)?;
    let header = serde_json::from_str(raw.get()).and_then(|probe: Probe| match probe.beacon {
        Some(_) => serde_json::from_str(raw.get()),
        None => serde_json::from_str(raw.get()).map(|beacon| LightHeader { beacon, ..Default::default() }),
    });
    header.map_err(Error::custom)
}
