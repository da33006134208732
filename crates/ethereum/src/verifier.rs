//! The bindings of `Verifier.sol`, and Ethereum's evidence and forks in its ABI. Nothing here does I/O.

use alloy::{
    primitives::{B256, Bytes},
    sol,
    sol_types::{SolCall, SolValue},
};
use popos_beacon::{BeaconHeader, Evidence, Fork, ForkTable as Forks, LIMITS, period_of};
use popos_core::{
    game::VerifierState,
    source::{Limits, Proof},
    units::{Period, Timestamp},
};
use popos_runtime::destination::{Query, VerifierBinding, abi::name_error};

sol! {
    #[derive(Debug)]
    Verifier,
    "../../contracts/artifacts/Verifier.json"
}

/// The verifier takes evidence as opaque bytes, so its ABI does not describe these.
mod opaque {
    alloy::sol! {
        struct BeaconHeader { uint64 slot; uint64 proposerIndex; bytes32 parentRoot; bytes32 stateRoot; bytes32 bodyRoot; }
        struct CommitteeSignature { bytes32[6] signature; bytes32[3] aggregateKey; bytes absentees; bytes32[] multiproof; }
        struct Evidence {
            BeaconHeader attested;
            BeaconHeader finalized;
            bytes32[] finalityBranch;
            uint64 signatureSlot;
            CommitteeSignature signed;
            bytes32 leaf;
            bytes32[] branch;
        }
    }
}

/// The verifier contract for Ethereum, and for any network with its sync committees.
pub struct EthereumVerifier;

impl VerifierBinding for EthereumVerifier {
    fn limits(&self) -> Limits {
        LIMITS
    }

    fn network_query(&self) -> Query {
        Query::of(&Verifier::GENESIS_VALIDATORS_ROOTCall {})
    }

    fn rules_query(&self) -> Option<Query> {
        Some(Query::of(&Verifier::forksCall {}))
    }

    fn rule_events(&self) -> Vec<B256> {
        Verifier::VerifierEvents::SELECTORS.iter().map(B256::from).collect()
    }

    fn calldata(&self, proof: &Proof) -> Bytes {
        proof.read().as_ref().map(encode_evidence).unwrap_or_default()
    }

    fn period_of(&self, proof: &Proof) -> Option<Period> {
        Some(Period(period_of(proof.read::<Evidence>()?.signature_slot)))
    }

    fn name_error(&self, data: &[u8]) -> Option<String> {
        name_error::<Verifier::VerifierErrors>(data)
    }
}

/// The forks in the contract's table, each with the time from which it counts.
pub fn forks(verifier: &VerifierState) -> Vec<(Fork, Timestamp)> {
    // The runtime has checked that the reply decodes.
    Verifier::forksCall::abi_decode_returns(&verifier.rules).into_iter().flatten().map(fork).collect()
}

/// The fork table by which a claim posted at this time is judged.
pub fn forks_at(verifier: &VerifierState, time: Timestamp) -> Forks {
    let effective = forks(verifier).into_iter().filter(|(_, effective_at)| *effective_at <= time);
    Forks { genesis_validators_root: verifier.network, forks: effective.map(|(fork, _)| fork).collect() }
}

/// A handover or a finality proof as the contract takes it.
pub fn encode_evidence(evidence: &Evidence) -> Bytes {
    fn words<const N: usize>(bytes: &[u8]) -> [B256; N] {
        std::array::from_fn(|i| B256::from_slice(&bytes[32 * i..32 * (i + 1)]))
    }
    let header = |header: &BeaconHeader| opaque::BeaconHeader {
        slot: header.slot,
        proposerIndex: header.proposer_index,
        parentRoot: header.parent_root,
        stateRoot: header.state_root,
        bodyRoot: header.body_root,
    };
    let signed = &evidence.signed;
    let absentees =
        signed.absentees.iter().flat_map(|absent| [&absent.index.to_be_bytes()[..], &absent.key.0].concat());
    let evidence = opaque::Evidence {
        attested: header(&evidence.attested),
        finalized: header(&evidence.finalized),
        finalityBranch: evidence.finality_branch.clone(),
        signatureSlot: evidence.signature_slot,
        signed: opaque::CommitteeSignature {
            signature: words(&signed.signature.0),
            aggregateKey: words(&signed.aggregate_key.0),
            absentees: absentees.collect(),
            multiproof: signed.multiproof.clone(),
        },
        leaf: evidence.leaf,
        branch: evidence.branch.clone(),
    };
    evidence.abi_encode().into()
}

impl From<Fork> for Verifier::Fork {
    fn from(fork: Fork) -> Self {
        Self {
            firstSlot: alloy::primitives::aliases::U48::saturating_from(fork.first_slot),
            version: fork.version,
            finalizedRootIndex: fork.finalized_root_index,
            nextCommitteeIndex: fork.next_committee_index,
            executionHashIndex: fork.execution_hash_index,
        }
    }
}

/// A fork, and the time from which it counts.
fn fork(entry: ForkTable::Entry) -> (Fork, Timestamp) {
    let fork = Fork {
        first_slot: entry.firstSlot.to(),
        version: entry.version,
        finalized_root_index: entry.finalizedRootIndex,
        next_committee_index: entry.nextCommitteeIndex,
        execution_hash_index: entry.executionHashIndex,
    };
    (fork, Timestamp(entry.effectiveAt))
}
