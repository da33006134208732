//! Findings on an endpoint of the destination chain.

use alloy::primitives::utils::format_units;
use popos_beacon::LIMITS;
use popos_core::{
    game::Snapshot,
    show::show_seconds,
    units::{Seconds, Timestamp},
};
use popos_runtime::{
    destination::{Head, TOLERATED_LAG},
    net::INVALID_PARAMS,
};

use super::{CHECK_THE_URL, needed, wanted};
use crate::doctor::{
    Settings,
    probe::{
        Answer,
        destination::{Block, Facts, LogRange, Methods, Sending},
    },
    report::Finding,
};

/// By how many seconds the latest block may differ from this machine's clock. A bot turns unhealthy at this age.
const TOLERATED_AGE: Seconds = Seconds(600);
/// A narrower range of logs makes a bot that starts or catches up spend many more calls.
const COMFORTABLE_LOG_RANGE: u64 = 1000;
/// JSON-RPC's "method not found", and EIP-1474's "method not supported".
const NO_SUCH_METHOD: [i64; 2] = [-32601, -32004];
const ALLOW_THE_METHOD: &str =
    "allow this method in the provider's or proxy's settings, or use another --rpc";

/// The bridge's chain, or without a bridge that of the first endpoint which answers.
pub fn chain_id(all: &[Facts], settings: &Settings) -> Option<u64> {
    let first = all.iter().find_map(|facts| facts.chain_id.clone().ok());
    settings.bridge.as_ref().map(|file| file.chain_id).or(first)
}

/// The endpoint whose view of the bridge and the account counts.
pub fn lead<'a>(all: &'a [Facts], settings: &Settings) -> Option<&'a Facts> {
    let has_account = |facts: &Facts| {
        facts.methods.as_ref().is_some_and(|methods| methods.state.is_ok() && methods.gas_price.is_ok())
    };
    let ranked = heads(all, settings)
        .map(|(facts, rank)| (facts, (facts.snapshot().is_some(), has_account(facts), rank)));
    ranked.max_by_key(|(_, rank)| *rank).map(|(facts, _)| facts)
}

/// The endpoints on the right chain, each with its rank. One whose block is from the future ranks below the rest.
fn heads<'a>(all: &'a [Facts], settings: &Settings) -> impl Iterator<Item = (&'a Facts, (bool, u64))> {
    let (chain_id, latest_time) = (chain_id(all, settings), settings.now + TOLERATED_AGE);
    all.iter().filter(move |facts| facts.chain_id.clone().ok() == chain_id).filter_map(move |facts| {
        facts.latest().map(|head| (facts, (head.timestamp <= latest_time, head.number)))
    })
}

pub fn judge(facts: &Facts, all: &[Facts], settings: &Settings) -> Vec<Finding> {
    let id = match &facts.chain_id {
        Ok(id) => *id,
        Err(error) => return vec![Finding::missing("reachable", error, CHECK_THE_URL)],
    };
    if let Some(expected) = chain_id(all, settings).filter(|expected| *expected != id) {
        let other = if settings.bridge.is_some() { "the bridge" } else { "another endpoint" };
        let detail = format!("it is on chain {id}, and {other} is on chain {expected}");
        return vec![Finding::missing("chain", detail, "give --rpc only endpoints of the destination chain")];
    }

    let mut findings = vec![Finding::ok("chain", format!("chain {id}"))];
    match &facts.head {
        Some(Ok(latest)) => {
            let best = heads(all, settings).map(|(_, rank)| rank).max().map_or(0, |(_, number)| number);
            findings.push(head(latest, best, settings.now));
        }
        Some(Err(error)) => findings.push(Finding::missing("head", error, ALLOW_THE_METHOD)),
        None => {}
    }
    if let Some(answers) = &facts.methods {
        findings.extend(methods(answers, settings));
        findings.push(bridge(facts.bridge.as_ref()));
    }
    if let Some(link) = &facts.link {
        findings.push(needed(
            "gateway",
            link,
            "it is deployed",
            "check the \"gateway\" in the --bridge file",
        ));
    }
    findings
}

