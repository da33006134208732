//! An opponent who has read the code: many lies at once, with copies, decoys, challenges of its own lies, and
//! every move at the last moment.

use std::collections::{HashMap, HashSet};

use alloy::primitives::{B256, keccak256};
use anyhow::Result;
use popos_core::{
    game::{Action, ClaimSeat, Defence, Move, Posted, Snapshot, Subject, payouts},
    source::{Header, History},
    units::{Seconds, Timestamp},
};
use popos_relayer::strategy::latest;

use super::{
    Lie, invent,
    lie::{defend, end_lie},
};
use crate::drill::Forger;

/// The liar challenges the header of one in so many of its own lies.
const SELF_CHALLENGED_ONE_IN: u32 = 8;

/// The lies that all the others are made from.
pub struct Flood {
    /// The true tree, and a block that never was.
    false_header: Posted,
    /// The liar's own committee in the last leaf, where a period is open to a lie.
    pub false_committee: Option<Defence>,
    /// True blocks that are later than the accepted one: the latest finalized, and its parent, which is no
    /// checkpoint and so has no bootstrap.
    true_blocks: Vec<Header>,
}

impl Flood {
    pub fn new(snapshot: &Snapshot, history: &dyn History, forger: &dyn Forger) -> Result<Self> {
        let false_header = invent(snapshot, history, forger, Lie::Header)?.posted;
        let last_period = snapshot.period_of(false_header.claim.last_leaf());
        let mut true_blocks = Vec::new();
        if let Some(finality) = latest(snapshot, history, &snapshot.accepted) {
            let block = finality.header;
            let parent = |beacon_root| Header { slot: block.slot - 1, beacon_root, ..block };
            true_blocks.push(block);
            true_blocks.extend(forger.parent_root(&finality.proof).map(parent));
        }
        true_blocks.retain(|block| {
            block.slot > snapshot.accepted.header.slot
                && snapshot.is_fresh(snapshot.calendar().time_of_header(block))
        });
        let false_committee = invent(snapshot, history, forger, Lie::Committee(last_period)).ok();
        Ok(Self { false_header, false_committee, true_blocks })
    }

    /// The lies take turns: a new false header, two decoys, a copy of one false header, and a false committee.
    pub fn lie(&self, number: u64) -> Posted {
        let made_up = keccak256(number.to_be_bytes());
        let true_block = |place: usize| self.true_blocks.get(place).copied();
        let header = match (number % 5, &self.false_committee) {
            (1, _) => true_block(0),
            (2, _) => true_block(1),
            (3, _) => return self.false_header.clone(),
            (4, Some(false_committee)) => return false_committee.posted.clone(),
            _ => None,
        };
        let mut posted = self.false_header.clone();
        let header = header.unwrap_or(Header { beacon_root: !made_up, ..posted.claim.header });
        posted.claim.header = Header { execution_block_hash: made_up, ..header };
        posted
    }
}

/// What a flooder does once its lies are posted. `defences` has what evidence it could forge for them. It
/// challenges each stranger's claim once, just before that window ends, unless the claim is among the `harassed`.
pub fn play(
    snapshot: &Snapshot,
    forger: &dyn Forger,
    defences: &HashMap<B256, Defence>,
    harassed: &HashSet<B256>,
    in_earnest: bool,
) -> Vec<Action> {
    let mut actions = payouts(snapshot);
    let last_moment = |length: Seconds, deadline: Timestamp| {
        snapshot.now + (length / 16).clamp(Seconds(1), Seconds::minutes(2)) >= deadline
    };
    for claim in snapshot.pending() {
        let window_end = snapshot.window_end(claim);
        let challenge = Move::ChallengeHeader { seat: claim.seat, claim_id: claim.id }.by(window_end);
        if claim.claimant != snapshot.me {
            let is_due = last_moment(snapshot.terms.window, window_end) && !harassed.contains(&claim.id);
            if is_due && can_challenge(snapshot, claim) {
                actions.push(challenge);
            }
            continue;
        }

        let defence = defences.get(&claim.id);
        let answers = defence.map(|defence| defend(snapshot, forger, claim, defence)).unwrap_or_default();
        let is_due =
            |answer: &Action| answer.deadline.is_some_and(|at| last_moment(snapshot.terms.clock, at));
        actions.extend(answers.into_iter().filter(is_due));
        actions.extend(end_lie(snapshot, forger, claim, defence, in_earnest));
        // A drill that must not break the bridge needs its own games for `end_lie`.
        if in_earnest && claim.seat % SELF_CHALLENGED_ONE_IN == 5 && can_challenge(snapshot, claim) {
            actions.push(challenge);
        }
    }
    actions
}

fn can_challenge(snapshot: &Snapshot, claim: &ClaimSeat) -> bool {
    snapshot.now < snapshot.window_end(claim)
        && snapshot.my_games(claim).next().is_none()
        && !snapshot.is_proven(claim, Subject::Header)
}
