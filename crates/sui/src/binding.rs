//! The bindings of Sui's verifier and bridge. Nothing here does I/O.

use alloy::{
    primitives::{B256, Bytes},
    sol,
    sol_types::SolValue,
};
use anyhow::{Context, Result};
use popos_core::{
    source::{Certificate as _, Checkpoint, Header, Limits, Proof},
    units::Period,
};
use popos_runtime::destination::{
    Origin, Query, VerifierBinding,
    abi::{bytecode_of, name_error},
};

use crate::{Certificate, LIMITS, SLOT_CLOCK, SuiCheckpoint, Summary, largest_proof};

sol! {
    #[derive(Debug)]
    Contract,
    "../../contracts/artifacts/SuiVerifier.json"
}

/// The contracts take proofs as opaque bytes, so their ABIs do not describe these.
pub(crate) mod opaque {
    alloy::sol! {
        struct Certificate { bytes members; uint64 startMs; bytes signers; bytes keyYs; bytes signature; bytes summary; }
        struct EventProof {
            Certificate certificate;
            bytes32[] path;
            bytes32 nextMembersHash;
            uint64 nextStartMs;
            bytes32[] nextPath;
            bytes contents;
            bytes effects;
            bytes events;
            uint256 transactionIndex;
            uint256 eventIndex;
        }
    }
}

/// What the verifier and the bridge file call this chain.
pub const NETWORK: &str = "sui";

/// The verifier contract for Sui.
pub struct SuiBinding;

impl VerifierBinding for SuiBinding {
    fn limits(&self) -> Limits {
        LIMITS
    }

    fn network_query(&self) -> Query {
        Query::of(&Contract::NETWORKCall {})
    }

    fn calldata(&self, proof: &Proof) -> Bytes {
        let encode = |certificate: Certificate| opaque::Certificate::from(&certificate).abi_encode().into();
        proof.read().map(encode).unwrap_or_default()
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

/// A bridge from the last checkpoint of an epoch, whose summary is the anchor.
pub fn origin(digest: B256, anchor: &Bytes) -> Result<Origin> {
    let (start, summary) = (SuiCheckpoint(digest).open(anchor)?, Summary::parse(anchor).unwrap_or_default());
    let members = summary.next.and_then(|next| next.weighted_keys()).context("it names no committee")?;
    Ok(Origin {
        slot_clock: SLOT_CLOCK,
        header: Header {
            slot: start.slot.0,
            beacon_root: digest,
            execution_block_hash: summary.contents_digest,
        },
        committee: start.committee,
        largest_proof: largest_proof(members.len() as u64),
        verifier_code: verifier_code(),
        bridge_bytecode: bytecode_of(include_str!("../../../contracts/artifacts/SuiBridge.json"))?,
    })
}

impl From<&Certificate> for opaque::Certificate {
    fn from(certificate: &Certificate) -> Self {
        Self {
            members: certificate.committee.members.clone(),
            startMs: certificate.committee.start_ms,
            signers: certificate.signers.clone(),
            keyYs: certificate.key_ys.iter().flat_map(|y| y.0).collect(),
            signature: certificate.signature.into(),
            summary: certificate.summary.clone(),
        }
    }
}
