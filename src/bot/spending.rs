//! Turns a role's moves into transactions, so that the account can always get at the money that it is owed.

use alloy::primitives::{Address, U256};

use super::{Orders, Situation};
use crate::{
    chain::{Tx, abi},
    game::{Action, Move, economics},
};

/// An account that is short of money collects before anything else, whatever the gas ceiling, since a move may
/// depend on it. One that has enough lets small rewards add up, unless it is about to exit.
pub fn transactions(orders: &Orders, situation: &Situation, bridge: Address, is_last_run: bool) -> Vec<Tx> {
    let Situation { snapshot, balance, gas_price, .. } = situation;
    let is_short = *balance < orders.need.saturating_add(orders.could_use);
    let mut actions = orders.actions.clone();
    if is_short {
        let is_withdrawing = actions.iter().any(|action| is_withdrawal(&action.step));
        if !is_withdrawing && !actions.is_empty() && !snapshot.credit.is_zero() {
            actions.push(Move::Withdraw.whenever());
        }
        for action in actions.iter_mut().filter(|action| action.step.is_payout()) {
            action.deadline = Some(snapshot.now + snapshot.terms.clock);
        }
    } else if !is_last_run && !economics::is_worth_withdrawing(snapshot, *gas_price) {
        actions.retain(|action| action.step != Move::Withdraw);
    }

    let transaction = |Action { step, deadline }: &Action| {
        let (data, value) = abi::encode_move(step, &snapshot.terms, snapshot.me);
        Tx {
            purpose: step.purpose(),
            description: step.describe(snapshot.first_period),
            to: Some(bridge),
            value,
            data,
            deadline: *deadline,
            gas_limit: None,
            goes_first: *step == Move::RaiseAlarm || (is_short && *step == Move::Withdraw),
            reserve: if is_withdrawal(step) { U256::ZERO } else { economics::withdrawal_money(*gas_price) },
        }
    };
    actions.iter().map(transaction).collect()
}

fn is_withdrawal(step: &Move) -> bool {
    matches!(step, Move::Withdraw | Move::AcceptAndWithdraw { .. })
}
