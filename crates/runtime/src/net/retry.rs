//! Which failures of a request are worth another try, and after how long. Pure.

use std::time::Duration;

/// No request is sent again this long after it was first due.
const RETRY_TIME: Duration = Duration::from_secs(8);
/// A longer `Retry-After` ends the request, and the endpoint rests for that long.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(25);

/// A failure that often passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setback {
    /// The connection broke, as when the server has closed an idle one.
    Disconnected,
    RateLimited,
    /// A gateway found no node, or the node that it found lacks the block.
    Unavailable,
}

/// The retries of one request.
pub struct Retries {
    is_patient: bool,
    made: u32,
}

impl Retries {
    pub fn new(is_patient: bool) -> Self {
        Self { is_patient, made: 0 }
    }

    /// How long to wait before the next try, if there is to be one.
    pub fn pause(
        &mut self,
        setback: Setback,
        retry_after: Option<Duration>,
        spent: Duration,
    ) -> Option<Duration> {
        let allowed = match setback {
            Setback::Disconnected => 2,
            _ if !self.is_patient => 0,
            Setback::RateLimited => 12,
            Setback::Unavailable => 4,
        };
        let own_pause = (FIRST_PAUSE * (1 << self.made)).min(LONGEST_PAUSE / 4);
        let pause = own_pause.max(retry_after.unwrap_or_default());
        self.made += 1;
        (self.made <= allowed && pause <= LONGEST_PAUSE && spent < RETRY_TIME).then_some(pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pauses(is_patient: bool, setback: Setback, retry_after: Option<u64>) -> Vec<u128> {
        let (mut retries, mut spent) = (Retries::new(is_patient), Duration::ZERO);
        let next = || {
            let pause = retries.pause(setback, retry_after.map(Duration::from_secs), spent)?;
            spent += pause;
            Some(pause.as_millis())
        };
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn retries_are_bounded_in_number_and_in_time() {
        assert_eq!(pauses(true, Setback::Unavailable, None), [25, 50, 100, 200]);
        assert_eq!(pauses(true, Setback::RateLimited, None).len(), 12);
        assert_eq!(pauses(true, Setback::RateLimited, Some(2)), [2000; 4]);
        assert!(pauses(true, Setback::RateLimited, Some(3)).is_empty());
    }

    #[test]
    fn an_impatient_request_retries_only_a_broken_connection() {
        assert_eq!(pauses(false, Setback::Disconnected, None), [25, 50]);
        assert!(pauses(false, Setback::RateLimited, None).is_empty());
    }
}
