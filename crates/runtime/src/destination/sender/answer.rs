//! What an endpoint says when it is sent a transaction.

use serde::de::IgnoredAny;

use crate::net::RpcError;

/// What the endpoints said of an offer, from the least telling to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    /// None has been asked yet, or none replied.
    #[default]
    Unknown,
    Refused,
    /// It may cost more than the account has, or than the node allows.
    Unaffordable,
    Underpriced,
    /// Its nonce is used, by it or by another transaction.
    NonceUsed,
    Taken,
}

impl Answer {
    /// Reads a reply. Nodes share no codes for these, so their words have to do.
    pub fn of(reply: &Result<IgnoredAny, RpcError>) -> Self {
        match reply {
            Ok(_) => Self::Taken,
            Err(RpcError::Refused { message, .. }) => Self::of_refusal(&message.to_lowercase()),
            Err(_) => Self::Unknown,
        }
    }

    fn of_refusal(message: &str) -> Self {
        let has_any = |words: &[&str]| words.iter().any(|word| message.contains(word));
        if has_any(&["already known", "alreadyknown", "already imported", "already in"])
            || message.starts_with("known transaction")
        {
            Self::Taken
        } else if has_any(&["nonce too low", "oldnonce"]) {
            Self::NonceUsed
        } else if has_any(&["insufficient", "enough funds", "account balance", "exceeds the configured cap"])
        {
            Self::Unaffordable
        } else if has_any(&["underpriced", "fee", " tip", "tip ", "gas price", "gasprice"]) {
            Self::Underpriced
        } else {
            Self::Refused
        }
    }

    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Refused | Self::Unaffordable | Self::Underpriced)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_are_told_apart_by_their_words() {
        for (message, answer) in [
            ("already known", Answer::Taken),
            ("transaction already imported", Answer::Taken),
            ("known transaction: 0x12", Answer::Taken),
            ("nonce too low: next nonce 5, tx nonce 4", Answer::NonceUsed),
            ("insufficient funds for gas * price + value + l1 fee", Answer::Unaffordable),
            ("replacement transaction underpriced", Answer::Underpriced),
            ("gas tip cap 1000000000, minimum needed 3000000000", Answer::Underpriced),
            ("tx fee (2.00 ether) exceeds the configured cap (1.00 ether)", Answer::Unaffordable),
            ("the load balancer had multiple errors", Answer::Refused),
            ("unknown transaction type", Answer::Refused),
        ] {
            assert_eq!(Answer::of_refusal(message), answer, "{message}");
        }
    }
}
