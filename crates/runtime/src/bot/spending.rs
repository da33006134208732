//! Turns a role's moves into transactions, so that the account can always get at the money that it is owed.

use alloy::primitives::U256;
use popos_core::game::{Action, Move, Snapshot, costs};

use super::{Orders, Situation};
use crate::destination::{Reader, Tx, abi};

/// The transactions for a role's moves. `is_last_run` is for a bot that is about to exit.
pub fn transactions(orders: &Orders, situation: &Situation, bridge: &Reader, is_last_run: bool) -> Vec<Tx> {
    let Situation { snapshot, balance, gas_price, .. } = situation;
    let is_short = *balance < orders.need.saturating_add(orders.could_use);
    let mut actions = orders.actions.clone();
    if is_short {
        prioritise_payouts(&mut actions, snapshot);
    } else if !is_last_run && !costs::is_worth_withdrawing(snapshot, *gas_price) {
        actions.retain(|action| action.step != Move::Withdraw);
    }

    let transaction = |Action { step, deadline }: &Action| {
        let (data, value) = abi::encode_move(step, &snapshot.terms, snapshot.me, bridge.binding);
        Tx {
            purpose: step.purpose(),
            description: step.describe(snapshot.first_period),
            to: Some(bridge.file.address),
            value,
            data,
            deadline: *deadline,
            gas_limit: None,
            goes_first: *step == Move::RaiseAlarm || (is_short && *step == Move::Withdraw),
            reserve: if is_withdrawal(step) { U256::ZERO } else { costs::withdrawal_money(*gas_price) },
        }
    };
    actions.iter().map(transaction).collect()
}

/// An account that is short of money collects before anything else, whatever the gas ceiling, since a move may
/// depend on it.
fn prioritise_payouts(actions: &mut Vec<Action>, snapshot: &Snapshot) {
    let is_withdrawing = actions.iter().any(|action| is_withdrawal(&action.step));
    if !is_withdrawing && !actions.is_empty() && !snapshot.credit.is_zero() {
        actions.push(Move::Withdraw.whenever());
    }
    for action in actions.iter_mut().filter(|action| action.step.is_payout()) {
        action.deadline = Some(snapshot.now + snapshot.terms.clock);
    }
}

fn is_withdrawal(step: &Move) -> bool {
    matches!(step, Move::Withdraw | Move::AcceptAndWithdraw { .. })
}
