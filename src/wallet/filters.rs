//! The filters that clients have installed, which expire unless they are polled.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use alloy::primitives::U128;

use super::error::{Error, Result};

const MAX_FILTERS: usize = 1024;
/// The same as Geth's.
const EXPIRY: Duration = Duration::from_secs(300);

pub struct Filters<T>(Mutex<HashMap<U128, Entry<T>>>);

struct Entry<T> {
    filter: Arc<Mutex<T>>,
    used_at: Instant,
}

impl<T> Default for Filters<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Filters<T> {
    pub fn install(&self, id: U128, filter: T, now: Instant) -> Result<()> {
        let mut entries = self.unexpired(now);
        if entries.len() >= MAX_FILTERS {
            return Err(Error::Limit(format!("{MAX_FILTERS} filters are installed; uninstall one")));
        }
        entries.insert(id, Entry { filter: Arc::new(Mutex::new(filter)), used_at: now });
        Ok(())
    }

    /// The result is whether the filter was there.
    pub fn uninstall(&self, id: U128, now: Instant) -> bool {
        self.unexpired(now).remove(&id).is_some()
    }

    /// Puts off the filter's expiry and gives it to `work`, which holds up no other filter.
    pub fn with<R>(&self, id: U128, now: Instant, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let filter = self.unexpired(now).get_mut(&id).map(|entry| {
            entry.used_at = now;
            entry.filter.clone()
        });
        // viem installs a filter anew when it gets Geth's code for this.
        let filter = filter.ok_or_else(|| Error::Rejected("filter not found".into()))?;
        work(&mut filter.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn unexpired(&self, now: Instant) -> MutexGuard<'_, HashMap<U128, Entry<T>>> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        entries.retain(|_, entry| now < entry.used_at + EXPIRY);
        entries
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_that_are_not_polled_expire_and_make_room() {
        let (filters, start, id) = (Filters::default(), Instant::now(), U128::from::<usize>);
        (0..MAX_FILTERS).for_each(|i| filters.install(id(i), i, start).unwrap());
        let just_in_time = start + EXPIRY - Duration::from_secs(1);
        assert!(matches!(filters.install(id(MAX_FILTERS), 0, just_in_time), Err(Error::Limit(_))));
        assert_eq!(filters.with(id(7), just_in_time, |filter| Ok(*filter)).unwrap(), 7);

        filters.install(id(MAX_FILTERS), 0, start + EXPIRY).unwrap();
        assert!(filters.with(id(7), start + EXPIRY, |_| Ok(())).is_ok());
        assert!(filters.with(id(8), start + EXPIRY, |_| Ok(())).is_err());
    }
}
