//! What a challenger can still stake, once it has set aside the gas to finish what it has begun.

use alloy::primitives::U256;

use crate::game::{Move, Snapshot, Subject, economics};

/// What the account holds, and what gas costs.
#[derive(Clone, Copy, Debug)]
pub struct Funds {
    pub balance: U256,
    pub gas_price: u128,
}

impl Funds {
    pub const UNLIMITED: Self = Self { balance: U256::MAX, gas_price: 0 };
}

pub(super) struct Purse {
    balance: U256,
    /// What is left of the balance for new stakes.
    left: U256,
    /// What the moves that it has turned down would have taken.
    pub lacking: U256,
    bond: U256,
    gas_price: u128,
}

impl Purse {
    pub fn new(snapshot: &Snapshot, funds: Funds) -> Self {
        let Funds { balance, gas_price } = funds;
        let left = balance.saturating_sub(economics::gas_to_finish(snapshot, gas_price));
        Self { balance, left, lacking: U256::ZERO, bond: U256::from(snapshot.terms.bond), gas_price }
    }

    /// Pays for an alarm, if the account holds a bond at all. Only the gas for a withdrawal comes before an alarm,
    /// and the sender sees to that.
    pub fn stake_on_alarm(&mut self) -> bool {
        if self.balance <= self.bond {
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
        let cost = self.one_stake() + economics::gas_money(economics::game_gas(subject), self.gas_price);
        let kept = self.one_stake() * U256::from(bonds_to_keep);
        if self.left < cost + kept {
            self.lacking += cost;
            return false;
        }
        self.left -= cost;
        true
    }

    fn one_stake(&self) -> U256 {
        self.bond + economics::gas_money(economics::STAKING_GAS, self.gas_price)
    }
}
