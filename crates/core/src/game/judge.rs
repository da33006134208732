//! Whether each claim is true, by the source chain and by the proofs that the contract has checked.

use std::collections::{HashMap, HashSet};

use super::{ClaimSeat, Posted, Snapshot, Subject};
use crate::{
    source::{Header, History, Verdict},
    units::Period,
};

/// The verdict on each pending claim, by its seat.
pub type Verdicts = HashMap<u32, Verdict>;

/// Whether a claim is true in every part, by the history alone. A false header counts only under a true tree.
pub fn judge(claim: &ClaimSeat, history: &dyn History) -> Verdict {
    let Some(posted) = &claim.posted else { return Verdict::Unknown };
    match judge_tree(posted, history) {
        Verdict::True => history.judge_header(&posted.claim.header),
        verdict => verdict,
    }
}

/// Judges every pending claim. A header that the history cannot judge is true if it has been proven on chain,
/// but only under a committee that is known to be true: a false one can prove anything.
pub fn judge_all(snapshot: &Snapshot, history: &dyn History) -> Verdicts {
    let under_true_tree = |claim: &ClaimSeat| header_under_true_tree(claim, history);
    let proven: HashSet<Header> = snapshot
        .pending()
        .filter(|claim| snapshot.is_proven(claim, Subject::Header))
        .filter_map(under_true_tree)
        .collect();

    let mut verdicts = Verdicts::new();
    for claim in snapshot.pending() {
        let mut verdict = judge(claim, history);
        if verdict == Verdict::Unknown
            && under_true_tree(claim).is_some_and(|header| proven.contains(&header))
        {
            verdict = Verdict::True;
        }
        verdicts.insert(claim.seat, verdict);
    }
    verdicts
}

/// Whether no finality proof can exist for the claim's header, so that a challenge is sure to win.
pub fn cannot_be_defended(claim: &ClaimSeat, history: &dyn History) -> bool {
    header_under_true_tree(claim, history).is_some_and(|header| history.cannot_be_proven(&header))
}

fn header_under_true_tree(claim: &ClaimSeat, history: &dyn History) -> Option<Header> {
    let posted = claim.posted.as_ref()?;
    let has_true_base =
        history.tree().committee(posted.claim.base_leaf().0) == Some(posted.claim.base_committee);
    (has_true_base && judge_tree(posted, history) == Verdict::True).then_some(posted.claim.header)
}

/// The verdict on the first new piece that is not true.
fn judge_tree(posted: &Posted, history: &dyn History) -> Verdict {
    let pieces = posted.new_pieces(Period(history.tree().first_period()));
    let mut verdicts = pieces.into_iter().map(|(at, hash)| history.judge_node(at, hash));
    verdicts.find(|verdict| *verdict != Verdict::True).unwrap_or(Verdict::True)
}
