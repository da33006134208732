//! The gas that deliveries have cost today, less what sponsors have repaid. It is on disk, so that a restart does
//! not refill the budget.
//!
//! A transaction counts with its whole gas limit before it is sent, since its recipients may burn all of that. Its
//! receipt then corrects the count.

use std::{collections::BTreeMap, path::PathBuf};

use anyhow::{Context, Result};
use popos_core::units::Timestamp;
use popos_runtime::{files, store};
use serde::{Deserialize, Serialize};

const DAY: u64 = 24 * 60 * 60;
/// However small the budget, the overdraft has room for an outbox's proof, which only later deliveries repay.
const LEAST_OVERDRAFT: u64 = 2_000_000;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Spent {
    day: u64,
    gas: u64,
    /// The part of `gas` that awaits receipts, by nonce. Only one transaction can land at a nonce, so only the
    /// costliest counts.
    #[serde(default)]
    reserved: BTreeMap<u64, u64>,
}

/// How the first release stored its one reservation.
#[derive(Deserialize)]
struct LastNonce {
    nonce: u64,
    gas_at_nonce: u64,
}

/// A transaction's cost, in gas.
#[derive(Clone, Copy)]
pub struct Charge {
    pub limit: u64,
    pub expected: u64,
    /// What sponsors are expected to repay.
    pub repaid: u64,
}

pub struct Budget {
    path: PathBuf,
    daily: u64,
    spent: Spent,
}

impl Budget {
    pub fn open(path: PathBuf, daily: u64) -> Result<Self> {
        let mut spent = Spent::default();
        if path.exists() {
            let bytes = store::read(&path)?;
            spent = serde_json::from_slice(&bytes).with_context(|| {
                format!("{} is damaged; delete it to start today's budget afresh", path.display())
            })?;
            if let Ok(LastNonce { nonce, gas_at_nonce }) = serde_json::from_slice(&bytes) {
                spent.reserved.insert(nonce, gas_at_nonce);
            }
        }
        Ok(Self { path, daily, spent })
    }

    /// The gas limit that a transaction at this nonce may have if nobody pays for it.
    pub fn room(&self, now: Timestamp, nonce: u64) -> u64 {
        self.daily.saturating_sub(self.today(now).apart_from(nonce))
    }

    /// The gas limit that a transaction at this nonce may have if it should pay for itself. It can still fail, or
    /// lose a race, so it may overdraw the budget only by as much again.
    pub fn room_if_paid(&self, now: Timestamp, nonce: u64) -> u64 {
        let overdrawn = self.daily.saturating_add(self.daily.max(LEAST_OVERDRAFT));
        overdrawn.saturating_sub(self.today(now).apart_from(nonce))
    }

    /// Counts a transaction if the budget allows it, and returns whether it did.
    pub fn charge(&mut self, now: Timestamp, nonce: u64, charge: Charge) -> Result<bool> {
        let mut spent = self.today(now);
        let others = spent.apart_from(nonce);
        let is_allowed = charge.limit <= self.room_if_paid(now, nonce)
            && (charge.pays_for_itself()
                || charge.limit.saturating_sub(charge.repaid) <= self.room(now, nonce));
        if is_allowed {
            let reserved = spent.reserved.entry(nonce).or_default();
            *reserved = charge.limit.max(*reserved);
            spent.gas = others.saturating_add(*reserved);
            self.store(spent)?;
        }
        Ok(is_allowed)
    }

    pub fn awaits(&self, nonce: u64) -> bool {
        self.spent.reserved.contains_key(&nonce)
    }

    /// Replaces a nonce's reservation with what it cost. A profit makes up for the day's earlier costs.
    pub fn settle(&mut self, nonce: u64, used: u64, repaid: u64) -> Result<()> {
        let mut spent = self.spent.clone();
        let others = spent.apart_from(nonce);
        spent.reserved.remove(&nonce);
        let still_reserved = spent.reserved.values().fold(0, |sum, gas| gas.saturating_add(sum));
        spent.gas = others.saturating_add(used).saturating_sub(repaid).max(still_reserved);
        self.store(spent)
    }

    fn today(&self, now: Timestamp) -> Spent {
        let day = now.0 / DAY;
        if day > self.spent.day { Spent { day, ..Spent::default() } } else { self.spent.clone() }
    }

    fn store(&mut self, spent: Spent) -> Result<()> {
        if spent != self.spent {
            files::write_atomically(&self.path, &serde_json::to_vec(&spent)?)?;
            self.spent = spent;
        }
        Ok(())
    }
}

impl Charge {
    pub fn pays_for_itself(&self) -> bool {
        self.repaid >= self.expected
    }
}

impl Spent {
    fn apart_from(&self, nonce: u64) -> u64 {
        self.gas.saturating_sub(self.reserved.get(&nonce).copied().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;

    use super::*;

    const NOW: Timestamp = Timestamp(DAY);

    fn open(folder: &TempDir) -> Budget {
        Budget::open(folder.path().join("budget.json"), 100).unwrap()
    }

    fn charge(limit: u64, repaid: u64) -> Charge {
        Charge { limit, expected: limit, repaid }
    }

    #[test]
    fn a_nonce_counts_once_and_only_a_new_day_refills() {
        let folder = TempDir::new().unwrap();
        for (now, nonce, gas, fits) in [
            (DAY, 0, 30, true),
            (DAY, 0, 60, true),
            (DAY, 0, 10, true),
            (DAY, 1, 41, false),
            // A reorg can take the clock back over midnight.
            (DAY - 1, 1, 40, true),
            (2 * DAY - 1, 2, 1, false),
            (2 * DAY, 2, 101, false),
            (2 * DAY, 2, 100, true),
        ] {
            let is_allowed = open(&folder).charge(Timestamp(now), nonce, charge(gas, 0)).unwrap();
            assert_eq!(is_allowed, fits, "{now} {nonce} {gas}");
        }
    }

    #[test]
    fn only_what_was_not_repaid_counts_and_profit_is_not_saved_up() {
        let folder = TempDir::new().unwrap();
        for (nonce, used, repaid, room) in
            [(0, 50, 20, 70), (1, 50, 60, 80), (2, 50, 900, 100), (3, 10, 0, 90)]
        {
            assert!(open(&folder).charge(NOW, nonce, charge(60, 0)).unwrap());
            open(&folder).settle(nonce, used, repaid).unwrap();
            assert_eq!(open(&folder).room(NOW, nonce + 1), room);
        }
    }

    #[test]
    fn paid_work_goes_on_without_room_until_it_has_lost_the_overdraft() {
        let folder = TempDir::new().unwrap();
        let (mut budget, gas) = (open(&folder), LEAST_OVERDRAFT / 2 + 50);
        assert!(!budget.charge(NOW, 0, charge(gas, gas - 101)).unwrap());
        for (nonce, repaid) in [(0, gas), (1, 0), (2, 0)] {
            assert!(budget.charge(NOW, nonce, charge(gas, gas)).unwrap());
            budget.settle(nonce, gas, repaid).unwrap();
        }
        assert!(!budget.charge(NOW, 3, charge(1, u64::MAX)).unwrap());
    }

    #[test]
    fn the_first_releases_file_opens_whole() {
        let folder = TempDir::new().unwrap();
        let stored = r#"{"day":1,"gas":70,"nonce":4,"gas_at_nonce":30}"#;
        std::fs::write(folder.path().join("budget.json"), stored).unwrap();
        assert_eq!([4, 5].map(|nonce| open(&folder).room(NOW, nonce)), [60, 30]);
    }
}
