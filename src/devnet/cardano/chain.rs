//! A chain of certificates as an aggregator keeps it: two for each epoch, of which the second certifies transactions.

use std::{path::Path, sync::Arc};

use alloy::primitives::{B256, hex};
use anyhow::{Context, Result};
use axum::{Json, Router, extract, http::StatusCode, routing::get};
use popos_cardano::{
    Certificate, Network, Signer,
    served::{
        BatchProof, Entity, FloatParameters, Metadata, MultiSignature, ProtocolMessage, Served,
        SingleSignature,
    },
};
use popos_core::units::{Period, Timestamp};
use popos_minsig::{compress_g1, compress_g2};
use serde_json::json;

use super::Pools;

const BLOCKS_PER_EPOCH: u64 = 21_600;
/// How many items an aggregator lists.
const LISTED: usize = 20;

pub struct CardanoChain {
    /// The oldest first.
    pub certificates: Vec<Served>,
}

impl CardanoChain {
    /// The network whose epochs the chain has.
    pub const NETWORK: Network = Network::ALL[0];

    /// A chain of this many epochs, the last of which has begun by the time `now`.
    pub fn new(seed: u64, epochs: u64, now: Timestamp) -> Result<Self> {
        let end = Period(Self::NETWORK.epoch_clock.slot_at(now.0)) + 1;
        let (mut certificates, mut previous) = (Vec::new(), hex::encode(B256::ZERO));
        let mut pools = Pools::small(seed)?;
        for epoch in (end - epochs).until(end) {
            let (next, block) = (Pools::small(seed << 16 ^ epoch.0)?, epoch.0 * BLOCKS_PER_EPOCH);
            let first = serve(&pools.certify(next.message(epoch, None))?, &previous)?;
            previous = first.hash.clone();
            certificates
                .extend([first, serve(&pools.certify(next.message(epoch, Some(block)))?, &previous)?]);
            pools = next;
        }
        Ok(Self { certificates })
    }

    /// The hash of the first certificate.
    pub fn checkpoint(&self) -> Result<B256> {
        Ok(self.certificates.first().context("the chain is empty")?.hash.parse()?)
    }

    pub fn record(&self, folder: &Path) -> Result<()> {
        for served in &self.certificates {
            std::fs::write(folder.join(format!("{}.json", served.hash)), serde_json::to_vec(served)?)?;
        }
        Ok(())
    }

    /// The routes of an aggregator that a bot uses.
    pub fn router(self) -> Router {
        let latest_first = || self.certificates.iter().rev();
        let unsigned = |served: &Served| Served { multi_signature: String::new(), ..served.clone() };
        let listed = Json(Vec::from_iter(latest_first().take(LISTED).map(unsigned)));
        let snapshot = |served: &Served| {
            Some(
                json!({"epoch": served.epoch, "block_number": served.block_number()?, "certificate_hash": served.hash}),
            )
        };
        let snapshots = Json(Vec::from_iter(latest_first().filter_map(snapshot).take(LISTED)));
        let all = Arc::new(self.certificates);
        let by_hash = async move |extract::Path(hash): extract::Path<String>| {
            all.iter().find(|served| served.hash == hash).cloned().map(Json).ok_or(StatusCode::NOT_FOUND)
        };
        Router::new()
            .route("/certificates", get(listed))
            .route("/artifact/cardano-transactions", get(snapshots))
            .route("/certificate/{hash}", get(by_hash))
    }
}

fn serve(certificate: &Certificate, previous_hash: &str) -> Result<Served> {
    let Certificate { committee, epoch, message, signers, siblings } = certificate;
    let single = |signer: &Signer| {
        let signature = SingleSignature {
            sigma: compress_g1(&signer.signature).ok()?.to_vec(),
            indexes: signer.wins.clone(),
        };
        Some((signature, (compress_g2(&signer.key).ok()?.to_vec(), signer.stake)))
    };
    let signature = MultiSignature {
        signatures: signers.iter().map(single).collect::<Option<_>>().context("a point is at infinity")?,
        batch_proof: BatchProof {
            values: siblings.iter().map(|sibling| sibling.0).collect(),
            indices: signers.iter().map(|signer| signer.position).collect(),
        },
    };
    let (parameters, time) = (committee.parameters, "2026-01-01T00:00:00Z");
    let served = Served {
        previous_hash: previous_hash.into(),
        epoch: *epoch,
        signed_entity_type: Some(match message.block_number {
            Some(block) => Entity::CardanoTransactions(*epoch, block),
            None => Entity::MithrilStakeDistribution(*epoch),
        }),
        metadata: Metadata {
            network: "simulated".into(),
            parameters: FloatParameters {
                k: parameters.k,
                m: parameters.m,
                phi_f: f64::from(parameters.phi) / f64::from(1 << 24),
            },
            initiated_at: time.into(),
            sealed_at: time.into(),
            ..Metadata::default()
        },
        protocol_message: ProtocolMessage {
            message_parts: message.parts().into_iter().map(|(name, text)| (name.into(), text)).collect(),
        },
        signed_message: hex::encode(message.digest()),
        aggregate_verification_key: hex::encode(committee.key.json()),
        multi_signature: hex::encode(serde_json::to_vec(&signature)?),
        ..Served::default()
    };
    Ok(Served { hash: hex::encode(served.compute_hash()?), ..served })
}
