//! Amounts, times and outside text, as logs and errors show them.

use alloy_primitives::U256;

use crate::{
    coin::Coin,
    units::{Seconds, Timestamp},
};

const MAX_QUOTE_CHARS: usize = 200;

/// Makes outside text fit for a log line: short, and with control characters escaped.
pub fn quote(outside: &str) -> String {
    let mut shown = String::new();
    for c in outside.trim().chars().take(MAX_QUOTE_CHARS) {
        match c {
            '"' | '\'' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    if outside.trim().chars().nth(MAX_QUOTE_CHARS).is_some() {
        shown.push('…');
    }
    shown
}

/// An amount of wei in the destination's coin, such as `0.05 ETH`.
pub fn show_amount(wei: impl TryInto<U256>) -> String {
    Coin::destination().show(wei)
}

/// A duration, such as `1h 30m`.
pub fn show_seconds(seconds: Seconds) -> String {
    humantime::format_duration(seconds.into()).to_string()
}

/// A time in UTC, as RFC 3339 writes it.
pub fn show_time(time: Timestamp) -> String {
    /// The last second that RFC 3339 can write.
    const END_OF_9999: u64 = 253_402_300_799;
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(time.0.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string()
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_cannot_forge_a_log_line() {
        assert_eq!(quote("a\nb\x1b[2J"), "a\\nb\\u{1b}[2J");
        assert_eq!(quote(&"x".repeat(9999)).chars().count(), MAX_QUOTE_CHARS + 1);
    }
}
