//! Turns the Beacon API's JSON into SSZ, by its type. It builds no tree of the input, which may be hostile.

use std::fmt;

use alloy_primitives::{U256, hex};
use anyhow::Result;
use popos_core::input::lenient;
use serde::de::{
    self, Deserialize, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde_json::{Value, json};

use super::{
    schema::{Fields, Limit, Type},
    ssz::{OFFSET, check_count},
};
use crate::wire;

/// Lengths are checked here only where the encoding would lose them. Hashing checks the rest.
pub fn to_ssz(of: Type, text: &str) -> Result<Vec<u8>> {
    of.deserialize(&mut serde_json::Deserializer::from_str(text)).map_err(wire::json::unreadable)
}

/// The value that is all zeros and empty lists.
pub fn empty(of: Type) -> Value {
    match of {
        Type::Bool => json!(false),
        Type::U64 | Type::U256 => json!("0"),
        Type::Bytes(length) => json!(hex::encode_prefixed(vec![0; length])),
        Type::ByteList(_) => json!("0x"),
        Type::BitList(_) => json!("0x01"),
        Type::Vector(item, count) => json!(vec![empty(*item); count]),
        Type::List(..) => json!([]),
        Type::Container(fields) | Type::ProgressiveContainer(fields) => {
            fields.iter().map(|(name, field)| (*name, empty(*field))).collect()
        }
    }
}

impl<'de> DeserializeSeed<'de> for Type {
    type Value = Vec<u8>;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Vec<u8>, D::Error> {
        let bytes = match self {
            Self::Bool => vec![bool::deserialize(from)?.into()],
            Self::U64 => lenient::number::deserialize::<_, u64>(from)?.to_le_bytes().into(),
            Self::U256 => lenient::number::deserialize::<_, U256>(from)?.to_le_bytes_vec(),
            Self::Bytes(_) | Self::ByteList(_) | Self::BitList(_) => lenient::bytes(from)?.into(),
            Self::Vector(item, count) => from.deserialize_seq(Items(*item, Limit::Max(count)))?,
            Self::List(item, limit) => from.deserialize_seq(Items(*item, limit))?,
            Self::Container(fields) | Self::ProgressiveContainer(fields) => {
                from.deserialize_map(Object(fields))?
            }
        };
        match self.fixed_length() {
            Some(length) if length != bytes.len() => {
                Err(de::Error::custom(format!("a field has {} bytes, not {length}", bytes.len())))
            }
            _ => Ok(bytes),
        }
    }
}

struct Items(Type, Limit);

impl<'de> Visitor<'de> for Items {
    type Value = Vec<u8>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<u8>, A::Error> {
        let mut parts = Vec::new();
        while let Some(item) = items.next_element_seed(self.0)? {
            parts.push((self.0, item));
            check_count(parts.len(), self.1).map_err(de::Error::custom)?;
        }
        Ok(join(&parts))
    }
}

/// Its fields may come in any order, and unknown ones are skipped.
struct Object(Fields);

impl<'de> Visitor<'de> for Object {
    type Value = Vec<u8>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Vec<u8>, A::Error> {
        let mut found = vec![None; self.0.len()];
        while let Some(key) = map.next_key::<String>()? {
            match self.0.iter().position(|(name, _)| *name == key) {
                Some(place) => found[place] = Some(map.next_value_seed(self.0[place].1)?),
                None => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        let parts = self.0.iter().zip(found).map(|((name, of), bytes)| {
            bytes.map(|bytes| (*of, bytes)).ok_or_else(|| de::Error::missing_field(name))
        });
        Ok(join(&parts.collect::<Result<Vec<_>, A::Error>>()?))
    }
}

/// An offset past 4 GiB wraps, and then the block does not hash to its root.
fn join(parts: &[(Type, Vec<u8>)]) -> Vec<u8> {
    let head_length: usize = parts.iter().map(|(of, _)| of.fixed_length().unwrap_or(OFFSET)).sum();
    let (mut head, mut tail) = (Vec::new(), Vec::new());
    for (of, bytes) in parts {
        if of.fixed_length().is_some() {
            head.extend_from_slice(bytes);
        } else {
            head.extend_from_slice(&((head_length + tail.len()) as u32).to_le_bytes());
            tail.extend_from_slice(bytes);
        }
    }
    head.append(&mut tail);
    head
}
