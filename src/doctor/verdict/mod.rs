//! Turns what the nodes said into findings. Nothing here does I/O or reads a clock.

pub mod account;
pub mod destination;
pub mod source;
pub mod source_rpc;

use super::{probe::Answer, report::Finding};

/// For an endpoint that does not tell its chain.
const CHECK_THE_URL: &str = "check the URL and its API key, and that the node serves the `eth` methods over HTTP: \
     `--http --http.api eth` for geth, reth and Erigon";

/// The finding on something that the bots cannot do without.
fn needed<T>(check: &'static str, answer: &Answer<T>, detail: &str, remedy: &str) -> Finding {
    match answer {
        Ok(_) => Finding::ok(check, detail),
        Err(error) => Finding::missing(check, error, remedy),
    }
}

/// The finding on something that the bots are better off with.
fn wanted<T>(check: &'static str, answer: &Answer<T>, detail: &str, remedy: &str) -> Finding {
    match answer {
        Ok(_) => Finding::ok(check, detail),
        Err(error) => Finding::warning(check, error, remedy),
    }
}
