//! Serde adapters for fields that nodes and people spell in more than one way.

use std::fmt;

use alloy_primitives::{Bytes, FixedBytes};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The longest real list is a committee's 512 keys.
pub const MAX_LIST_ITEMS: usize = 1024;

/// A list that is refused as soon as it passes the limit.
pub struct List<T>(pub Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for List<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MAX_LIST_ITEMS {
                return Err(de::Error::custom(format!("a list has more than {MAX_LIST_ITEMS} items")));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}

/// Passes a string, or a bare number's digits, to a parser.
struct Scalar<F>(&'static str, F);

impl<T, F: FnOnce(&str) -> anyhow::Result<T>> de::Visitor<'_> for Scalar<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.1(text).map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}

/// A number, quoted or bare. It is written quoted, as the Beacon API does.
pub mod number {
    use super::*;

    pub fn deserialize<'de, D: Deserializer<'de>, T: std::str::FromStr>(from: D) -> Result<T, D::Error> {
        let parse = |text: &str| {
            let number = Some(text.trim()).filter(|text| !text.is_empty()).and_then(|text| text.parse().ok());
            number.ok_or_else(|| anyhow::anyhow!("expected a whole number"))
        };
        from.deserialize_any(Scalar("a whole number", parse))
    }

    pub fn serialize<S: Serializer>(number: &impl fmt::Display, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(number)
    }
}

/// Hex of a fixed length.
pub mod hex {
    use super::*;

    pub fn deserialize<'de, D, T, const N: usize>(from: D) -> Result<T, D::Error>
    where
        D: Deserializer<'de>,
        T: From<[u8; N]>,
    {
        from.deserialize_str(Scalar("a hex string", crate::input::array::<N>)).map(T::from)
    }

    pub fn serialize<S: Serializer>(bytes: &impl AsRef<[u8]>, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&alloy_primitives::hex::encode_prefixed(bytes))
    }

    /// For a field that is left out when it is `None`.
    pub mod optional {
        use super::*;

        pub fn deserialize<'de, D: Deserializer<'de>, T: From<[u8; N]>, const N: usize>(
            from: D,
        ) -> Result<Option<T>, D::Error> {
            super::deserialize(from).map(Some)
        }

        pub fn serialize<S: Serializer>(bytes: &impl Serialize, to: S) -> Result<S::Ok, S::Error> {
            bytes.serialize(to)
        }
    }
}

/// A list of hex strings of one length.
pub mod hex_list {
    pub use super::hex::optional::serialize;
    use super::*;

    #[derive(Deserialize)]
    struct Item<const N: usize>(#[serde(with = "hex")] FixedBytes<N>);

    pub fn deserialize<'de, D: Deserializer<'de>, const N: usize>(
        from: D,
    ) -> Result<Vec<FixedBytes<N>>, D::Error> {
        Ok(List::<Item<N>>::deserialize(from)?.0.into_iter().map(|item| item.0).collect())
    }
}

/// Hex of any length.
pub fn bytes<'de, D: Deserializer<'de>>(from: D) -> Result<Bytes, D::Error> {
    from.deserialize_str(Scalar("a hex string", crate::input::bytes)).map(Bytes::from)
}
