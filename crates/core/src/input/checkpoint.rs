//! What `--checkpoint` names.

use std::{fmt, str::FromStr};

use alloy_primitives::B256;
use anyhow::{Result, ensure};

/// Stands for the latest checkpoint of a source.
pub const FINALIZED: &str = "finalized";

/// The id of a block or a certificate that the user trusts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CheckpointId {
    pub hash: B256,
    /// Where to look for it, on a chain whose nodes find nothing by its hash.
    pub round: Option<u64>,
}

/// Takes hex or base 58, after `ROUND:` if there is a round.
impl FromStr for CheckpointId {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        ensure!(
            !text.trim().eq_ignore_ascii_case(FINALIZED),
            "this command has no source that could name one; pass the checkpoint that its provers were given"
        );
        let (round, hash) = match text.split_once(':') {
            Some((round, hash)) => (Some(super::number(round)?), hash),
            None => (None, text),
        };
        let hash = super::hash(hash).or_else(|not_hex| base58(hash.trim()).ok_or(not_hex))?;
        Ok(Self { hash, round })
    }
}

impl From<B256> for CheckpointId {
    fn from(hash: B256) -> Self {
        Self { hash, round: None }
    }
}

impl fmt::Display for CheckpointId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.round.iter().try_for_each(|round| write!(f, "{round}:"))?;
        self.hash.fmt(f)
    }
}

fn base58(text: &str) -> Option<B256> {
    // A hash in hex that has been cut short must not pass for one in base 58.
    if text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return None;
    }
    let mut hash = B256::ZERO;
    (bs58::decode(text).onto(&mut hash.0).ok()? == hash.len()).then_some(hash)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_hex_or_base_58_with_or_without_a_round() {
        let hash = B256::repeat_byte(0xab);
        let in_base58 = bs58::encode(hash).into_string();
        assert_eq!(in_base58.parse::<CheckpointId>().unwrap(), CheckpointId { hash, round: None });
        assert_eq!(
            format!("256:{hash}").parse::<CheckpointId>().unwrap(),
            CheckpointId { hash, round: Some(256) }
        );
        for text in [&in_base58[..40], &"ab".repeat(22), "256:", "x:y", ""] {
            assert!(text.parse::<CheckpointId>().is_err(), "{text}");
        }
    }
}
