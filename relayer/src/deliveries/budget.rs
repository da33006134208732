//! The gas that deliveries may have used today. It is on disk, so that a restart does not refill the budget.
//!
//! A transaction counts with its whole gas limit, before it is sent: its recipient may burn all of that.

use std::path::PathBuf;

use anyhow::{Context, Result};
use popos_core::units::Timestamp;
use popos_runtime::{files, store};
use serde::{Deserialize, Serialize};

const DAY: u64 = 24 * 60 * 60;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Spent {
    day: u64,
    gas: u64,
    /// The nonce of the last transaction. Only one can land at a nonce, so only the costliest counts.
    nonce: u64,
    gas_at_nonce: u64,
}

pub struct Budget {
    path: PathBuf,
    daily: u64,
    spent: Spent,
}

impl Budget {
    pub fn open(path: PathBuf, daily: u64) -> Result<Self> {
        let spent = match path.exists() {
            true => serde_json::from_slice(&store::read(&path)?).with_context(|| {
                format!("{} is damaged; delete it to start today's budget afresh", path.display())
            })?,
            false => Spent::default(),
        };
        Ok(Self { path, daily, spent })
    }

    /// Counts a transaction, unless that would overdraw the budget. Returns whether it did.
    pub fn charge(&mut self, now: Timestamp, nonce: u64, gas: u64) -> Result<bool> {
        let day = now.0 / DAY;
        let before = if day > self.spent.day { Spent { day, ..Spent::default() } } else { self.spent };
        let counted = if nonce == before.nonce { before.gas_at_nonce } else { 0 };
        let total = before.gas.saturating_add(gas.saturating_sub(counted));
        let after = Spent { gas: total, nonce, gas_at_nonce: gas.max(counted), ..before };
        if total <= self.daily && after != self.spent {
            files::write_atomically(&self.path, &serde_json::to_vec(&after)?)?;
            self.spent = after;
        }
        Ok(total <= self.daily)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nonce_counts_once_and_only_a_new_day_refills() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Budget::open(folder.path().join("budget.json"), 100).unwrap();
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
            assert_eq!(open().charge(Timestamp(now), nonce, gas).unwrap(), fits, "{now} {nonce} {gas}");
        }
    }
}
