//! The relayer: its strategy, and the evidence on disk that lets it keep its collateral.

use std::time::{Duration, Instant};

use alloy::primitives::{B256, U256};
use anyhow::{Result, anyhow};
use popos_core::{
    game::{Defence, Hold, Move, Snapshot, Turn, costs, judge},
    show::show_amount,
    source::Verdict,
};
use popos_runtime::bot::{Orders, Role, Situation};

use crate::{
    Defences,
    strategy::{self, Policy},
};

/// How long a claim waits for sources that have more to tell. Strangers' claims can keep them busy for ever.
const SOURCES_WAIT: Duration = Duration::from_secs(30);

/// The relayer's role in the loop.
pub struct Relayer {
    policy: Policy,
    defences: Defences,
    /// The last claim that was saved, for as long as it is certain that it was never signed.
    draft: Option<B256>,
    /// Since when the sources have had more to tell.
    behind_since: Option<Instant>,
}

impl Role for Relayer {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        self.draft = self.draft.filter(|_| situation.is_at_rest);
        self.behind_since = (!situation.is_informed).then(|| self.behind_since.unwrap_or_else(Instant::now));
        let mut problems = self.recover(situation);
        let Situation { snapshot, history, balance, gas_price, .. } = situation;
        let plan =
            |hold| strategy::decide(snapshot, *history, self.defences.all(), Policy { hold, ..self.policy });
        let mut chosen = plan(self.behind_since.is_some_and(|since| since.elapsed() < SOURCES_WAIT));

        let is_staking = chosen.actions.iter().any(|action| matches!(action.step, Move::Post(_)));
        let stake = if is_staking { snapshot.terms.collateral } else { 0 };
        let need = U256::from(stake) + costs::reserve(&snapshot.terms, *gas_price);
        if chosen.defence.is_some() && *balance < need {
            problems.push(anyhow!(
                "cannot claim: that takes {} with the gas to defend it, and {} holds {}; fund that account",
                show_amount(need),
                snapshot.me,
                show_amount(*balance)
            ));
            chosen = plan(true);
        }
        // A full disk must stop new claims, but not the defence of those that are pending.
        let defence = chosen.defence.take();
        let fallback = defence.is_some().then(|| plan(true));
        if let Some(Err(error)) = defence.map(|defence| self.save(defence, snapshot)) {
            problems.push(error);
            chosen = fallback.unwrap_or_default();
        }
        problems.extend(self.defences.prune(situation.all_snapshots).err());
        problems.extend(chosen.obstacle.filter(|_| situation.is_informed).map(Into::into));
        Ok(Orders {
            actions: chosen.actions,
            problems,
            need,
            could_use: gas_for_games(situation),
            ..Orders::default()
        })
    }

    fn answer(&self, situation: &Situation<'_>) -> Orders {
        let policy = Policy { hold: true, ..self.policy };
        let plan = strategy::decide(situation.snapshot, situation.history, self.defences.all(), policy);
        Orders { actions: plan.actions, could_use: gas_for_games(situation), ..Orders::default() }
    }
}

/// What the worst-case defence would take in each of the games against the relayer's claims.
fn gas_for_games(Situation { snapshot, gas_price, .. }: &Situation) -> U256 {
    let own = snapshot.my_claims();
    costs::reserve(&snapshot.terms, *gas_price)
        * U256::from(own.map(|claim| u64::from(claim.open_games)).sum::<u64>())
}

impl Relayer {
    pub fn new(policy: Policy, defences: Defences) -> Self {
        Self { policy, defences, draft: None, behind_since: None }
    }

    /// While claims cannot be sent, as above the gas ceiling, each new one replaces the one before.
    fn save(&mut self, defence: Defence, snapshot: &Snapshot) -> Result<()> {
        let id = defence.posted.claim.id();
        let is_new = !self.defences.all().contains_key(&id);
        self.defences.save(defence, snapshot.now)?;
        let unsent = if is_new { self.draft.replace(id) } else { None };
        let unsent = unsent.filter(|id| {
            self.defences.all().contains_key(id) && snapshot.pending().all(|claim| claim.id != *id)
        });
        unsent.map_or(Ok(()), |id| self.defences.delete(id))
    }

    /// Rebuilds what it can of evidence that is gone, and says which games cannot be played without it.
    fn recover(&mut self, Situation { snapshot, history, .. }: &Situation) -> Vec<anyhow::Error> {
        let mut problems = Vec::new();
        for claim in snapshot.my_claims() {
            let is_missing = !self.defences.all().contains_key(&claim.id);
            let posted =
                claim.posted.clone().filter(|_| is_missing && judge(claim, *history) != Verdict::False);
            let rebuilt = posted.and_then(|posted| Defence::gather(posted, history.tree(), *history));
            problems.extend(rebuilt.and_then(|defence| self.defences.save(defence, snapshot.now).err()));

            let defence = self.defences.all().get(&claim.id);
            let has_proof = defence.is_some_and(|defence| defence.finality_proof.is_some());
            let is_helpless = |turn| if turn == Turn::ProveHeader { !has_proof } else { defence.is_none() };
            let is_held = matches!(snapshot.hold(claim), Hold::Held { .. });
            if snapshot.games_of(claim).any(|game| is_helpless(game.turn)) || (is_held && !has_proof) {
                problems.push(anyhow!(
                    "claim {} is {}, and its evidence is not in the data directory; restart with the \
                     --data-dir that made the claim",
                    claim.name(),
                    if claim.open_games > 0 { "challenged" } else { "held by an alarm" }
                ));
            }
        }
        problems
    }
}