fn head(head: &Head, best: u64, now: Timestamp) -> Finding {
    let (number, age, lag) = (head.number, now.since(head.timestamp), best.saturating_sub(head.number));
    if lag > TOLERATED_LAG {
        let detail = format!("block {number} is {lag} blocks behind another endpoint's");
        Finding::missing("head", detail, "let the node sync, or take it out of --rpc")
    } else if age > TOLERATED_AGE {
        Finding::missing(
            "head",
            format!("block {number} is {} old, and the latest block is the bots' clock", show_seconds(age)),
            "let the node sync. A local chain must make blocks when it is idle: `--block-time 2` for anvil",
        )
    } else if head.timestamp > now + TOLERATED_AGE {
        Finding::warning(
            "head",
            format!(
                "block {number} is {} ahead of this machine's clock",
                show_seconds(head.timestamp.since(now))
            ),
            "set this machine's clock, or if that is right, take the endpoint out of --rpc",
        )
    } else {
        Finding::ok("head", format!("block {number}, {} old", show_seconds(age)))
    }
}

fn methods(methods: &Methods, settings: &Settings) -> Vec<Finding> {
    vec![
        needed(
            "state",
            &methods.state,
            "calls, code, balances and nonces at a named block",
            "use an --rpc that takes a block in eth_call, eth_getCode, eth_getBalance and eth_getTransactionCount",
        ),
        wanted(
            "earlier_blocks",
            &methods.earlier_block,
            "it serves earlier blocks",
            "add an --rpc that keeps older blocks, or the bots cannot find the events in them",
        ),
        logs(&methods.log_range),
        needed("receipts", &methods.receipt, "eth_getTransactionReceipt", ALLOW_THE_METHOD),
        wanted(
            "block_receipts",
            &methods.block_receipts,
            "eth_getBlockReceipts",
            "add a second --rpc, which can supply an event that this one's logs leave out",
        ),
        needed(
            "pending_nonce",
            &methods.pending_nonce,
            "eth_getTransactionCount of `pending`",
            ALLOW_THE_METHOD,
        ),
        needed("estimates", &methods.estimate, "eth_estimateGas", ALLOW_THE_METHOD),
        fees(&methods.gas_price, settings),
        sending(&methods.sending),
        needed(
            "precompiles",
            &methods.precompiles,
            "the BLS precompiles of EIP-2537 answer",
            "use a chain with the rules of Prague or later: `--hardfork prague` for anvil",
        ),
        blocks(&methods.block),
    ]
}

fn logs(range: &Answer<LogRange>) -> Finding {
    match range {
        Ok(LogRange { blocks, is_capped: true }) if *blocks < COMFORTABLE_LOG_RANGE => Finding::warning(
            "logs",
            format!(
                "eth_getLogs works over {blocks} blocks, but not ten times as many, which costs more calls"
            ),
            "raise the limit: `--rpc.max-blocks-per-filter` for reth, or the provider's plan",
        ),
        Ok(LogRange { blocks, .. }) => Finding::ok("logs", format!("eth_getLogs over {blocks} blocks")),
        Err(error) => Finding::missing("logs", error, ALLOW_THE_METHOD),
    }
}

fn fees(gas_price: &Answer<u128>, settings: &Settings) -> Finding {
    let price = match gas_price {
        Ok(price) => *price,
        Err(error) => {
            return Finding::missing(
                "fees",
                error,
                "use an --rpc with eth_maxPriorityFeePerGas or eth_gasPrice",
            );
        }
    };
    let costs = format!("gas costs {}", gwei(price));
    if price > settings.max_fee {
        let detail = format!("{costs}, and no transaction may offer more than {}", gwei(settings.max_fee));
        return Finding::missing("fees", detail, "raise --max-fee");
    }
    match settings.gas_ceiling.filter(|ceiling| price > *ceiling) {
        Some(ceiling) => Finding::warning(
            "fees",
            format!("{costs}, and above {} claims, acceptances and withdrawals wait", gwei(ceiling)),
            "raise --gas-ceiling, or wait for the price to fall",
        ),
        None => Finding::ok("fees", costs),
    }
}

