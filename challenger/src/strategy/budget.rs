//! What a challenger can still stake, once it has set aside the gas to finish what it has begun.

use alloy::primitives::U256;
use popos_core::game::{Move, Snapshot, Subject, Terms, costs};

/// What the account holds, and what gas costs.
#[derive(Clone, Copy, Debug)]
pub struct Funds {
    pub balance: U256,
    pub gas_price: u128,
}

impl Funds {
    pub const UNLIMITED: Self = Self { balance: U256::MAX, gas_price: 0 };
}

/// The money that one plan has left to stake.
pub(super) struct Budget {
    balance: U256,
    /// What is left of the balance for new stakes.
    left: U256,
    /// What the moves that it has turned down would have taken.
    pub lacking: U256,
    gas_price: u128,
    terms: Terms,
}

impl Budget {
    pub fn new(snapshot: &Snapshot, funds: Funds) -> Self {
        let Funds { balance, gas_price } = funds;
        let left = balance.saturating_sub(costs::gas_to_finish(snapshot, gas_price));
        Self { balance, left, lacking: U256::ZERO, gas_price, terms: snapshot.terms }
    }

    /// Pays for an alarm, if the account holds a bond at all. Only the gas for a withdrawal comes before an alarm,
    /// and the sender sees to that.
    pub fn stake_on_alarm(&mut self) -> bool {
        if self.balance <= U256::from(self.terms.bond) {
            self.lacking += self.one_stake();
            return false;
        }
        self.left = self.left.saturating_sub(self.one_stake());
        true
    }

    /// Pays for a challenge, if that leaves `bonds_to_keep` and the gas to stake them.
    pub fn stake(&mut self, step: &Move, bonds_to_keep: u64) -> bool {
        let subject = match step {
            Move::ChallengeTree { position, .. } => Subject::Node(*position),
            _ => Subject::Header,
        };
        let cost = self.one_stake() + costs::gas_money(costs::game_gas(&self.terms, subject), self.gas_price);
        let kept = self.one_stake() * U256::from(bonds_to_keep);
        if self.left < cost + kept {
            self.lacking += cost;
            return false;
        }
        self.left -= cost;
        true
    }

    fn one_stake(&self) -> U256 {
        U256::from(self.terms.bond) + costs::gas_money(costs::STAKING_GAS, self.gas_price)
    }
}
