//! A limit on how long a search for events may take.

use std::time::{Duration, Instant};

/// How long each search for events may keep a bot from the state that has been read, give or take a request.
const SEARCH_TIME: Duration = Duration::from_secs(3);

/// The time by which a search should hand over what it has found.
#[derive(Clone, Copy)]
pub struct TimeBox(Option<Instant>);

impl TimeBox {
    pub const ENDLESS: Self = Self(None);

    pub fn new() -> Self {
        Self(Some(Instant::now() + SEARCH_TIME))
    }

    pub fn is_over(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }
}
