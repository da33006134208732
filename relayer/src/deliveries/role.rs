//! A relayer that also delivers messages, with what it can spare of its time and money.
//!
//! The courier's turns run beside the bot's loop, so that no source node can hold up a move. Its transactions
//! are withdrawn whenever a move is due, and the move then takes the first of their nonces.

use std::time::{Duration, Instant};

use alloy::primitives::{B256, U256};
use anyhow::{Result, anyhow};
use popos_core::{
    game::{Move, costs, judge},
    source::Verdict,
    units::{Seconds, Timestamp},
};
use popos_runtime::{
    bot::{Orders, Role, Situation},
    destination::{Landed, Tx},
};
use tokio::{task::JoinHandle, time::timeout};

use super::{
    courier::Courier,
    turn::{FreeNonce, Report, Request, Scope},
};

/// How long a round with no move to make waits for the courier.
const COURIER_WAIT: Duration = Duration::from_secs(1);
/// For how long a courier with nothing to do is not asked again.
const REST: Seconds = Seconds::minutes(1);
/// The reserve pays for defences even if the gas price rises this many times.
const PRICE_SPIKE: u128 = 8;

pub struct Delivering<R> {
    role: R,
    /// `None` while it is on a turn.
    courier: Option<Courier>,
    turn: Option<JoinHandle<(Courier, Scope, Report)>>,
    last: Option<(Scope, Report)>,
    /// When the last turn began, by the wall and by the chain.
    turned_at: (Instant, Timestamp),
    interruptions: u64,
    /// What the courier has not heard of yet.
    landed: Vec<Landed>,
}

impl<R> Delivering<R> {
    pub fn new(role: R, courier: Courier) -> Self {
        Self {
            role,
            courier: Some(courier),
            turn: None,
            last: None,
            turned_at: (Instant::now(), Timestamp(0)),
            interruptions: 0,
            landed: Vec::new(),
        }
    }

    /// A courier that found nothing to do would find the same, but for a retry or a stranger's proof.
    fn is_turn_due(&self, scope: &Scope, now: Timestamp) -> bool {
        let is_resting = self.last.as_ref().is_some_and(|(last, report)| {
            last == scope && report.txs.is_empty() && !report.has_more && report.problems.is_empty()
        });
        let (instant, time) = self.turned_at;
        !is_resting
            || !self.landed.is_empty()
            || Seconds::from(instant.elapsed()).max(now.since(time)) >= REST
    }

    /// Those of the last report's transactions whose nonces are not used yet.
    fn unused_txs(&self, free: Option<FreeNonce>) -> Option<Vec<Tx>> {
        let (scope, report) = self.last.as_ref()?;
        Some(report.txs.get(free?.used_since(scope.free?)?..)?.to_vec())
    }
}

impl<R: Role> Role for Delivering<R> {
    async fn decide(&mut self, situation: &Situation<'_>) -> Result<Orders> {
        let mut orders = self.role.decide(situation).await?;
        let (view, me) = (situation.view.clone(), situation.snapshot.me);
        let is_free = orders.actions.iter().all(|action| action.step == Move::Withdraw);
        self.interruptions += u64::from(!is_free);
        let free = is_free.then_some(FreeNonce { nonce: situation.nonce, interruptions: self.interruptions });
        let scope = Scope { blocks: blocks(situation, &orders), free };

        let now = situation.snapshot.now;
        let is_due = self.is_turn_due(&scope, now);
        if let Some(mut courier) = self.courier.take_if(|_| is_due) {
            self.turned_at = (Instant::now(), now);
            let (gas_price, spare_gas) = (situation.gas_price, spare_gas(situation));
            let landed = std::mem::take(&mut self.landed);
            let request = Request { scope: scope.clone(), view, me, gas_price, spare_gas, landed };
            self.turn = Some(tokio::spawn(async move {
                let report = courier.turn(&request).await;
                (courier, request.scope, report)
            }));
        }
        if let Some(turn) = self.turn.as_mut().filter(|turn| is_free || turn.is_finished())
            && let Ok(ended) = timeout(COURIER_WAIT, turn).await
        {
            self.turn = None;
            if let Ok((courier, scope, report)) = ended {
                (self.courier, self.last) = (Some(courier), Some((scope, report)));
            }
        }
        if self.courier.is_none() && self.turn.is_none() {
            orders
                .problems
                .push(anyhow!("deliveries have stopped on an internal error; restart the relayer"));
            return Ok(orders);
        }

        let current = self.last.as_ref().filter(|(last, _)| *last == scope);
        orders.is_busy = current.is_none_or(|(_, report)| report.has_more) || !self.landed.is_empty();
        orders.extra_txs = self.unused_txs(free).unwrap_or_default();
        if let Some((_, report)) = &self.last {
            orders.problems.extend(report.problems.iter().map(|problem| anyhow!("{problem:#}")));
        }
        let has_declined =
            self.last.as_ref().is_some_and(|(last, _)| last.free == free) && orders.extra_txs.is_empty();
        if is_free && !has_declined {
            // A withdrawal takes only a nonce that the courier does not want, or a delivery would be charged in vain.
            orders.actions.clear();
        }
        Ok(orders)
    }

    fn answer(&self, situation: &Situation<'_>) -> Orders {
        self.role.answer(situation)
    }

    fn note(&mut self, landed: &Landed) {
        self.role.note(landed);
        self.landed.push(landed.clone());
    }
}

/// The execution blocks of the claim about to be made, of the true ones that are pending, and the accepted one.
fn blocks(Situation { snapshot, history, .. }: &Situation, orders: &Orders) -> Vec<B256> {
    let new = orders.actions.iter().filter_map(|action| match &action.step {
        Move::Post(posted) | Move::PostInstant { posted, .. } | Move::AcceptAndPost { next: posted, .. } => {
            Some(posted)
        }
        _ => None,
    });
    let pending = snapshot
        .pending()
        .filter(|claim| claim.claimant == snapshot.me || judge(claim, *history) == Verdict::True)
        .filter_map(|claim| claim.posted.as_ref());
    let headers = new.chain(pending).map(|posted| posted.claim.header).chain([snapshot.accepted.header]);
    headers.map(|header| header.execution_block_hash).filter(|hash| !hash.is_zero()).collect()
}

/// The reserve is the next claim's collateral, and the worst-case defence in each open game and in one more.
fn spare_gas(Situation { snapshot, balance, gas_price, .. }: &Situation) -> u64 {
    let own: Vec<_> = snapshot.my_claims().collect();
    let games = own.iter().map(|claim| u64::from(claim.open_games)).sum::<u64>() + 1;
    let stake = if own.is_empty() { snapshot.terms.collateral } else { 0 };
    let price = gas_price.saturating_mul(PRICE_SPIKE).max(1);
    let reserve =
        U256::from(stake) + U256::from(costs::defence_cost(&snapshot.terms, price)) * U256::from(games);
    (balance.saturating_sub(reserve) / U256::from(price)).saturating_to()
}