/// Clients share no code for bytes that do not decode, and providers none for a method that they block.
fn sending(reply: &Sending) -> Finding {
    const BLOCKED: [&str; 8] =
        ["method", "read-only", "read only", "readonly", "not allowed", "disabled", "whitelist", "forbidden"];
    const UNDECODABLE: [&str; 6] = ["decod", "rlp", "invalid", "malformed", "parse", "unmarshal"];
    const REMEDY: &str =
        "allow eth_sendRawTransaction in the provider's or proxy's settings, or use another --rpc";
    let unclear = |said: &str| {
        let detail = format!("its answer to bytes that are no transaction is unclear: {said}");
        Finding::warning("sending", detail, "see that it passes transactions on, or add a second --rpc")
    };
    match reply {
        Sending::Refused { code, message } => {
            let says = |words: &[&str]| words.iter().any(|word| message.to_lowercase().contains(word));
            if NO_SUCH_METHOD.contains(code) || says(&BLOCKED) {
                Finding::missing("sending", format!("it refuses eth_sendRawTransaction: {message}"), REMEDY)
            } else if *code == INVALID_PARAMS || says(&UNDECODABLE) {
                Finding::ok("sending", "eth_sendRawTransaction reads what it is given")
            } else {
                unclear(message)
            }
        }
        Sending::Http { status: status @ (401 | 403 | 404 | 405 | 501), text } => Finding::missing(
            "sending",
            format!("it answers eth_sendRawTransaction with HTTP {status}: {text}"),
            REMEDY,
        ),
        Sending::Http { status, text } => unclear(&format!("HTTP {status}: {text}")),
        Sending::Accepted => unclear("it accepted them"),
        Sending::Failed(error) => unclear(error),
    }
}

fn blocks(block: &Answer<Block>) -> Finding {
    const OTHER_CHAIN: &str = "use a destination chain that has";
    match block {
        Err(error) => Finding::missing("blocks", error, "use an --rpc that serves blocks by their number"),
        Ok(Block { base_fee_per_gas: None, .. }) => Finding::missing(
            "blocks",
            "they have no base fee",
            format!("{OTHER_CHAIN} EIP-1559 transactions"),
        ),
        Ok(Block { gas_limit, .. }) => {
            let detail =
                format!("they hold {gas_limit} gas, and a defence takes up to {}", LIMITS.worst_defence_gas);
            if gas_limit.to::<u64>() < LIMITS.worst_defence_gas {
                Finding::missing(
                    "blocks",
                    detail,
                    format!("{OTHER_CHAIN} larger blocks: `--gas-limit` for anvil"),
                )
            } else {
                Finding::ok("blocks", detail)
            }
        }
    }
}

fn bridge(bridge: Option<&Answer<Snapshot>>) -> Finding {
    match bridge {
        None => Finding::skipped("bridge", "no --bridge is given"),
        Some(Err(error)) => Finding::missing("bridge", error, "check the --bridge file, and the lacks above"),
        Some(Ok(bridge))
            if bridge.accepted.peaks.is_none() || bridge.pending().any(|claim| claim.posted.is_none()) =>
        {
            Finding::missing(
                "bridge",
                "it leaves out the event of a pending claim, or of the claim that last grew the tree",
                "use an --rpc that keeps the logs of every block since the tree last grew",
            )
        }
        Some(Ok(bridge)) => Finding::ok(
            "bridge",
            format!("its state and events are readable, and it is at slot {}", bridge.accepted.header.slot),
        ),
    }
}

fn gwei(wei: u128) -> String {
    let digits = format_units(wei, "gwei").unwrap_or_default();
    format!("{} gwei", digits.trim_end_matches('0').trim_end_matches('.'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctor::report::Status;

    #[test]
    fn a_blocked_method_is_told_from_bytes_that_do_not_decode() {
        for (code, message, status) in [
            (-32602, "Failed to decode transaction", Status::Ok),
            (-32000, "rlp: too few elements for types.DynamicFeeTx", Status::Ok),
            (-32601, "no", Status::Missing),
            (-32000, "Invalid request: this endpoint is READ-ONLY", Status::Missing),
            (-32005, "limit exceeded", Status::Warning),
        ] {
            assert_eq!(
                sending(&Sending::Refused { code, message: message.into() }).status,
                status,
                "{message}"
            );
        }
    }
}
