//! The history of a chain whose rules never change, and each of whose certificates can be verified alone.

use std::collections::BTreeMap;

use alloy_primitives::B256;

use super::{Evidence, Finality, Handover, Header, History, Proof, Verdict, Verifier};
use crate::{
    tree::Tree,
    units::{LeafIndex, Period, Slot, Timestamp},
};

/// How many of the latest finality proofs are kept. The destination's clock may not have reached the newest yet.
const KEPT: usize = 32;

/// Evidence that is a finality proof, a handover, or both.
pub trait Certificate: Evidence {
    /// The period of the committee that is said to have signed it.
    fn period(&self) -> Period;

    fn is_handover(&self) -> bool;

    fn is_finality_proof(&self) -> bool {
        true
    }

    /// Its place among all of the chain's headers, if several of those can share a slot.
    fn sequence(&self) -> Option<u64> {
        None
    }
}

/// All that one certificate proves, if its committee is the true one.
pub struct Proven {
    period: Period,
    committee: B256,
    proof: Proof,
    handover: Option<Handover>,
    header: Option<Header>,
    place: Place,
}

impl Proven {
    /// Verifies a certificate. This takes a while, and needs no history.
    pub fn verify<V: Verifier<Evidence: Certificate>>(
        verifier: &V,
        committee: B256,
        certificate: &V::Evidence,
    ) -> Result<Self, V::Error> {
        let period = certificate.period();
        let handover =
            certificate.is_handover().then(|| verifier.verify_handover(period, committee, certificate));
        let handover = handover.transpose()?;
        let header =
            certificate.is_finality_proof().then(|| verifier.verify_finality(period, committee, certificate));
        // A handover counts even if its header is one that no bridge takes.
        let header = if handover.is_some() { header.and_then(Result::ok) } else { header.transpose()? };
        Ok(Self {
            period,
            committee,
            proof: Proof::of(certificate),
            handover,
            header,
            place: (certificate.finalized_slot(), certificate.sequence()),
        })
    }
}

/// The committees, handovers and headers that certificates have proven, from one trusted committee on.
#[derive(Clone)]
pub struct CertifiedHistory {
    tree: Tree,
    /// The handovers, by the period that they leave.
    handovers: BTreeMap<Period, (Proof, Handover, Place)>,
    finalities: BTreeMap<Place, Finality>,
    headers: BTreeMap<Place, (Period, Header)>,
}

/// A header's slot, and its sequence number if slots can be shared.
type Place = (Slot, Option<u64>);

impl CertifiedHistory {
    /// Trusts that `committee` is that of leaf `start`, in a tree whose leaf 0 is for `first_period`.
    pub fn new(first_period: Period, start: LeafIndex, committee: B256) -> Self {
        let tree = Tree::new(first_period.0, start.0, [committee]);
        Self { tree, handovers: BTreeMap::new(), finalities: BTreeMap::new(), headers: BTreeMap::new() }
    }

    /// Verifies a certificate, and takes all that it proves. One from a period whose committee is not known is
    /// passed over.
    pub fn add<V: Verifier<Evidence: Certificate>>(
        &mut self,
        verifier: &V,
        certificate: &V::Evidence,
    ) -> Result<(), V::Error> {
        if let Some(committee) = self.committee_of(certificate.period()) {
            self.insert(Proven::verify(verifier, committee, certificate)?);
        }
        Ok(())
    }

    /// Takes what a certificate proves, if its committee is in this history.
    pub fn insert(&mut self, Proven { period, committee, proof, handover, header, place }: Proven) {
        if self.committee_of(period) != Some(committee) {
            return;
        }
        if let Some(handover) = handover.filter(|_| period == self.latest_period()) {
            self.tree.push(handover.next_committee);
            self.handovers.insert(period, (proof.clone(), handover, place));
            self.headers.retain(|at, (of, _)| *of != period || !is_past_end(*at, place));
            self.finalities.retain(|at, finality| finality.period != period || !is_past_end(*at, place));
        }
        let is_forged = self.handovers.get(&period).is_some_and(|(.., end)| is_past_end(place, *end));
        if let Some(header) = header.filter(|_| !is_forged) {
            self.headers.insert(place, (period, header));
            self.finalities.insert(place, Finality { header, period, proof });
            if self.finalities.len() > KEPT {
                self.finalities.pop_first();
            }
        }
    }

