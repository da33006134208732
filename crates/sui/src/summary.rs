//! Reads a checkpoint's summary exactly as `Checkpoints.sol` does.
//!
//! Sui's own types refuse a kind of commitment that they do not know, and the contract passes over any that is one
//! digest. A bot that used those types here would go blind at an upgrade that the bridge survives.

use alloy::primitives::{B256, Bytes, FixedBytes, keccak256};

const MEMBER_BYTES: usize = 105;
const DIGEST_BYTES: usize = 33;
const COMMITMENT_BYTES: usize = 1 + DIGEST_BYTES;
const GAS_SUMMARY_BYTES: usize = 32;

/// What a bridge reads of a checkpoint's summary.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub epoch: u64,
    pub sequence: u64,
    pub contents_digest: B256,
    pub time_ms: u64,
    /// The next epoch's committee, if the checkpoint is the last of its own.
    pub next: Option<Committee>,
}

/// The validators of one epoch.
#[derive(Clone, Debug, Default, PartialEq, Eq, ssz_derive::Encode, ssz_derive::Decode)]
pub struct Committee {
    /// The BCS of their keys and weights.
    pub members: Bytes,
    /// When their epoch began, in Unix milliseconds.
    pub start_ms: u64,
}

impl Summary {
    /// `None` unless the bytes are exactly one summary, so that a later format is refused, and never misread.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let (epoch, sequence, _transactions) = (reader.u64()?, reader.u64()?, reader.u64()?);
        let contents_digest = B256::from_slice(&reader.take(DIGEST_BYTES)?[1..]);
        let (_previous, _gas) = (reader.vector(DIGEST_BYTES)?, reader.take(GAS_SUMMARY_BYTES)?);
        let (time_ms, _commitments) = (reader.u64()?, reader.vector(COMMITMENT_BYTES)?);

        let (mut next, is_last) = (None, reader.uleb()?);
        if is_last == 1 {
            let start = reader.0;
            reader.vector(MEMBER_BYTES)?;
            let members = Bytes::copy_from_slice(&start[..start.len() - reader.0.len()]);
            next = Some(Committee { members, start_ms: time_ms });
            let (_protocol_version, _commitments) = (reader.u64()?, reader.vector(COMMITMENT_BYTES)?);
        }
        let _data_of_version = reader.vector(1)?;
        (is_last <= 1 && reader.0.is_empty()).then_some(Self {
            epoch,
            sequence,
            contents_digest,
            time_ms,
            next,
        })
    }

    /// The id of the checkpoint with this summary.
    pub fn digest_of(bytes: &[u8]) -> B256 {
        sui_sdk_types::hash::Hasher::digest([b"CheckpointSummary::", bytes].concat()).into_inner().into()
    }
}

impl Committee {
    /// The 32 bytes in a leaf. They commit to the epoch's start, so that keys which leak later cannot pass an old
    /// epoch off as a recent one.
    pub fn hash(&self) -> B256 {
        keccak256([keccak256(&self.members).as_slice(), &self.start_ms.to_be_bytes()].concat())
    }

    /// Each member's compressed key and weight.
    pub fn weighted_keys(&self) -> Option<Vec<(FixedBytes<96>, u64)>> {
        let member =
            |bytes: &[u8]| Some((FixedBytes::from_slice(&bytes[1..97]), Reader(&bytes[97..]).u64()?));
        Reader(&self.members).vector(MEMBER_BYTES)?.chunks(MEMBER_BYTES).map(member).collect()
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn u64(&mut self) -> Option<u64> {
        self.take(8)?.try_into().ok().map(u64::from_le_bytes)
    }

    /// A ULEB128 of up to four bytes.
    fn uleb(&mut self) -> Option<usize> {
        let mut value = 0;
        for shift in [0, 7, 14, 21] {
            let byte = *self.0.split_off_first()?;
            value |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// The items of a vector or an option, each of which has this many bytes.
    fn vector(&mut self, item_bytes: usize) -> Option<&'a [u8]> {
        let count = self.uleb()?;
        self.take(count.checked_mul(item_bytes)?)
    }
}
