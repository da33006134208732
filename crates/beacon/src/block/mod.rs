//! Whole beacon blocks, from Capella on. Hashing one to its root proves its execution block hash.

mod json;
mod schema;
mod ssz;

use alloy_primitives::B256;
use anyhow::{Context, Result, ensure};
use schema::{Gnosis, Mainnet, Type};

use crate::{Fork, ForkName, wire};

/// A fork's `SignedBeaconBlock`.
#[derive(Clone, Copy)]
pub struct BlockLayout {
    block: Type,
    /// The same in Gnosis's preset, if that differs. A fork table does not say which preset it is for.
    gnosis_block: Option<Type>,
    /// Leads from the body to the execution block hash that light clients get.
    hash_path: &'static [&'static str],
}

impl BlockLayout {
    /// `None` before Capella, where light clients get no execution block hash.
    pub fn of(fork: ForkName) -> Option<Self> {
        const IN_PAYLOAD: &[&str] = &["execution_payload", "block_hash"];
        const IN_BID: &[&str] = &["signed_execution_payload_bid", "message", "parent_block_hash"];
        let (block, gnosis_block, hash_path) = match fork {
            ForkName::Altair | ForkName::Bellatrix => return None,
            ForkName::Capella => (Mainnet::CAPELLA_BLOCK, Some(Gnosis::CAPELLA_BLOCK), IN_PAYLOAD),
            ForkName::Deneb => (Mainnet::DENEB_BLOCK, Some(Gnosis::DENEB_BLOCK), IN_PAYLOAD),
            ForkName::Electra | ForkName::Fulu => {
                (Mainnet::ELECTRA_BLOCK, Some(Gnosis::ELECTRA_BLOCK), IN_PAYLOAD)
            }
            ForkName::Gloas => (schema::GLOAS_BLOCK, None, IN_BID),
        };
        Some(Self { block, gnosis_block, hash_path })
    }

    /// The layout for an entry of a fork table, which has indices and no name. `None` if no known fork has them.
    pub fn of_entry(entry: &Fork) -> Option<Self> {
        let is_alike = |name: &&ForkName| name.entry(entry.first_slot, entry.version) == *entry;
        Self::of(*ForkName::ALL.iter().rfind(is_alike)?)
    }

    /// The execution block hash in a node's reply, in SSZ or JSON, if that is the block with this root.
    pub fn prove_execution_hash(&self, reply: &[u8], root: B256) -> Result<B256> {
        let converted = wire::as_json(reply).map(|text| self.to_ssz(&text)).transpose()?;
        let bytes = converted.as_deref().unwrap_or(reply);
        let message_as = |of| ssz::Value { of, bytes }.field("message");
        let message = message_as(self.block)?;
        let is_gnosis_block = |of| message_as(of).and_then(ssz::Value::root).is_ok_and(|found| found == root);
        ensure!(
            message.root()? == root || self.gnosis_block.is_some_and(is_gnosis_block),
            "its contents do not hash to that block's root"
        );
        let hash = self.hash_path.iter().try_fold(message.field("body")?, |value, name| value.field(name))?;
        B256::try_from(hash.bytes).context("its execution block hash has the wrong length")
    }

    /// A block in the Beacon API's JSON, with or without its envelope, as SSZ.
    pub fn to_ssz(&self, json: &str) -> Result<Vec<u8>> {
        json::to_ssz(self.block, wire::json::one::<Box<serde_json::value::RawValue>>(json)?.get())
    }

    /// A block that is all zeros and empty lists, in JSON.
    pub fn empty(&self) -> serde_json::Value {
        json::empty(self.block)
    }

    /// The Merkle branch of the execution block hash in the body of a block in SSZ.
    pub fn execution_branch(&self, block: &[u8]) -> Result<Vec<B256>> {
        let mut value = ssz::Value { of: self.block, bytes: block }.field("message")?.field("body")?;
        let mut branch = Vec::new();
        for name in self.hash_path {
            branch.splice(..0, value.branch(name)?);
            value = value.field(name)?;
        }
        Ok(branch)
    }
}
