//! A reader's place in a chain that can reorganise. No I/O.

use std::collections::VecDeque;

use alloy::eips::BlockNumHash;

use super::error::{Error, Result};

/// How many unfinalized blocks a cursor remembers. Ethereum usually has under 100.
pub const MAX_TRAIL: usize = 256;

/// Remembers a `T` for each block that it has passed, for as long as a reorg can drop that block.
#[derive(Debug)]
pub struct Cursor<T> {
    next: u64,
    /// The unfinalized blocks before `next`, oldest first.
    trail: VecDeque<(BlockNumHash, T)>,
    /// The last block that left a full trail before it was final.
    forgotten: Option<BlockNumHash>,
}

impl<T> Cursor<T> {
    pub fn new(next: u64) -> Self {
        Self { next, trail: VecDeque::new(), forgotten: None }
    }

    /// The number of the first block that it has not passed.
    pub fn next(&self) -> u64 {
        self.next
    }

    /// Moves past the next block.
    pub fn pass(&mut self, block: BlockNumHash, kept: T) {
        self.next = block.number + 1;
        self.trail.push_back((block, kept));
        if self.trail.len() > MAX_TRAIL {
            self.forgotten = self.trail.pop_front().map(|(block, _)| block);
        }
    }

    /// Moves back over the blocks that have left the chain, and returns what it kept of them, oldest first.
    /// After an error it has not moved.
    pub fn rewind(&mut self, is_in_chain: impl Fn(BlockNumHash) -> Result<bool>) -> Result<Vec<T>> {
        let mut remaining = self.trail.len();
        while remaining > 0 && !is_in_chain(self.trail[remaining - 1].0)? {
            remaining -= 1;
        }
        if remaining == 0
            && let Some(forgotten) = self.forgotten
            && !is_in_chain(forgotten)?
        {
            return Err(Error::Limit(format!("a reorg dropped more than {MAX_TRAIL} blocks; start again")));
        }

        let dropped = self.trail.split_off(remaining);
        if let Some((first, _)) = dropped.front() {
            self.next = first.number;
        }
        Ok(dropped.into_iter().map(|(_, kept)| kept).collect())
    }

    /// Forgets the blocks up to the finalized one. Call it after [`Self::rewind`], when all are in the chain.
    pub fn finalize(&mut self, finalized: u64) {
        self.trail.retain(|(block, _)| block.number > finalized);
        self.forgotten = self.forgotten.filter(|block| block.number > finalized);
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::B256;

    use super::*;

    /// A cursor that has passed the blocks from 1 to `last`, and keeps their numbers.
    fn past(last: u64) -> Cursor<u64> {
        let mut cursor = Cursor::new(1);
        (1..=last).for_each(|number| cursor.pass(BlockNumHash::new(number, B256::ZERO), number));
        cursor
    }

    #[test]
    fn a_failed_rewind_loses_nothing() {
        let mut cursor = past(5);
        assert!(cursor.rewind(|block| if block.number > 3 { Ok(false) } else { Err(Error::Parse) }).is_err());
        assert_eq!(cursor.next(), 6);
        assert_eq!(cursor.rewind(|block| Ok(block.number <= 3)).unwrap(), [4, 5]);
        assert_eq!(cursor.next(), 4);
    }

    #[test]
    fn a_reorg_deeper_than_the_trail_is_an_error() {
        let mut cursor = past(MAX_TRAIL as u64 + 2);
        assert!(matches!(cursor.rewind(|block| Ok(block.number <= 1)), Err(Error::Limit(_))));
        assert_eq!(cursor.rewind(|block| Ok(block.number <= 2)).unwrap().len(), MAX_TRAIL);
    }

    #[test]
    fn finalized_blocks_are_not_kept() {
        let mut cursor = past(5);
        cursor.finalize(4);
        assert_eq!(cursor.rewind(|_| Ok(false)).unwrap(), [5]);
    }
}
