//! Certificates in JSON, as an aggregator serves them. Nothing here does I/O.

use std::{collections::BTreeMap, time::UNIX_EPOCH};

use alloy::primitives::{B256, hex};
use anyhow::{Context, Result, bail, ensure};
use popos_core::{input, show::quote};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

use crate::{AggregateKey, Certificate, Committee, Message, Parameters, Signer};

/// The one kind of entity whose number goes into a certificate's hash.
const BLOCKS_AND_TRANSACTIONS: u16 = 5;

/// A reply to `/certificate/HASH`, unverified. An item of `/certificates` is one without its signature.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Served {
    pub hash: String,
    pub previous_hash: String,
    pub epoch: u64,
    #[serde(default)]
    pub signed_entity_type: Option<Entity>,
    pub metadata: Metadata,
    pub protocol_message: ProtocolMessage,
    pub signed_message: String,
    pub aggregate_verification_key: String,
    #[serde(default)]
    pub multi_signature: String,
    #[serde(default)]
    pub genesis_signature: String,
}

/// What a certificate is about. Only its hash depends on this.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Entity {
    MithrilStakeDistribution(u64),
    CardanoStakeDistribution(u64),
    CardanoDatabase {
        epoch: u64,
        immutable_file_number: u64,
    },
    CardanoTransactions(u64, u64),
    CardanoBlocksTransactions(u64, u64, u64),
    #[serde(untagged)]
    Unknown(BTreeMap<String, serde_json::Value>),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Metadata {
    pub network: String,
    pub version: String,
    pub parameters: FloatParameters,
    pub initiated_at: String,
    pub sealed_at: String,
    pub signers: Vec<Party>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FloatParameters {
    pub k: u64,
    pub m: u64,
    pub phi_f: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Party {
    pub party_id: String,
    pub stake: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProtocolMessage {
    pub message_parts: BTreeMap<String, String>,
}

/// What `multi_signature` holds, in hex. Each signature comes with its signer's key and stake.
#[derive(Serialize, Deserialize)]
pub struct MultiSignature {
    pub signatures: Vec<(SingleSignature, (Vec<u8>, u64))>,
    pub batch_proof: BatchProof,
}

#[derive(Serialize, Deserialize)]
pub struct SingleSignature {
    pub sigma: Vec<u8>,
    pub indexes: Vec<u16>,
}

#[derive(Serialize, Deserialize)]
pub struct BatchProof {
    pub values: Vec<[u8; 32]>,
    /// The signers' positions in the tree.
    pub indices: Vec<u16>,
}

impl Served {
    /// Reads one certificate, a list of them, or a map from hashes to them.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>> {
        let text = input::text(bytes).context("it is not text")?;
        if text.trim_start().starts_with('[') {
            return Ok(serde_json::from_str(&text)?);
        }
        match serde_json::from_str::<BTreeMap<String, Self>>(&text) {
            Ok(by_hash) => Ok(by_hash.into_values().collect()),
            Err(_) => Ok(vec![serde_json::from_str(&text)?]),
        }
    }

    /// Whether a committee has signed it. A chain's first certificate has only the genesis key's signature.
    pub fn is_signed(&self) -> bool {
        !self.multi_signature.is_empty()
    }

    /// The number of the last block whose transactions it certifies, if it is such a certificate.
    pub fn block_number(&self) -> Option<u64> {
        let parts = &self.protocol_message.message_parts;
        parts.get("cardano_transactions_merkle_root").and(parts.get("latest_block_number"))?.parse().ok()
    }

    pub fn committee(&self) -> Result<Committee> {
        let FloatParameters { k, m, phi_f } = self.metadata.parameters;
        Ok(Committee {
            key: aggregate_key(&self.aggregate_verification_key)?,
            parameters: Parameters::new(k, m, phi_f),
        })
    }

    /// Fails for a part that this release does not know, since the contract could not build its text.
    pub fn message(&self) -> Result<Message> {
        let parts = &self.protocol_message.message_parts;
        let root = |name| parts.get(name).map(|text| input::hash(text)).transpose().context(name);
        let number = |name| parts.get(name).map(|text| input::number(text)).transpose().context(name);
        let message = Message {
            snapshot_digest: root("snapshot_digest")?,
            transactions_root: root("cardano_transactions_merkle_root")?,
            blocks_root: root("cardano_blocks_transactions_merkle_root")?,
            next_key: aggregate_key(
                parts.get("next_aggregate_verification_key").context("it names no next key")?,
            )?,
            next_parameters: root("next_protocol_parameters")?,
            epoch: number("current_epoch")?,
            block_number: number("latest_block_number")?,
            block_offset: number("cardano_blocks_transactions_block_number_offset")?,
            stake_epoch: number("cardano_stake_distribution_epoch")?,
            stake_root: root("cardano_stake_distribution_merkle_root")?,
            database_root: root("cardano_database_merkle_root")?,
        };
        let known = message.parts();
        if let Some(name) = parts.keys().find(|name| known.iter().all(|(known, _)| known != name)) {
            bail!(
                "its message has the part `{}`; if Mithril has changed its format, no bridge can pass that",
                quote(name)
            );
        }
        Ok(message)
    }

    /// The evidence in it.
    pub fn certificate(&self) -> Result<Certificate> {
        let MultiSignature { signatures, batch_proof } =
            from_hex(&self.multi_signature).context("its signature is malformed")?;
        ensure!(signatures.len() == batch_proof.indices.len(), "its signature is malformed");
        let signer = |((single, (key, stake)), position): ((SingleSignature, (Vec<u8>, u64)), u16)| {
            let (key, signature) =
                (popos_minsig::decompress_g2(&key)?, popos_minsig::decompress_g1(&single.sigma)?);
            Some(Signer { position, stake, key, signature, wins: single.indexes })
        };
        let signers = signatures.into_iter().zip(batch_proof.indices).map(signer).collect::<Option<_>>();
        Ok(Certificate {
            committee: self.committee()?,
            epoch: self.epoch,
            message: self.message()?,
            signers: signers.context("a key or a signature in it is no point")?,
            siblings: batch_proof.values.into_iter().map(B256::new).collect(),
        })
    }

    /// The hash that names it. What is hashed has no separators, so each part that a checkpoint relies on is written
    /// anew from its value.
    pub fn compute_hash(&self) -> Result<B256> {
        let previous =
            if self.is_signed() { hex::encode(input::hash(&self.previous_hash)?) } else { String::new() };
        let (committee, digest) = (self.committee()?, hex::encode(self.message()?.digest()));
        let mut hasher = Sha256::new().chain_update(previous).chain_update(self.epoch.to_be_bytes());
        for text in [
            self.metadata.hash(committee.parameters)?,
            digest.clone(),
            digest,
            hex::encode(committee.key.json()),
        ] {
            hasher.update(text);
        }
        if self.is_signed() {
            hasher.update(
                self.signed_entity_type.as_ref().context("it does not say what it certifies")?.hashed()?,
            );
        }
        hasher.update(if self.is_signed() { &self.multi_signature } else { &self.genesis_signature });
        Ok(B256::new(hasher.finalize().into()))
    }
}

impl Entity {
    fn hashed(&self) -> Result<Vec<u8>> {
        let (kind, numbers) = match *self {
            Self::MithrilStakeDistribution(epoch) | Self::CardanoStakeDistribution(epoch) => {
                (None, vec![epoch])
            }
            Self::CardanoDatabase { epoch, immutable_file_number } => {
                (None, vec![epoch, immutable_file_number])
            }
            Self::CardanoTransactions(epoch, block) => (None, vec![epoch, block]),
            Self::CardanoBlocksTransactions(epoch, block, offset) => {
                (Some(BLOCKS_AND_TRANSACTIONS), vec![epoch, block, offset])
            }
            Self::Unknown(_) => {
                bail!("this release cannot hash its kind; take one that certifies transactions")
            }
        };
        Ok(kind
            .into_iter()
            .flat_map(u16::to_be_bytes)
            .chain(numbers.into_iter().flat_map(u64::to_be_bytes))
            .collect())
    }
}

impl Metadata {
    fn hash(&self, parameters: Parameters) -> Result<String> {
        // Longer names could hide the true parameters' hash, and pass a later hash off as theirs.
        ensure!(self.network.len() + self.version.len() < 64, "its network and version are too long");
        let mut hasher = Sha256::new().chain_update(&self.network).chain_update(&self.version);
        hasher.update(hex::encode(parameters.hash()));
        for time in [&self.initiated_at, &self.sealed_at] {
            let since_1970 =
                humantime::parse_rfc3339(time).context("it lacks a time")?.duration_since(UNIX_EPOCH)?;
            hasher.update(u64::try_from(since_1970.as_nanos())?.to_be_bytes());
        }
        for Party { party_id, stake } in &self.signers {
            hasher.update(hex::encode(
                Sha256::new().chain_update(party_id).chain_update(stake.to_be_bytes()).finalize(),
            ));
        }
        Ok(hex::encode(hasher.finalize()))
    }
}

fn aggregate_key(text: &str) -> Result<AggregateKey> {
    #[derive(Deserialize)]
    struct Key {
        mt_commitment: Commitment,
        total_stake: u64,
    }
    #[derive(Deserialize)]
    struct Commitment {
        root: [u8; 32],
        nr_leaves: u64,
    }
    let Key { mt_commitment, total_stake } = from_hex(text).context("an aggregate key in it is malformed")?;
    Ok(AggregateKey { root: mt_commitment.root.into(), leaves: mt_commitment.nr_leaves, total_stake })
}

fn from_hex<T: DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_slice(&hex::decode(text).ok()?).ok()
}
