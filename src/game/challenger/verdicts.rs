//! Whether each claim is true, by the source chain and by the proofs that the contract has checked.

use std::collections::{HashMap, HashSet};

use crate::{
    beacon::Header,
    game::{ClaimSeat, Posted, Snapshot, Subject},
    history::{History, Verdict},
};

/// By seat, for each pending claim.
pub type Verdicts = HashMap<u32, Verdict>;

/// Whether a claim is true in every part, by the history alone. A false header counts only under a true tree.
pub fn judge(claim: &ClaimSeat, history: &History) -> Verdict {
    let Some(posted) = &claim.posted else { return Verdict::Unknown };
    match judge_tree(posted, history) {
        Verdict::True => history.judge_header(&posted.claim.header),
        verdict => verdict,
    }
}

/// Judges every pending claim. A header that the history cannot judge is true if it has been proven on chain,
/// but only under a committee that is known to be true: a false one can prove anything.
pub fn judge_all(snapshot: &Snapshot, history: &History) -> Verdicts {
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
pub fn cannot_be_defended(claim: &ClaimSeat, history: &History) -> bool {
    header_under_true_tree(claim, history).is_some_and(|header| history.cannot_be_proven(&header))
}

fn header_under_true_tree(claim: &ClaimSeat, history: &History) -> Option<Header> {
    let posted = claim.posted.as_ref()?;
    let base_period = history.tree().first_period() + posted.claim.base_size.checked_sub(1)?;
    let has_true_base = history.committee(base_period) == Some(posted.claim.base_committee);
    (has_true_base && judge_tree(posted, history) == Verdict::True).then_some(posted.claim.header)
}

/// The verdict on the first new piece that is not true.
fn judge_tree(posted: &Posted, history: &History) -> Verdict {
    let pieces = posted.new_pieces(history.tree().first_period());
    let mut verdicts = pieces.into_iter().map(|(at, hash)| history.judge_node(at, hash));
    verdicts.find(|verdict| *verdict != Verdict::True).unwrap_or(Verdict::True)
}
