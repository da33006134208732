//! JSON replies, in every wrapping that nodes have used.

use anyhow::{Context, Result, anyhow, ensure};
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, Error, SeqAccess, Visitor},
};
use serde_json::value::RawValue;

use super::MAX_UPDATES;
use crate::{beacon::LightHeader, input::quote};

/// Real replies have two layers: a list of envelopes, or an envelope around a list.
const MAX_WRAPPING: usize = 4;

pub fn one<T: DeserializeOwned>(text: &str) -> Result<T> {
    all(text)?.pop().context("it is empty")
}

/// Every object in the text, however it is wrapped in lists and `data` envelopes.
pub fn all<T: DeserializeOwned>(text: &str) -> Result<Vec<T>> {
    let mut found = Vec::new();
    unwrap(text, MAX_WRAPPING, &mut found)?;
    Ok(found)
}

fn unwrap<T: DeserializeOwned>(text: &str, layers: usize, found: &mut Vec<T>) -> Result<()> {
    #[derive(Deserialize)]
    struct Envelope<'a> {
        #[serde(borrow)]
        data: Option<&'a RawValue>,
    }

    let inner = match text.trim_start().starts_with('[') {
        true => parse::<List>(text)?.0,
        false => match parse::<Envelope>(text)?.data {
            Some(data) => vec![data],
            None => {
                ensure!(found.len() < MAX_UPDATES, "it holds more than {MAX_UPDATES} objects");
                found.push(parse(text)?);
                return Ok(());
            }
        },
    };
    ensure!(layers > 0, "it is nested more than {MAX_WRAPPING} deep in lists and envelopes");
    inner.into_iter().try_for_each(|item| unwrap(item.get(), layers - 1, found))
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| match error.is_eof() {
        true => anyhow!("its JSON is truncated"),
        false => anyhow!("its JSON is not as the Beacon API has it ({})", quote(&error.to_string())),
    })
}

/// A list that stops growing at the limit.
struct List<'a>(Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for List<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_seq(List(Vec::new()))
    }
}

impl<'de> Visitor<'de> for List<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MAX_UPDATES {
                return Err(Error::custom(format!("a list has more than {MAX_UPDATES} items")));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}

/// Reads a header with its `beacon` wrapper or, as the first nodes sent it, without.
pub(in crate::beacon) fn light_header<'de, D: Deserializer<'de>>(from: D) -> Result<LightHeader, D::Error> {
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
