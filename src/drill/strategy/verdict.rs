//! What a drill has shown about the bridge's challengers.

use std::{collections::HashMap, fmt};

use alloy::primitives::{Address, B256};
use popos_core::game::{Claim, Snapshot};
use ssz_derive::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Someone else won against each lie, or an alarm held it until it lapsed.
    Defeated,
    /// A true claim made the lie harmless, and nobody defeated it.
    Overtaken,
    NotStopped(Breach),
}

/// How a lie ended that no challenger stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    Accepted,
    Acceptable,
    DefeatedByLiar,
}

/// How a claim left the bridge, by the contract's event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Accepted,
    Lapsed,
    Defeated { winner: Address },
}

/// The lies of one drill, and what the bridge's state has shown of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Lies {
    told: Vec<Told>,
    /// Whether the bridge has been seen to hold one of them as true.
    has_got_through: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
struct Told {
    id: B256,
    claim: Claim,
    /// Whether it is certain that accepting it changed nothing, or would.
    is_overtaken: bool,
}

impl Lies {
    pub fn ids(&self) -> impl ExactSizeIterator<Item = B256> {
        self.told.iter().map(|lie| lie.id)
    }

    pub fn add(&mut self, claim: &Claim) {
        self.add_as(claim.id(), claim);
    }

    fn add_as(&mut self, id: B256, claim: &Claim) -> &mut Told {
        let place = self.told.binary_search_by_key(&id, |lie| lie.id).unwrap_or_else(|place| {
            self.told.insert(place, Told { id, claim: *claim, is_overtaken: false });
            place
        });
        &mut self.told[place]
    }

    /// Takes note of a snapshot. Every claim of the drill's account counts as a lie.
    pub fn observe(&mut self, snapshot: &Snapshot, false_committee: B256) {
        let accepted = &snapshot.accepted;
        for seat in snapshot.pending().filter(|seat| seat.claimant == snapshot.me) {
            if let Some(claim) = seat.claim() {
                self.add_as(seat.id, claim).is_overtaken |= accepted.has_overtaken(claim);
            }
        }
        for Told { claim, is_overtaken, .. } in &mut self.told {
            self.has_got_through |= accepted.header == claim.header
                || (accepted.last_committee == claim.last_committee
                    && claim.last_committee == false_committee);
            // The accepted slot only rises, so another header at the lie's own slot came first.
            *is_overtaken |= accepted.header.slot == claim.header.slot && accepted.has_overtaken(claim);
        }
    }

    /// The verdict once every lie has ended. `None` if the endings say nothing of any. A liar `in_earnest` defeats
    /// some of its own lies as a trick, and any other does so only to save the bridge.
    pub fn judge(&self, endings: &[(B256, Ending)], me: Address, in_earnest: bool) -> Option<Verdict> {
        let lies: HashMap<B256, &Told> = self.told.iter().map(|lie| (lie.id, lie)).collect();
        let (mut is_accepted, mut is_overtaken, mut is_stopped, mut is_self_defeated) = Default::default();
        for (lie, ending) in endings.iter().filter_map(|(id, ending)| Some((lies.get(id)?, *ending))) {
            match ending {
                Ending::Accepted if lie.is_overtaken => is_overtaken = true,
                Ending::Accepted => is_accepted = true,
                Ending::Defeated { winner } if winner == me => is_self_defeated = true,
                Ending::Defeated { .. } | Ending::Lapsed => is_stopped = true,
            }
        }
        if self.has_got_through || is_accepted {
            Some(Verdict::NotStopped(Breach::Accepted))
        } else if is_self_defeated && !(in_earnest && (is_stopped || is_overtaken)) {
            Some(Verdict::NotStopped(Breach::DefeatedByLiar))
        } else if is_overtaken {
            Some(Verdict::Overtaken)
        } else {
            is_stopped.then_some(Verdict::Defeated)
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Defeated => "defeated: a challenger stopped every lie of this drill",
            Self::Overtaken => {
                "overtaken: a true claim was accepted first, so the lie changed nothing, but no challenger stopped it"
            }
            Self::NotStopped(Breach::Accepted) => "not stopped: a lie was accepted, so stop using this bridge",
            Self::NotStopped(Breach::Acceptable) => {
                "not stopped: a lie is past its window, and anyone can have it accepted"
            }
            Self::NotStopped(Breach::DefeatedByLiar) => {
                "not stopped: no challenger acted in time, so the drill had to end its own lie"
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use popos_core::source::Header;

    use super::*;

    const ME: Address = Address::repeat_byte(1);
    const OWN: Ending = Ending::Defeated { winner: ME };
    const LOST: Ending = Ending::Defeated { winner: Address::repeat_byte(2) };

    fn judge(endings: &[Ending], is_overtaken: bool, in_earnest: bool) -> Option<Verdict> {
        let (base_committee, root, last_committee, header) =
            (B256::ZERO, B256::ZERO, B256::ZERO, Header::default());
        let claim = Claim { base_size: 1, base_committee, size: 1, root, last_committee, header };
        let lies = Lies { told: vec![Told { id: claim.id(), claim, is_overtaken }], has_got_through: false };
        let stranger = [(B256::ZERO, Ending::Accepted), (B256::ZERO, LOST)];
        let endings: Vec<_> = endings.iter().map(|ending| (claim.id(), *ending)).chain(stranger).collect();
        lies.judge(&endings, ME, in_earnest)
    }

    #[test]
    fn the_worst_ending_decides() {
        let not_stopped = |breach| Some(Verdict::NotStopped(breach));
        for in_earnest in [true, false] {
            assert_eq!(judge(&[], false, in_earnest), None);
            assert_eq!(judge(&[LOST, Ending::Lapsed], true, in_earnest), Some(Verdict::Defeated));
            assert_eq!(judge(&[LOST, Ending::Accepted], true, in_earnest), Some(Verdict::Overtaken));
            assert_eq!(judge(&[LOST, Ending::Accepted], false, in_earnest), not_stopped(Breach::Accepted));
            assert_eq!(judge(&[OWN], false, in_earnest), not_stopped(Breach::DefeatedByLiar));
        }
        assert_eq!(judge(&[LOST, OWN], false, true), Some(Verdict::Defeated));
        assert_eq!(judge(&[LOST, OWN], false, false), not_stopped(Breach::DefeatedByLiar));
    }
}
