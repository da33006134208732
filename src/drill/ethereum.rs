//! Forged sync committees.

use std::sync::LazyLock;

use alloy::primitives::{B256, keccak256};
use anyhow::Result;
use popos_beacon::{Evidence, SLOTS_PER_PERIOD};
use popos_core::{
    game::Snapshot,
    source::{Finality, Header, Proof},
    units::{Period, Slot, Timestamp},
};
use popos_ethereum::verifier::forks_at;

use super::Forger;
use crate::devnet::{Signers, forge};

/// The root of the liar's committee, which takes a while to work out.
static COMMITTEE: LazyLock<B256> = LazyLock::new(|| signers().committee().root());

/// Forges Ethereum's evidence.
pub struct EthereumForger;

impl Forger for EthereumForger {
    fn committee(&self) -> B256 {
        *COMMITTEE
    }

    fn handover(&self, snapshot: &Snapshot, as_of: Timestamp, Period(period): Period) -> Result<Proof> {
        let (forks, slot) = (forks_at(&snapshot.verifier, as_of), period * SLOTS_PER_PERIOD);
        let (handover, _) = forge(&forks, &signers(), period, slot, B256::ZERO, *COMMITTEE)?;
        Ok(Proof::of(&handover))
    }

    fn finality(&self, snapshot: &Snapshot, period: Period, Slot(slot): Slot) -> Result<Finality> {
        let (forks, made_up) = (forks_at(&snapshot.verifier, snapshot.now), keccak256(slot.to_be_bytes()));
        let (_, proof) = forge(&forks, &signers(), period.0, slot, made_up, *COMMITTEE)?;
        let header = Header { slot, beacon_root: proof.finalized.root(), execution_block_hash: proof.leaf };
        Ok(Finality { header, period, proof: Proof::of(&proof) })
    }

    fn has_execution_hash(&self, snapshot: &Snapshot, slot: Slot) -> Result<bool> {
        Ok(forks_at(&snapshot.verifier, snapshot.now).at(slot.0)?.execution_hash_index != 0)
    }

    fn parent_root(&self, finality_proof: &Proof) -> Option<B256> {
        Some(finality_proof.read::<Evidence>()?.finalized.parent_root)
    }
}

/// No simulated chain draws this committee.
fn signers() -> Signers {
    Signers::draw(u64::MAX, 0)
}
