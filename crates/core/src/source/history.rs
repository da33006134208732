//! What a player has verified of the source chain.

use alloy_primitives::B256;

use super::{Header, Proof};
use crate::{
    tree::{Position, Tree},
    units::{LeafIndex, Period, Timestamp},
};

/// Whether something that is claimed matches the source chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    True,
    False,
    /// The source may lag, so this is no sign of a lie.
    Unknown,
}

impl Verdict {
    /// Compares what is claimed with the truth, if that is known.
    pub fn of<T: PartialEq>(claimed: T, truth: Option<T>) -> Self {
        match truth {
            None => Self::Unknown,
            Some(truth) if truth == claimed => Self::True,
            Some(_) => Self::False,
        }
    }
}

/// A header with its verified finality proof.
#[derive(Clone, Debug)]
pub struct Finality {
    pub header: Header,
    /// The period of the committee that signed the proof.
    pub period: Period,
    pub proof: Proof,
}

/// What has been verified of a source chain, from one trusted committee on. Strategies know the chain by this alone.
pub trait History: Send + Sync {
    /// The true committees that are known.
    fn tree(&self) -> &Tree;

    /// The handover from this period's committee to the next one in the tree.
    fn handover(&self, period: Period) -> Option<Proof>;

    /// A final handover from `committee`, which the verifier contract takes under its rules at the time `as_of`.
    fn final_handover(&self, period: Period, committee: B256, as_of: Timestamp) -> Option<Proof>;

    /// The last few finalized headers, latest first.
    fn finalities(&self) -> Vec<&Finality>;

    /// Whether this header is a finalized one. A header that is not known to be false is unknown.
    fn judge_header(&self, header: &Header) -> Verdict;

    /// Whether it is certain that no finality proof of this header can exist, even if the header is true.
    fn cannot_be_proven(&self, _header: &Header) -> bool {
        false
    }

    /// The finalized header with the highest slot.
    fn latest_finality(&self) -> Option<&Finality> {
        self.finalities().first().copied()
    }

    /// The true committee of a period, if it is known.
    fn committee_of(&self, period: Period) -> Option<B256> {
        self.tree().committee(period.0.checked_sub(self.tree().first_period())?)
    }

    /// The latest period whose committee is known.
    fn latest_period(&self) -> Period {
        Period(self.tree().first_period()) + LeafIndex::last_of(self.tree().size()).0
    }

    /// Whether a history that was started from `trusted` can go on serving a bridge whose oldest base is `base`. It
    /// cannot if it lacks that leaf, or if the bridge now shows another committee in the leaf that it started from.
    fn serves(&self, trusted: (LeafIndex, B256), base: (LeafIndex, B256)) -> bool {
        let is_contradicted = base.0 == trusted.0 && base != trusted;
        !is_contradicted && self.tree().committee(base.0.0).is_some()
    }

    /// Whether the true tree has this hash at this position.
    fn judge_node(&self, at: Position, hash: B256) -> Verdict {
        Verdict::of(hash, self.tree().node(at))
    }
}