    /// Drops the headers before a slot but the last of them, which helps to judge the next.
    pub fn forget_before(&mut self, slot: Slot) {
        if let Some((&last, _)) = self.headers.range(..(slot, None)).next_back() {
            self.headers = self.headers.split_off(&last);
        }
    }

    /// Whether [`Self::forget_before`] would forget anything.
    pub fn has_more_before(&self, slot: Slot) -> bool {
        self.headers.range(..(slot, None)).nth(1).is_some()
    }

    /// Where slots can be shared: the sequence number of a header that would help to judge one in this slot.
    pub fn missing_sequence(&self, slot: Slot) -> Option<u64> {
        let around = self.around(slot)?;
        let [(earlier_slot, earlier), (later_slot, later)] =
            *around.array_windows().find(|pair| !are_adjacent(pair))?;
        Some(if earlier_slot == slot {
            earlier + 1
        } else if later_slot == slot {
            later.saturating_sub(1)
        } else {
            earlier.midpoint(later)
        })
    }

    fn in_slot(&self, slot: Slot) -> impl Iterator<Item = (&Place, &(Period, Header))> {
        self.headers.range((slot, None)..=(slot, Some(u64::MAX)))
    }

    /// The places of the known headers from the last before this slot to the first after it.
    fn around(&self, slot: Slot) -> Option<Vec<(Slot, u64)>> {
        let before = self.headers.range(..(slot, None)).next_back()?;
        let after = self.headers.range((slot + 1, None)..).next()?;
        let all = [before].into_iter().chain(self.in_slot(slot)).chain([after]);
        all.map(|(&(slot, sequence), _)| Some((slot, sequence?))).collect()
    }

    /// Whether every true header of this slot is known.
    fn is_complete(&self, slot: Slot) -> bool {
        self.headers.contains_key(&(slot, None))
            || self.around(slot).is_some_and(|around| around.array_windows().all(are_adjacent))
    }
}

/// On a chain with sequence numbers, a handover is its period's last header. One that comes later is made with keys
/// that have retired.
fn is_past_end((slot, sequence): Place, (last_slot, last_sequence): Place) -> bool {
    sequence.is_some() && (slot > last_slot || sequence > last_sequence)
}

fn are_adjacent([(_, earlier), (_, later)]: &[(Slot, u64); 2]) -> bool {
    earlier.checked_add(1) == Some(*later)
}

impl History for CertifiedHistory {
    fn tree(&self) -> &Tree {
        &self.tree
    }

    fn handover(&self, period: Period) -> Option<Proof> {
        self.handovers.get(&period).map(|(proof, ..)| proof.clone())
    }

    fn final_handover(&self, period: Period, committee: B256, _: Timestamp) -> Option<Proof> {
        let (proof, handover, _) = self.handovers.get(&period)?;
        (handover.is_final && self.committee_of(period) == Some(committee)).then(|| proof.clone())
    }

    fn finalities(&self) -> Vec<&Finality> {
        self.finalities.values().rev().collect()
    }

    fn judge_header(&self, header: &Header) -> Verdict {
        let slot = Slot(header.slot);
        if self.in_slot(slot).any(|(_, (_, known))| known == header) {
            Verdict::True
        } else if self.is_complete(slot) {
            Verdict::False
        } else {
            Verdict::Unknown
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three headers share each even slot, and the odd slots have none.
    fn header(sequence: u64) -> Header {
        Header {
            slot: sequence / 3 * 2,
            beacon_root: B256::left_padding_from(&sequence.to_be_bytes()),
            ..Header::default()
        }
    }

    #[test]
    fn a_header_in_a_shared_slot_is_false_only_once_the_whole_slot_is_known() {
        let made_up = |slot| Header { slot, beacon_root: B256::repeat_byte(1), ..Header::default() };
        for (claimed, verdict) in
            [(header(700), Verdict::True), (made_up(466), Verdict::False), (made_up(467), Verdict::False)]
        {
            let mut history = CertifiedHistory::new(Period(0), LeafIndex(0), B256::ZERO);
            let learn = |history: &mut CertifiedHistory, sequence| {
                history
                    .headers
                    .insert((Slot(header(sequence).slot), Some(sequence)), (Period(0), header(sequence)));
            };
            learn(&mut history, 0);
            learn(&mut history, 1 << 16);
            while history.judge_header(&claimed) == Verdict::Unknown {
                let missing = history.missing_sequence(Slot(claimed.slot)).unwrap();
                learn(&mut history, missing);
            }
            assert_eq!(history.judge_header(&claimed), verdict);
            assert!(history.headers.len() <= 22);
        }
    }
}
