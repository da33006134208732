//! Evidence that is made up, and signed with real keys.

use alloy::primitives::B256;
use popos_beacon::{BeaconHeader, Error, Evidence, ForkTable, SLOTS_PER_PERIOD};

use super::{keys::Signers, sparse::SparseTree};

/// What whoever holds a committee's keys can make up: a final handover to any committee, and a finality proof
/// of a block that never was, at any slot. Both verify, on any network, if `signers` are taken to sit in `period`.
pub fn forge(
    forks: &ForkTable,
    signers: &Signers,
    period: u64,
    slot: u64,
    execution_block_hash: B256,
    next_committee: B256,
) -> Result<(Evidence, Evidence), Error> {
    let hash_index = forks.at(slot)?.execution_hash_index;
    let execution_block_hash = if hash_index == 0 { B256::ZERO } else { execution_block_hash };
    let body = SparseTree { noise: next_committee, fields: vec![(hash_index.max(1), execution_block_hash)] };
    let finalized = BeaconHeader { slot, body_root: body.root(), ..Default::default() };

    let attested_slot = slot.max(period * SLOTS_PER_PERIOD);
    let fork = forks.at(attested_slot)?;
    let fields =
        vec![(fork.finalized_root_index, finalized.root()), (fork.next_committee_index, next_committee)];
    let state = SparseTree { noise: next_committee, fields };
    let attested = BeaconHeader { slot: attested_slot, state_root: state.root(), ..Default::default() };

    let signature_slot = attested_slot + 1;
    let aggregate = signers.sign(forks.signing_root(attested.root(), signature_slot)?, &[]);
    let handover = Evidence {
        attested,
        finalized,
        finality_branch: state.branch(fork.finalized_root_index),
        signature_slot,
        signed: signers.committee().compact(&aggregate)?,
        leaf: next_committee,
        branch: state.branch(fork.next_committee_index),
    };
    let finality_proof =
        Evidence { leaf: execution_block_hash, branch: body.branch(hash_index), ..handover.clone() };
    Ok((handover, finality_proof))
}
