//! Tells a person what a long wait is for.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use popos_core::show::show_seconds;
use tokio::{task::JoinSet, time::sleep_until};
use tracing::info;

/// The first line comes after this time. The gaps then grow with the wait, up to [`LONGEST_GAP`].
const FIRST_GAP: Duration = Duration::from_secs(5);
const LONGEST_GAP: Duration = Duration::from_secs(60);

/// One wait, for a caller that has a loop of its own.
pub struct Wait {
    began_at: Instant,
    next_line_at: Instant,
}

impl Wait {
    pub fn begin() -> Self {
        Self { began_at: Instant::now(), next_line_at: Instant::now() + FIRST_GAP }
    }

    /// Logs what is going on, if a line is due. `doing` is such as `reading the bridge`.
    pub fn tell(&mut self, doing: impl Display) {
        if Instant::now() >= self.next_line_at {
            let waited = self.began_at.elapsed();
            info!("still {doing}, after {}", show_seconds(waited.into()));
            self.next_line_at = Instant::now() + waited.min(LONGEST_GAP);
        }
    }
}

/// Does some work, and logs now and then what is going on until it ends.
pub async fn during<T>(doing: impl Display, work: impl Future<Output = T>) -> T {
    let (doing, mut wait, mut teller) = (doing.to_string(), Wait::begin(), JoinSet::new());
    // A task of its own speaks even while the work computes. It ends when the set is dropped.
    teller.spawn(async move {
        loop {
            sleep_until(wait.next_line_at.into()).await;
            wait.tell(&doing);
        }
    });
    Box::pin(work).await
}
