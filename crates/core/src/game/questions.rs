//! The headers that a player must ask its sources about.

use std::{collections::HashSet, sync::Arc};

use super::Snapshot;
use crate::{source::Header, units::Timestamp};

/// The headers of others' claims, each once. The endpoints take turns, each with its earliest claim first.
pub fn claimed_headers(snapshots: &[&Snapshot]) -> Arc<[Header]> {
    let claimed_in = |snapshot: &&Snapshot| {
        let others = snapshot.live().filter(|claim| claim.claimant != snapshot.me);
        others.filter_map(|claim| Some((claim.posted_at, claim.posted.as_ref()?.claim.header))).collect()
    };
    in_turns(snapshots.iter().map(claimed_in))
}

/// Takes each list's earliest header, then each list's second, and so on. No header comes twice.
fn in_turns(lists: impl Iterator<Item = Vec<(Timestamp, Header)>>) -> Arc<[Header]> {
    let mut ranked: Vec<(usize, Header)> = Vec::new();
    for mut list in lists {
        list.sort_by_key(|(posted_at, _)| *posted_at);
        ranked.extend(distinct(list.into_iter().map(|(_, header)| header)).enumerate());
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    distinct(ranked.into_iter().map(|(_, header)| header)).collect()
}

fn distinct(headers: impl Iterator<Item = Header>) -> impl Iterator<Item = Header> {
    let mut seen = HashSet::new();
    headers.filter(move |header| seen.insert(*header))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endpoints_take_turns_with_their_earliest_claims_first() {
        let claim = |(time, slot)| (Timestamp(time), Header { slot, ..Header::default() });
        let one = [(0, 10), (1, 10), (2, 11), (3, 12)].map(claim).to_vec();
        let other = [(1, 12), (0, 13)].map(claim).to_vec();
        let slots: Vec<_> = in_turns([one, other].into_iter()).iter().map(|header| header.slot).collect();
        assert_eq!(slots, [10, 13, 11, 12]);
    }
}
