//! How fast an endpoint may be asked, and how long it is left alone after a failure. Pure.

use std::time::Duration;

use tokio::time::Instant;

const FIRST_INTERVAL: Duration = Duration::from_millis(40);
const MAX_INTERVAL: Duration = Duration::from_millis(500);
/// Below this, requests are not spaced at all.
const MIN_INTERVAL: Duration = Duration::from_millis(5);
const FIRST_BACKOFF: Duration = Duration::from_millis(125);
const MAX_BACKOFF: Duration = Duration::from_secs(16);
/// Caps `Retry-After`, so that no node can talk a bot into sleeping through a deadline.
const MAX_REST: Duration = Duration::from_secs(60);

/// The time between requests. It grows quickly under a rate limit, and shrinks a little with each answer.
#[derive(Default)]
pub struct Pace {
    interval: Duration,
    last_sent_at: Option<Instant>,
    slowed_at: Option<Instant>,
    was_last_limited: bool,
}

impl Pace {
    /// When the next request may leave, if it has to wait.
    pub fn next_turn(&self) -> Option<Instant> {
        self.last_sent_at.filter(|_| !self.interval.is_zero()).map(|at| at + self.interval)
    }

    pub fn note_sent(&mut self, now: Instant) {
        self.last_sent_at = Some(now);
    }

    pub fn note_answer(&mut self) {
        let shorter = self.interval - self.interval / 32;
        self.interval = if shorter < MIN_INTERVAL { Duration::ZERO } else { shorter };
        self.was_last_limited = false;
    }

    /// One refusal between answers costs less than slowing down would. Nor does one count whose request left at
    /// the old pace.
    pub fn note_limit(&mut self, sent_at: Instant, now: Instant) {
        if self.slowed_at.is_some_and(|slowed_at| sent_at <= slowed_at) {
            return;
        }
        if std::mem::replace(&mut self.was_last_limited, true) {
            self.interval = (self.interval * 3 / 2).clamp(FIRST_INTERVAL, MAX_INTERVAL);
            (self.slowed_at, self.was_last_limited) = (Some(now), false);
        }
    }
}

/// The rest after a failure, which doubles while failures follow each other.
#[derive(Default)]
pub struct Backoff {
    pub errors: u64,
    errors_in_a_row: u32,
    failed_at: Option<Instant>,
    resting_until: Option<Instant>,
}

impl Backoff {
    pub fn rest_left(&self, now: Instant) -> Duration {
        self.resting_until.map_or(Duration::ZERO, |until| until - now)
    }

    pub fn note_answer(&mut self) {
        self.errors_in_a_row = 0;
    }

    /// Requests that were under way together fail for one cause, so they double the rest once.
    pub fn note_failure(&mut self, began_at: Instant, now: Instant, least_rest: Duration) {
        if self.failed_at.is_none_or(|failed_at| began_at >= failed_at) {
            self.errors_in_a_row = self.errors_in_a_row.saturating_add(1);
            self.failed_at = Some(now);
        }
        let doublings = self.errors_in_a_row.saturating_sub(1).min(10);
        let backoff = (FIRST_BACKOFF * (1 << doublings)).min(MAX_BACKOFF);
        self.resting_until = self.resting_until.max(Some(now + least_rest.clamp(backoff, MAX_REST)));
        self.errors += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: Duration = Duration::from_millis(1);

    /// How many requests are served and refused in a minute, if a server counts all against a limit each second.
    fn minute_under(limit: u32) -> (u32, u32) {
        let (start, mut pace, mut counts) = (Instant::now(), Pace::default(), [0; 60]);
        let (mut now, mut served, mut refused) = (start, 0, 0);
        while let Some(count) = counts.get_mut((now - start).as_secs() as usize) {
            pace.note_sent(now);
            *count += 1;
            if *count <= limit {
                served += 1;
                pace.note_answer();
            } else {
                refused += 1;
                pace.note_limit(now, now + MILLISECOND);
            }
            now = pace.next_turn().unwrap_or(now).max(now + 2 * MILLISECOND);
        }
        (served, refused)
    }

    #[test]
    fn the_pace_settles_near_a_limit() {
        for limit in [3, 5, 10, 25] {
            let (served, refused) = minute_under(limit);
            assert!(served > limit * 60 * 2 / 3 && refused < served / 2, "{limit}: {served}, {refused}");
        }
    }

    #[test]
    fn the_pace_recovers_once_the_limit_is_gone() {
        let (mut pace, now) = (Pace::default(), Instant::now());
        pace.note_sent(now);
        (1..20).for_each(|tick| pace.note_limit(now + tick * MILLISECOND, now + tick * MILLISECOND));
        assert_eq!(pace.next_turn(), Some(now + MAX_INTERVAL));
        (0..150).for_each(|_| pace.note_answer());
        assert_eq!(pace.next_turn(), None);
    }

    #[test]
    fn failures_of_one_moment_double_the_rest_once() {
        let (mut backoff, start) = (Backoff::default(), Instant::now());
        let failed = start + MILLISECOND;
        (0..12).for_each(|_| backoff.note_failure(start, failed, Duration::ZERO));
        assert_eq!((backoff.rest_left(failed), backoff.errors), (FIRST_BACKOFF, 12));
        backoff.note_failure(failed, failed, Duration::ZERO);
        assert_eq!(backoff.rest_left(failed), 2 * FIRST_BACKOFF);
    }
}
