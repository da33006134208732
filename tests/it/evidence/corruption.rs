//! Every field of evidence, made wrong in turn.

use alloy::primitives::{FixedBytes, aliases::U384, uint};
use popos_beacon::{Absentee, Error::*, SLOTS_PER_PERIOD};
use rand::{
    Rng, SeedableRng,
    seq::{IndexedMutRandom, IteratorRandom},
};
use rand_chacha::ChaCha8Rng;

use super::*;

/// The modulus of the curve's field.
const P: U384 = uint!(
    0x1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab_U384
);

/// Checks that both verifiers take this handover, and refuse each corruption of it for the right reason.
pub fn corrupt_handover(judges: &Judges, valid: &Case) {
    Trial { valid, judge: &|case| judges.handover(case).err() }.run(BadCommitteeBranch);
}

/// Likewise for a finality proof.
pub fn corrupt_finality(judges: &Judges, valid: &Case) {
    Trial { valid, judge: &|case| judges.finality(case).err() }.run(BadExecutionBranch);
}

struct Trial<'a> {
    valid: &'a Case,
    judge: &'a dyn Fn(&Case) -> Option<Error>,
}

impl Trial<'_> {
    /// `bad_branch` is the error for the evidence's own leaf and branch.
    fn run(&self, bad_branch: Error) {
        let (valid, judge) = (self.valid, self.judge);
        let rng = &mut ChaCha8Rng::seed_from_u64(valid.evidence.signature_slot);
        assert_eq!(judge(valid), None);
        assert_eq!(judge(&Case { committee: !valid.committee, ..valid.clone() }), Some(NotThisCommittee));
        assert!(judge(&Case { period: valid.period + 1, ..valid.clone() }).is_some());

        self.slots();
        self.headers(&bad_branch, rng);
        self.branches(&bad_branch, rng);
        self.points(rng);
        self.absentees();
    }

    /// Which rule a changed slot breaks first depends on the other slots, so most of these allow any error.
    fn slots(&self) {
        self.refuses(&[], |e| e.attested.slot ^= 1);
        self.refuses(&[], |e| e.attested.slot = u64::MAX);
        self.refuses(&[], |e| e.finalized.slot ^= 1);
        self.refuses(&[], |e| e.finalized.slot = 0);
        self.refuses(&[], |e| e.finalized.slot = u64::MAX);
        self.refuses(&[SlotsOutOfOrder], |e| e.signature_slot = e.attested.slot);
        let later = self.valid.evidence.signature_slot + SLOTS_PER_PERIOD;
        self.refuses(&[SignedInOtherPeriod(later)], |e| e.signature_slot = later);
    }

    fn headers(&self, bad_branch: &Error, rng: &mut ChaCha8Rng) {
        let (in_state, in_body) = match bad_branch {
            BadCommitteeBranch => (BadCommitteeBranch, BadFinalityBranch),
            _ if self.valid.evidence.branch.is_empty() => (BadFinalityBranch, BadFinalityBranch),
            _ => (BadFinalityBranch, BadExecutionBranch),
        };
        let bit = 1 << rng.random_range(0..64);
        self.refuses(&[BadSignature], |e| e.attested.proposer_index ^= bit);
        self.refuses(&[BadSignature], |e| flip(&mut e.attested.parent_root, rng));
        self.refuses(&[in_state], |e| flip(&mut e.attested.state_root, rng));
        self.refuses(&[BadSignature], |e| flip(&mut e.attested.body_root, rng));
        self.refuses(&[BadFinalityBranch], |e| e.finalized.proposer_index ^= bit);
        self.refuses(&[BadFinalityBranch], |e| flip(&mut e.finalized.parent_root, rng));
        self.refuses(&[BadFinalityBranch], |e| flip(&mut e.finalized.state_root, rng));
        self.refuses(&[in_body], |e| flip(&mut e.finalized.body_root, rng));
    }

    fn branches(&self, bad_branch: &Error, rng: &mut ChaCha8Rng) {
        let bad_branch = std::slice::from_ref(bad_branch);
        self.refuses(bad_branch, |e| flip(&mut e.leaf, rng));
        for edit in [List::Flip, List::Shorten, List::Pad, List::Empty] {
            self.refuses(&[BadFinalityBranch], |e| edit.apply(&mut e.finality_branch, rng));
            self.refuses(bad_branch, |e| edit.apply(&mut e.branch, rng));
            let error = if let List::Flip = edit { NotThisCommittee } else { MalformedMultiproof };
            self.refuses(&[error], |e| edit.apply(&mut e.signed.multiproof, rng));
        }
    }

    fn points(&self, rng: &mut ChaCha8Rng) {
        let flag = 0x80 >> rng.random_range(0..3);
        self.refuses(&[BadSignature], |e| flip(&mut e.signed.signature, rng));
        self.refuses(&[BadSignature], |e| e.signed.signature = FixedBytes::ZERO);
        self.refuses(&[BadSignature], |e| e.signed.signature[48] ^= flag);
        self.refuses(&[BadSignature], |e| e.signed.signature[96..].chunks_mut(48).for_each(negate));

        // The sum of the keys, and then one absentee's key.
        let absentee = (0..self.valid.evidence.signed.absentees.len()).choose(rng);
        for which in [None].into_iter().chain(absentee.map(Some)) {
            self.refuses(&[BadKey], |e| flip(key(e, which), rng));
            self.refuses(&[BadKey], |e| *key(e, which) = FixedBytes::ZERO);
            self.refuses(&[BadKey], |e| key(e, which)[0] ^= flag);
            self.refuses(&[BadKey], |e| edit_element(&mut key(e, which)[48..], |y| y + P));
            self.refuses(&[NotThisCommittee], |e| negate(&mut key(e, which)[48..]));
        }
    }

    fn absentees(&self) {
        let signed = &self.valid.evidence.signed;
        let stranger = |index| Absentee { index, key: signed.aggregate_key };
        self.refuses(&[MalformedAbsentees], |e| e.signed.absentees.push(stranger(512)));
        self.refuses(&[TooFewSigners(341)], |e| e.signed.absentees = (0..171).map(stranger).collect());
        if let Some(first) = signed.absentees.first() {
            let other_seats = [NotThisCommittee, MalformedMultiproof, MalformedAbsentees];
            self.refuses(&other_seats, |e| e.signed.absentees[0].index ^= 1);
            self.refuses(&other_seats, |e| e.signed.absentees = signed.absentees[1..].to_vec());
            self.refuses(&[MalformedAbsentees], |e| e.signed.absentees.insert(0, first.clone()));
            self.refuses(&[MalformedAbsentees], |e| e.signed.absentees.reverse());
        }
    }

    /// Passes over an edit that changes nothing, such as emptying an empty branch.
    #[track_caller]
    fn refuses(&self, allowed: &[Error], edit: impl FnOnce(&mut Evidence)) {
        let mut case = self.valid.clone();
        edit(&mut case.evidence);
        if case != *self.valid {
            let (error, period) = ((self.judge)(&case), case.period);
            let is_right = error.as_ref().is_some_and(|error| allowed.is_empty() || allowed.contains(error));
            assert!(is_right, "{error:?} in period {period}");
        }
    }
}

