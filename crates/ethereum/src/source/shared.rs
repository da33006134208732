//! The one [`State`] that the sources' tasks edit and wait on.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use popos_beacon::history::BeaconHistory;
use tokio::sync::watch;

use super::{State, Status};

/// The lock is never held across a request or a page's verification.
pub struct Shared {
    state: Mutex<State>,
    edits: watch::Sender<()>,
}

impl Shared {
    pub fn new(state: State) -> Arc<Self> {
        Arc::new(Self { state: Mutex::new(state), edits: watch::Sender::new(()) })
    }

    /// An edit through this guard wakes nobody.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn edit<T>(&self, edit: impl FnOnce(&mut State) -> T) -> T {
        let result = edit(&mut self.lock());
        self.edits.send_replace(());
        result
    }

    /// The status, with the history that it speaks of.
    pub fn status(&self) -> (Status, Arc<BeaconHistory>) {
        let mut state = self.lock();
        (state.status().0, state.history.clone())
    }

    /// The first status that passes the test. Cancel-safe.
    pub async fn status_when(&self, test: impl Fn(&Status) -> bool) -> Status {
        self.wait(|state| match state.status() {
            (status, _) if test(&status) => Wait::Ready(status),
            (_, review_at) => Wait::Until(review_at),
        })
        .await
    }

    /// Looks at the state after each edit, and at the time that the last look asked for, until it is ready.
    pub(super) async fn wait<T>(&self, mut look: impl FnMut(&mut State) -> Wait<T>) -> T {
        let mut edits = self.edits.subscribe();
        loop {
            let found = look(&mut self.lock());
            match found {
                Wait::Ready(value) => return value,
                Wait::Until(Some(at)) => drop(tokio::time::timeout_at(at.into(), edits.changed()).await),
                Wait::Until(None) => drop(edits.changed().await),
            }
        }
    }
}

pub(super) enum Wait<T> {
    Ready(T),
    /// Until the next edit, or this time if it comes first.
    Until(Option<Instant>),
}
