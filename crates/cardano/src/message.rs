//! What Mithril signs. `Messages.sol` builds the same text.

use alloy::primitives::{B256, hex};
use sha2::{Digest, Sha256};
use ssz_derive::{Decode, Encode};

use crate::AggregateKey;

/// A message's parts. Each certificate has only some of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Message {
    pub snapshot_digest: Option<B256>,
    /// The root of all of Cardano's transactions up to `block_number`.
    pub transactions_root: Option<B256>,
    pub blocks_root: Option<B256>,
    pub next_key: AggregateKey,
    /// The hash of the next epoch's parameters. Messages of 2024 have neither this nor an epoch.
    pub next_parameters: Option<B256>,
    pub epoch: Option<u64>,
    pub block_number: Option<u64>,
    pub block_offset: Option<u64>,
    pub stake_epoch: Option<u64>,
    pub stake_root: Option<B256>,
    pub database_root: Option<B256>,
}

impl Message {
    /// The name and the text of each part that is present, in the order in which they are hashed.
    pub fn parts(&self) -> Vec<(&'static str, String)> {
        let (root, number) =
            (|root: Option<B256>| root.map(hex::encode), |number: Option<u64>| number.map(|n| n.to_string()));
        let parts = [
            ("snapshot_digest", root(self.snapshot_digest)),
            ("cardano_transactions_merkle_root", root(self.transactions_root)),
            ("cardano_blocks_transactions_merkle_root", root(self.blocks_root)),
            ("next_aggregate_verification_key", Some(hex::encode(self.next_key.json()))),
            ("next_protocol_parameters", root(self.next_parameters)),
            ("current_epoch", number(self.epoch)),
            ("latest_block_number", number(self.block_number)),
            ("cardano_blocks_transactions_block_number_offset", number(self.block_offset)),
            ("cardano_stake_distribution_epoch", number(self.stake_epoch)),
            ("cardano_stake_distribution_merkle_root", root(self.stake_root)),
            ("cardano_database_merkle_root", root(self.database_root)),
        ];
        parts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
    }

    /// What a certificate calls its `signed_message`.
    pub fn digest(&self) -> B256 {
        let text: String = self.parts().into_iter().flat_map(|(name, text)| [name.into(), text]).collect();
        B256::new(Sha256::digest(text).into())
    }

    /// The 96 bytes that each holder of a key in this tree signs.
    pub fn signed_by(&self, key: &AggregateKey) -> Vec<u8> {
        [hex::encode(self.digest()).as_bytes(), key.root.as_slice()].concat()
    }
}
