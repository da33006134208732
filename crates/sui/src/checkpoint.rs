//! Where trust starts on Sui: the last checkpoint of some epoch.

use alloy::primitives::{B256, Bytes};
use popos_core::{
    source::{AnchorError, Calendar, Checkpoint, Evidence, Start, stamp},
    units::Period,
};

use crate::{Certificate, LIMITS, SLOT_CLOCK, SuiVerifier, Summary};

/// The digest of an epoch's last checkpoint. The tree starts with the committee that it names.
#[derive(Clone, Copy, Debug)]
pub struct SuiCheckpoint(pub B256);

impl Checkpoint for SuiCheckpoint {
    type Evidence = Certificate;
    type Verifier = SuiVerifier;
    /// The BCS of the checkpoint's summary.
    type Anchor = Bytes;
    /// There is nothing to learn from the provers.
    type Genesis = ();

    const MAX_ANCHOR_BYTES: u64 = Certificate::MAX_BYTES;

    fn open(&self, anchor: &Bytes) -> Result<Start<SuiVerifier>, AnchorError> {
        let foreign = |why: &str| AnchorError::Foreign(why.into());
        if Summary::digest_of(anchor) != self.0 {
            return Err(foreign("it starts from another checkpoint"));
        }
        let summary = Summary::parse(anchor).ok_or(AnchorError::FalseCommittee)?;
        let next = summary.next.ok_or_else(|| foreign("the checkpoint is not the last of its epoch"))?;
        let slot =
            stamp(summary.time_ms / 1000, Period(summary.epoch) + 1).ok_or(AnchorError::FalseCommittee)?;
        let calendar = Calendar::new(SLOT_CLOCK, LIMITS).after(slot);
        Ok(Start { verifier: SuiVerifier, calendar, slot, committee: next.hash() })
    }

    fn genesis_of(_: &Bytes) {}

    fn pin(&mut self, (): ()) {}
}
