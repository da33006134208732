//! The bindings of Cardano's verifier and bridge. Nothing here does I/O.

use alloy::{primitives::Bytes, sol, sol_types::SolValue};
use anyhow::Result;
use popos_core::{
    source::{Certificate as _, Limits, Proof},
    units::Period,
};
use popos_runtime::destination::{
    Origin, Query, VerifierBinding,
    abi::{bytecode_of, name_error},
};

use crate::{AggregateKey, CardanoCheckpoint, Certificate, LIMITS, Parameters, largest_proof};

sol! {
    #[derive(Debug)]
    Contract,
    "../../contracts/artifacts/MithrilVerifier.json"
}

/// The verifier takes a certificate as opaque bytes, so its ABI does not describe these.
mod opaque {
    alloy::sol! {
        struct AggregateKey { bytes32 root; uint64 leaves; uint64 totalStake; }
        struct Parameters { uint64 k; uint64 m; uint32 phi; }
        struct Message {
            uint16 parts;
            bytes32 snapshotDigest;
            bytes32 transactionsRoot;
            bytes32 blocksRoot;
            AggregateKey nextKey;
            bytes32 nextParameters;
            uint64 epoch;
            uint64 blockNumber;
            uint64 blockOffset;
            uint64 stakeEpoch;
            bytes32 stakeRoot;
            bytes32 databaseRoot;
        }
        struct Certificate {
            AggregateKey key;
            Parameters parameters;
            Message message;
            bytes signers;
            bytes wins;
            bytes32[] siblings;
        }
    }
}

/// What the verifier and the bridge file call this chain.
pub const NETWORK: &str = "cardano";

/// The verifier contract for Cardano.
pub struct MithrilBinding;

impl VerifierBinding for MithrilBinding {
    fn limits(&self) -> Limits {
        LIMITS
    }

    fn network_query(&self) -> Query {
        Query::of(&Contract::NETWORKCall {})
    }

    fn calldata(&self, proof: &Proof) -> Bytes {
        proof.read().as_ref().map(encode).unwrap_or_default()
    }

    fn period_of(&self, proof: &Proof) -> Option<Period> {
        proof.read().as_ref().map(Certificate::period)
    }

    fn name_error(&self, data: &[u8]) -> Option<String> {
        name_error::<Contract::ContractErrors>(data)
    }
}

pub fn verifier_code() -> Bytes {
    Contract::BYTECODE.clone()
}

/// A bridge from a certificate, whose JSON is the anchor.
pub fn origin(checkpoint: &CardanoCheckpoint, anchor: &Bytes) -> Result<Origin> {
    let (header, committee) = checkpoint.read(anchor)?;
    Ok(Origin {
        slot_clock: checkpoint.network.epoch_clock,
        header,
        committee: committee.hash(),
        largest_proof: largest_proof(committee),
        verifier_code: verifier_code(),
        bridge_bytecode: bytecode_of(include_str!("../../../contracts/artifacts/CardanoBridge.json"))?,
    })
}

fn encode(certificate: &Certificate) -> Bytes {
    let key = |AggregateKey { root, leaves, total_stake }| opaque::AggregateKey {
        root,
        leaves,
        totalStake: total_stake,
    };
    let (Parameters { k, m, phi }, message) = (certificate.committee.parameters, &certificate.message);
    // From the lowest bit up, as `Messages.sol` numbers them.
    let present = [
        message.snapshot_digest.is_some(),
        message.transactions_root.is_some(),
        message.blocks_root.is_some(),
        message.next_parameters.is_some(),
        message.epoch.is_some(),
        message.block_number.is_some(),
        message.block_offset.is_some(),
        message.stake_epoch.is_some(),
        message.stake_root.is_some(),
        message.database_root.is_some(),
    ];
    let encoded = opaque::Certificate {
        key: key(certificate.committee.key),
        parameters: opaque::Parameters { k, m, phi },
        message: opaque::Message {
            parts: present.iter().rev().fold(0, |parts, is_present| parts << 1 | u16::from(*is_present)),
            snapshotDigest: message.snapshot_digest.unwrap_or_default(),
            transactionsRoot: message.transactions_root.unwrap_or_default(),
            blocksRoot: message.blocks_root.unwrap_or_default(),
            nextKey: key(message.next_key),
            nextParameters: message.next_parameters.unwrap_or_default(),
            epoch: certificate.told_epoch(),
            blockNumber: message.block_number.unwrap_or_default(),
            blockOffset: message.block_offset.unwrap_or_default(),
            stakeEpoch: message.stake_epoch.unwrap_or_default(),
            stakeRoot: message.stake_root.unwrap_or_default(),
            databaseRoot: message.database_root.unwrap_or_default(),
        },
        signers: certificate.packed_signers().into(),
        wins: certificate
            .signers
            .iter()
            .flat_map(|signer| &signer.wins)
            .flat_map(|index| index.to_be_bytes())
            .collect(),
        siblings: certificate.siblings.clone(),
    };
    encoded.abi_encode().into()
}
