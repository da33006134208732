//! The bindings of the example chain's two contracts. Nothing here does I/O.

use alloy::{
    primitives::{Address, B256, Bytes},
    sol,
    sol_types::SolValue,
};
use anyhow::Result;
use popos_core::{
    game::Terms,
    source::{Header, Limits, Proof},
    units::Period,
};
use popos_runtime::destination::{
    Query, VerifierBinding,
    abi::{self, name_error},
};

use crate::{Certificate, Endorsement, LIMITS, Network, Sibling};

sol! {
    #[derive(Debug)]
    Contract,
    "../../contracts/artifacts/OuroborosVerifier.json"
}

/// The verifier takes a certificate as opaque bytes, so its ABI does not describe these.
mod opaque {
    alloy::sol! {
        struct Sibling { bytes32 hash; uint64 stake; bool isLeft; }
        struct Endorsement { uint8 offset; uint64 stake; Sibling[] path; uint8 v; bytes32 r; bytes32 s; }
        struct Election { bytes32 randomness; bytes32 stakeRoot; uint64 totalStake; }
        struct Header { uint64 slot; bytes32 beaconRoot; bytes32 executionBlockHash; }
        struct Certificate {
            Election election;
            uint64 firstSlot;
            Header header;
            bytes32 nextCommittee;
            Endorsement[] endorsements;
        }
    }
}

/// `ecrecover` takes the parity of a signature as 27 or 28.
const FIRST_V: u8 = 27;

/// The verifier contract for the example chain.
pub struct OuroborosVerifier;

impl VerifierBinding for OuroborosVerifier {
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
        proof.read().as_ref().map(Certificate::epoch)
    }

    fn name_error(&self, data: &[u8]) -> Option<String> {
        name_error::<Contract::ContractErrors>(data)
    }
}

/// The creation code of a network's verifier.
pub fn verifier_code(network: Network) -> Bytes {
    [&Contract::BYTECODE[..], &network.0.abi_encode()].concat().into()
}

/// The creation code of a bridge from this checkpoint.
pub fn bridge_code(verifier: Address, terms: Terms, checkpoint: Header, committee: B256) -> Result<Bytes> {
    let bytecode = abi::bytecode_of(include_str!("../../../contracts/artifacts/OuroborosBridge.json"))?;
    Ok(abi::bridge_code(&bytecode, verifier, terms, checkpoint, committee))
}

fn encode(certificate: &Certificate) -> Bytes {
    let sibling =
        |&Sibling { hash, stake, is_left }: &Sibling| opaque::Sibling { hash, stake, isLeft: is_left };
    let endorsement = |endorsement: &Endorsement| opaque::Endorsement {
        offset: endorsement.offset,
        stake: endorsement.path.stake,
        path: endorsement.path.siblings.iter().map(sibling).collect(),
        v: FIRST_V + u8::from(endorsement.y_parity),
        r: endorsement.r,
        s: endorsement.s,
    };
    let Certificate { election, header, .. } = certificate;
    let encoded = opaque::Certificate {
        election: opaque::Election {
            randomness: election.randomness,
            stakeRoot: election.stake_root,
            totalStake: election.total_stake,
        },
        firstSlot: certificate.first_slot,
        header: opaque::Header {
            slot: header.slot,
            beaconRoot: header.beacon_root,
            executionBlockHash: header.execution_block_hash,
        },
        nextCommittee: certificate.next_committee,
        endorsements: certificate.endorsements.iter().map(endorsement).collect(),
    };
    encoded.abi_encode().into()
}
