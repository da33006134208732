//! What a JSON-RPC error means. Nodes and providers share few codes, so this also goes by their words. Pure.

use alloy::primitives::Bytes;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::retry::Setback;

pub const METHOD_NOT_FOUND: i64 = -32601;
pub const INVALID_PARAMS: i64 = -32602;
const REVERTED: i64 = 3;
const TOO_MANY_REQUESTS: i64 = 429;
/// EIP-1474's code. Providers use it for too many requests, and for too many logs.
const LIMIT_EXCEEDED: i64 = -32005;

const RATE_WORDS: [&str; 9] = [
    "rate limit",
    "rate-limit",
    "ratelimit",
    "rate exceeded",
    "too many requests",
    "request limit",
    "per second",
    "/second",
    "throttl",
];
const SIZE_WORDS: [&str; 5] = ["result", "range", "block", "size", "logs"];

/// The methods that a node which is well always answers, so that a refusal is a passing fault.
const PLAIN_READS: [&str; 7] = [
    "eth_call",
    "eth_chainId",
    "eth_getBalance",
    "eth_getBlockByNumber",
    "eth_getCode",
    "eth_getTransactionCount",
    "eth_getTransactionReceipt",
];

/// Whether a reply of `null` is a passing fault. For a block or a receipt it is an answer.
pub fn is_never_null(method: &str) -> bool {
    PLAIN_READS.contains(&method) && !matches!(method, "eth_getBlockByNumber" | "eth_getTransactionReceipt")
}

#[derive(Deserialize)]
pub struct Refusal<'a> {
    #[serde(default)]
    pub code: i64,
    #[serde(default)]
    pub message: String,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
}

impl Refusal<'_> {
    /// What the call reverted with, if that is the error.
    pub fn revert_data(&self) -> Option<Bytes> {
        #[derive(Deserialize)]
        struct Nested {
            data: Bytes,
        }
        // Most nodes attach the data, Hardhat nests it, and Nethermind puts a word before it.
        let attached = self.data.and_then(|data| match serde_json::from_str::<&str>(data.get()) {
            Ok(text) => text.trim_start_matches("Reverted ").parse().ok(),
            Err(_) => serde_json::from_str(data.get()).ok().map(|Nested { data }| data),
        });
        attached.or((self.code == REVERTED).then(Bytes::new))
    }

    pub fn is_rate_limit(&self) -> bool {
        let message = self.message.to_lowercase();
        let has_any = |words: &[&str]| words.iter().any(|word| message.contains(word));
        // A contract chooses the words of its revert.
        let is_from_contract = self.revert_data().is_some() || message.contains("revert");
        !is_from_contract
            && (self.code == TOO_MANY_REQUESTS
                || has_any(&RATE_WORDS)
                || (self.code == LIMIT_EXCEEDED && !has_any(&SIZE_WORDS)))
    }

    pub fn setback(&self, method: &str) -> Option<Setback> {
        let is_answer =
            self.revert_data().is_some() || matches!(self.code, METHOD_NOT_FOUND | INVALID_PARAMS);
        if self.is_rate_limit() {
            Some(Setback::RateLimited)
        } else {
            (PLAIN_READS.contains(&method) && !is_answer).then_some(Setback::Unavailable)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> Refusal<'_> {
        serde_json::from_str(text).unwrap()
    }

    #[test]
    fn a_rate_limit_is_told_from_a_query_that_is_too_large_and_from_a_revert() {
        for (text, is_rate_limit) in [
            (r#"{"code":429,"message":"capacity"}"#, true),
            (r#"{"code":-32005,"message":"limit exceeded"}"#, true),
            (r#"{"code":-32007,"message":"15/second request limit reached"}"#, true),
            (r#"{"code":-32000,"message":"Too Many Requests"}"#, true),
            (r#"{"code":-32005,"message":"query returned more than 10000 results"}"#, false),
            (r#"{"code":-32000,"message":"execution reverted: rate limit"}"#, false),
            (r#"{"code":-32000,"message":"header not found"}"#, false),
        ] {
            assert_eq!(refusal(text).is_rate_limit(), is_rate_limit, "{text}");
        }
    }

    #[test]
    fn revert_data_is_found_wherever_a_node_puts_it() {
        for data in [r#""0x1234""#, r#""Reverted 0x1234""#, r#"{"message":"failed","data":"0x1234"}"#] {
            let text = format!(r#"{{"code":-32603,"message":"","data":{data}}}"#);
            assert_eq!(refusal(&text).revert_data(), Some(Bytes::from([0x12, 0x34])), "{data}");
            assert_eq!(refusal(&text).setback("eth_call"), None);
        }
        assert_eq!(refusal(r#"{"code":3}"#).revert_data(), Some(Bytes::new()));
        assert_eq!(refusal(r#"{"code":-32000,"data":{"see":"docs"}}"#).revert_data(), None);
    }
}
