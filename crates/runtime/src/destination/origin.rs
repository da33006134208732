//! What a source chain says of a new bridge.

use alloy::primitives::{B256, Bytes};
use anyhow::{Result, ensure};
use popos_core::source::{Header, SlotClock};

/// What one transaction may have: the size that nodes pass on, and the gas of EIP-7825.
const MAX_TX_BYTES: u64 = 128 << 10;
const MAX_TX_GAS: u64 = 1 << 24;
/// What a move adds to its proof: the claim, a path, and the transaction's own fields.
const MOVE_BYTES: u64 = 4 << 10;
const MOVE_GAS: u64 = 200_000;

/// Where a bridge starts, and its contracts.
pub struct Origin {
    pub slot_clock: SlotClock,
    pub header: Header,
    /// The committee of the header's period.
    pub committee: B256,
    /// The largest proof that this committee could sign.
    pub largest_proof: ProofSize,
    pub verifier_code: Bytes,
    /// The bridge's bytecode, without its constructor's arguments.
    pub bridge_bytecode: Bytes,
}

/// An upper bound on a proof's calldata, and on the gas to send and verify it.
#[derive(Clone, Copy, Debug)]
pub struct ProofSize {
    pub bytes: u64,
    pub gas: u64,
}

impl ProofSize {
    /// Fails unless a move with such a proof fits one transaction, in a block that holds this much gas.
    pub fn check(self, block_gas: u64) -> Result<()> {
        let (bytes, gas) = (self.bytes.saturating_add(MOVE_BYTES), self.gas.saturating_add(MOVE_GAS));
        let max_gas = MAX_TX_GAS.min(block_gas);
        ensure!(
            bytes <= MAX_TX_BYTES && gas <= max_gas,
            "the checkpoint's committee is too large: an honest defence could take {bytes} bytes and {gas} gas, \
             and a transaction on this chain holds {MAX_TX_BYTES} and {max_gas}"
        );
        Ok(())
    }
}
