//! How many games it takes to be sure of meeting the first lie below a doubtful node.

use std::collections::HashSet;

use popos_core::{
    game::Claim,
    tree::{Position, Tree},
};

/// A challenger whose sources lack more of a claim's leaves than this, over a month of them, no longer stakes
/// a bond on each. It plays one game for each piece, and a lie that is not first in its piece can get by.
pub const MAX_UNKNOWN_LEAVES: u64 = 32;

/// The challenger's games against one claim, beside what it knows.
pub(super) struct Coverage<'a> {
    pub claim: &'a Claim,
    /// The true tree, as far as it is known.
    pub own: &'a Tree,
    /// The first node of the claim that is false or unknown, as far down as it has been opened.
    pub first_difference: Option<Position>,
    /// The nodes at which a game is alive, or has ended at a proof.
    pub tried: &'a [Position],
}

impl Coverage<'_> {
    /// How many more games this node needs.
    pub fn games_missing(&self, at: Position) -> usize {
        let for_unknown_leaves = self.needed_for_unknown_leaves(at).saturating_sub(self.on_unknown_nodes(at));
        for_unknown_leaves.max(usize::from(self.lacks_game_for_first_difference(at)))
    }

    /// One game must always be on its way to the first difference.
    fn lacks_game_for_first_difference(&self, at: Position) -> bool {
        let Some(first) = self.first_difference.filter(|first| at.contains(*first)) else { return false };
        !self.tried_below(at).any(|tried| tried.contains(first))
    }

    /// A game ends at one leaf, and any unknown leaf might be the first lie, so each needs a game of its own. They
    /// must all begin within the window, though the defender need not open anything until after it.
    fn needed_for_unknown_leaves(&self, at: Position) -> usize {
        if self.own.node(at).is_some() {
            0
        } else if self.unknown_leaves(self.claim.base_size, self.claim.size) > MAX_UNKNOWN_LEAVES {
            1
        } else {
            self.unknown_leaves(at.start(), at.end()).max(1) as usize
        }
    }

    /// The games that are at unknown nodes below this one. A leaf counts once, though a copy of the claim may have
    /// taken a second game to it.
    fn on_unknown_nodes(&self, at: Position) -> usize {
        let unknown = self.tried_below(at).filter(|tried| self.own.node(*tried).is_none());
        let (leaves, above): (Vec<_>, Vec<_>) = unknown.partition(|tried| tried.height == 0);
        HashSet::<Position>::from_iter(leaves).len() + above.len()
    }

    fn unknown_leaves(&self, start: u64, end: u64) -> u64 {
        end.saturating_sub(self.own.size().max(start))
    }

    fn tried_below(&self, at: Position) -> impl Iterator<Item = Position> {
        self.tried.iter().copied().filter(move |tried| at.contains(*tried))
    }
}
