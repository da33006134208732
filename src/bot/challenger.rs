//! The challenger: its strategy, and the alarm that it raises with or without a key.

use std::{collections::HashMap, time::Instant};

use alloy::primitives::{B256, U256};
use anyhow::{Result, anyhow};
use tracing::{info, warn};

use super::{Orders, Role, Situation};
use crate::{
    game::{Action, ClaimSeat, Move, Snapshot, challenger, economics},
    history::{History, Verdict},
    input::show_time,
    store::Confirmed,
};

/// Time enough to have a transaction included.
const LEAST_MARGIN: u64 = 120;

pub struct Challenger {
    /// How long before a window ends to stop waiting for the sources; by default, a quarter of the window.
    margin: Option<u64>,
    /// Since when the sources have had more to tell, as after a restart.
    behind_since: Option<Instant>,
    confirmed: Confirmed,
    /// What has been logged of each pending claim.
    verdicts: HashMap<(u32, B256), Verdict>,
}

impl Challenger {
    pub fn new(margin: Option<u64>, confirmed: Confirmed) -> Self {
        Self { margin, behind_since: None, confirmed, verdicts: HashMap::new() }
    }

    fn margin(&mut self, situation: &Situation) -> u64 {
        let margin = self.margin.unwrap_or(situation.snapshot.terms.window / 4);
        self.behind_since = (!situation.is_informed).then(|| self.behind_since.unwrap_or_else(Instant::now));
        // Sources that are still answering get half of the time that was left, up to half of the margin.
        let behind =
            self.behind_since.map(|since| since.elapsed().as_secs().max(LEAST_MARGIN).min(margin / 2));
        // A chain that makes no block shows no time passing.
        behind.unwrap_or(margin).saturating_add(situation.idle)
    }

    /// Logs each new verdict, and saves the true ones.
    fn judge(&mut self, Situation { snapshot, history, .. }: &Situation) {
        let known = std::mem::take(&mut self.verdicts);
        for claim in snapshot.live() {
            let (seat, id, verdict) = (claim.seat, claim.id, challenger::judge(claim, history));
            let verdict = if verdict == Verdict::Unknown && self.confirmed.contains(id) {
                Verdict::True
            } else {
                verdict
            };
            match verdict {
                _ if known.get(&(seat, id)) == Some(&verdict) => {}
                Verdict::True => info!(%id, "claim {seat} is true"),
                Verdict::False => warn!(%id, "claim {seat} is false"),
                Verdict::Unknown => info!(%id, "the sources cannot tell yet whether claim {seat} is true"),
            }
            self.verdicts.insert((seat, id), verdict);
        }
        let confirmed = self.verdicts.iter().filter(|(_, verdict)| **verdict == Verdict::True);
        // A full disk must not keep a challenger from playing.
        if let Err(error) = self.confirmed.set(confirmed.map(|((_, id), _)| *id).collect()) {
            warn!("{error:#}");
        }
    }

    /// The strategy's moves, but for challenges to claims that were verified before the history was lost.
    fn moves(&self, snapshot: &Snapshot, history: &History, margin: u64) -> Vec<Action> {
        let is_confirmed =
            |seat| snapshot.pending().any(|claim| claim.seat == seat && self.confirmed.contains(claim.id));
        let mut actions = challenger::decide(snapshot, history, margin);
        actions.retain(|action| !challenged_seat(action).is_some_and(is_confirmed));
        actions
    }

    /// For a claim that should be challenged by now, and that this account has no game on.
    fn alarm(&self, snapshot: &Snapshot, claim: &ClaimSeat, margin: u64) -> Option<anyhow::Error> {
        let window_end = snapshot.window_end(claim);
        let what = match self.verdicts.get(&(claim.seat, claim.id))? {
            Verdict::False => "is false",
            Verdict::Unknown if snapshot.now.saturating_add(margin) >= window_end => "cannot be verified",
            _ => return None,
        };
        Some(anyhow!("claim {} {what}, and can be accepted from {}", claim.seat, show_time(window_end)))
    }
}

impl Role for Challenger {
    async fn decide(&mut self, situation: &mut Situation<'_>) -> Result<Orders> {
        self.judge(situation);
        let margin = self.margin(situation);
        let Situation { snapshot, history, reader, gas_price, .. } = situation;
        if snapshot.me.is_zero() {
            let problems =
                snapshot.pending().filter_map(|claim| self.alarm(snapshot, claim, margin)).collect();
            return Ok(Orders { problems, ..Orders::default() });
        }

        // Only events show a game that is over, so they are searched only before a challenge or a pick.
        let mut actions = self.moves(snapshot, history, margin);
        let is_disputed = |claim: &&ClaimSeat| {
            actions.iter().any(|action| match action.step {
                Move::Pick { target, .. } => target.claim_id == claim.id,
                _ => challenged_seat(action) == Some(claim.seat),
            })
        };
        let disputed: Vec<ClaimSeat> = snapshot.pending().filter(is_disputed).cloned().collect();
        for claim in &disputed {
            reader.find_losses(snapshot, claim).await;
        }
        if !disputed.is_empty() {
            actions = self.moves(snapshot, history, margin);
        }

        let is_unopposed = |claim: &&ClaimSeat| {
            let is_refuted =
                |action: &Action| matches!(action.step, Move::Refute { seat, .. } if seat == claim.seat);
            self.verdicts.get(&(claim.seat, claim.id)) == Some(&Verdict::False)
                && snapshot.my_games(claim).next().is_none()
                && !actions
                    .iter()
                    .any(|action| is_refuted(action) || challenged_seat(action) == Some(claim.seat))
        };
        let unopposed = snapshot.pending().filter(is_unopposed);
        let problems = unopposed.filter_map(|claim| self.alarm(snapshot, claim, margin)).collect();
        let games = actions.iter().filter_map(challenged_seat).count().max(1);
        let each = U256::from(snapshot.terms.bond) + economics::reserve(*gas_price);
        Ok(Orders { actions, problems, need: each * U256::from(games), ..Orders::default() })
    }
}

pub(super) fn challenged_seat(action: &Action) -> Option<u32> {
    match action.step {
        Move::ChallengeHeader { seat, .. } | Move::ChallengeTree { seat, .. } => Some(seat),
        _ => None,
    }
}