#[derive(Clone, Copy)]
enum List {
    Flip,
    Shorten,
    /// With a leading zero, which nodes may send but evidence may not have.
    Pad,
    Empty,
}

impl List {
    fn apply(self, list: &mut Vec<B256>, rng: &mut ChaCha8Rng) {
        match self {
            Self::Flip => list.choose_mut(rng).into_iter().for_each(|node| flip(node, rng)),
            Self::Shorten => list.truncate(list.len().saturating_sub(1)),
            Self::Pad => list.insert(0, B256::ZERO),
            Self::Empty => list.clear(),
        }
    }
}

fn key(evidence: &mut Evidence, absentee: Option<usize>) -> &mut FixedBytes<96> {
    let signed = &mut evidence.signed;
    absentee.map_or(&mut signed.aggregate_key, |at| &mut signed.absentees[at].key)
}

fn flip<const N: usize>(bytes: &mut FixedBytes<N>, rng: &mut ChaCha8Rng) {
    bytes[rng.random_range(0..N)] ^= 1 << rng.random_range(0..8);
}

fn negate(element: &mut [u8]) {
    edit_element(element, |y| P - y);
}

fn edit_element(element: &mut [u8], edit: impl Fn(U384) -> U384) {
    element.copy_from_slice(&edit(U384::from_be_slice(element)).to_be_bytes::<48>());
}
