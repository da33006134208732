//! The header that a bridge brings.

use alloy_primitives::B256;
use serde::Serialize;
use ssz_derive::{Decode, Encode};

/// What the bridge knows of a finalized block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Encode, Decode)]
pub struct Header {
    /// A number that only rises.
    pub slot: u64,
    /// The block's id on its own chain.
    pub beacon_root: B256,
    /// The root that applications read. On Ethereum it is zero before Capella, and from Gloas on it is the parent
    /// of the block's own payload.
    pub execution_block_hash: B256,
}
