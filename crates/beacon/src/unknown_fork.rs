//! Tells evidence that was signed under a fork which the table lacks from evidence that is forged.

use std::collections::BTreeSet;

use alloy_primitives::{B256, FixedBytes};

use crate::{Committee, Error, Evidence, Fork, ForkTable, Update};

/// Public networks count their fork versions up in the last byte, the first byte, or the first hex digit.
const VERSION_STEPS: [u32; 3] = [1, 0x0100_0000, 0x1000_0000];
/// How many forks the table may lack.
const FORKS_AHEAD: u32 = 3;

impl Evidence {
    /// The version under which `committee` signed this, if the table lacks it. Nobody without the committee's keys
    /// can fake that. It does not make the evidence valid, since that fork's layout is unknown.
    #[doc(hidden)]
    pub fn unknown_fork(&self, forks: &ForkTable, committee: B256) -> Option<FixedBytes<4>> {
        let verify = |forks: &ForkTable| {
            self.signed.verify(committee, forks.signing_root(self.attested.root(), self.signature_slot)?)
        };
        let last = *forks.forks.last()?;
        if self.signature_slot <= last.first_slot || verify(forks) != Err(Error::BadSignature) {
            return None;
        }
        later_versions(forks).into_iter().find(|&version| {
            verify(&ForkTable { forks: vec![Fork { version, ..last }], ..forks.clone() }).is_ok()
        })
    }
}

impl Update {
    /// See [`Evidence::unknown_fork`].
    #[doc(hidden)]
    pub fn unknown_fork(&self, forks: &ForkTable, committee: &Committee) -> Option<FixedBytes<4>> {
        let signature_alone = Evidence {
            attested: self.attested_header.beacon,
            finalized: self.finalized_header.beacon,
            finality_branch: Vec::new(),
            signature_slot: self.signature_slot,
            signed: committee.compact(&self.sync_aggregate).ok()?,
            leaf: B256::ZERO,
            branch: Vec::new(),
        };
        signature_alone.unknown_fork(forks, committee.root())
    }
}

/// The versions that the next forks are likely to have.
fn later_versions(table: &ForkTable) -> BTreeSet<FixedBytes<4>> {
    let known: Vec<u32> = table.forks.iter().map(|fork| fork.version.into()).collect();
    let Some((&last, earlier)) = known.split_last() else { return BTreeSet::new() };
    let steps = VERSION_STEPS.into_iter().chain(earlier.last().map(|before| last.wrapping_sub(*before)));
    let ahead = |step: u32| (1..=FORKS_AHEAD).map(move |count| last.wrapping_add(step.wrapping_mul(count)));
    steps.flat_map(ahead).filter(|version| !known.contains(version)).map(FixedBytes::from).collect()
}
