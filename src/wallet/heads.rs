//! The two blocks that every answer is checked against.

use alloy::primitives::B256;
use popos_core::{show::show_time, source::Header, units::Timestamp};

use super::error::{Error, Result};

/// Execution block hashes, which are zero before Capella.
#[derive(Clone, Copy, Debug)]
pub struct Heads {
    pub finalized: B256,
    /// The finalized block, or a later one that the sync committee has signed.
    pub latest: B256,
    pub finalized_slot: u64,
    /// Never decreases.
    pub latest_slot: u64,
    /// When the finalized header becomes stale, by the local clock, which unlike a timer runs on while the machine
    /// sleeps.
    pub fresh_until: Timestamp,
}

impl Heads {
    pub fn new(finalized: &Header, fresh_until: Timestamp) -> Self {
        let (hash, slot) = (finalized.execution_block_hash, finalized.slot);
        Self { finalized: hash, latest: hash, finalized_slot: slot, latest_slot: slot, fresh_until }
    }

    /// Takes a finalized header. It becomes `latest` too, unless a later one is signed.
    pub fn finalize(&mut self, header: &Header, fresh_until: Timestamp) {
        let before = std::mem::replace(self, Self::new(header, fresh_until));
        if before.latest_slot > header.slot {
            (self.latest, self.latest_slot) = (before.latest, before.latest_slot);
        }
    }

    /// Takes a signed header as `latest`, if it is of a later slot. The result is whether it was.
    pub fn advance(&mut self, header: &Header) -> bool {
        let is_later = header.slot > self.latest_slot;
        if is_later {
            (self.latest, self.latest_slot) = (header.execution_block_hash, header.slot);
        }
        is_later
    }

    /// Fails unless answers may rest on these heads at the time `now`.
    pub(super) fn check(&self, now: Timestamp) -> Result<()> {
        if self.finalized.is_zero() {
            return Err(Error::Unverified("no finalized block is known yet; wait for the sync".into()));
        }
        if now > self.fresh_until {
            let since = show_time(self.fresh_until);
            return Err(Error::Unverified(format!(
                "the finalized block has been stale since {since}; check the provers, or raise --max-age"
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn header(slot: u64, hash: u8) -> Header {
        Header { slot, execution_block_hash: B256::repeat_byte(hash), ..Header::default() }
    }

    #[test]
    fn latest_never_goes_back_and_finality_overtakes_it() {
        let hashes = |heads: &Heads| (heads.finalized[0], heads.latest[0]);
        let mut heads = Heads::new(&header(32, 1), Timestamp(0));
        assert!(heads.advance(&header(96, 2)));
        assert!(!heads.advance(&header(96, 3)) && !heads.advance(&header(95, 3)));
        assert_eq!(hashes(&heads), (1, 2));

        heads.finalize(&header(64, 4), Timestamp(0));
        assert_eq!(hashes(&heads), (4, 2));
        heads.finalize(&header(96, 5), Timestamp(0));
        assert_eq!(hashes(&heads), (5, 5));
    }
}
