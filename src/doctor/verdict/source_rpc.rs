//! Findings on an execution node of the source chain.

use popos_apps::{execution::PROOF_FLAGS, messages::Link};

use super::{CHECK_THE_URL, needed, wanted};
use crate::doctor::{Settings, probe::source_rpc::Facts, report::Finding};

const OTHER_NODE: &str = "give --source-rpc a node of the source chain that is in sync";

pub fn judge(
    facts: &Facts,
    link: Option<Link>,
    destination_id: Option<u64>,
    settings: &Settings,
) -> Vec<Finding> {
    let id = match &facts.chain_id {
        Ok(id) => *id,
        Err(error) => return vec![Finding::missing("reachable", error, CHECK_THE_URL)],
    };
    let by_network = settings.network.as_ref().and_then(|network| network.chain_id);
    if let Some(expected) = link.map(|link| link.from.chain_id).or(by_network).filter(|known| *known != id) {
        let detail = format!("it is on chain {id}, and messages come from chain {expected}");
        return vec![Finding::missing("chain", detail, OTHER_NODE)];
    }
    if destination_id == Some(id) {
        let detail = format!("it is on chain {id}, as --rpc is, and messages need two chains");
        return vec![Finding::missing("chain", detail, OTHER_NODE)];
    }

    let mut findings = vec![Finding::ok("chain", format!("chain {id}"))];
    if settings.bridge.as_ref().is_some_and(|file| file.gateway.is_none()) {
        let detail = "the bridge file names no gateway, so a relayer does not start with --source-rpc";
        findings.push(Finding::missing("gateway", detail, "run `popos add gateways`"));
    }
    match &facts.finalized {
        None => findings
            .push(Finding::skipped("proofs", "no source has a verified header with an execution block")),
        Some(Err(error)) => findings.push(Finding::missing("finalized", error, OTHER_NODE)),
        Some(Ok(block)) => findings.extend([
            Finding::ok("finalized", format!("it has block {}, which the sources finalize", block.number)),
            needed("proofs", &block.state, "it proves storage at that block", PROOF_FLAGS),
            needed("logs", &block.logs, "eth_getLogs", "give --source-rpc a node that serves eth_getLogs"),
        ]),
    }
    if let Some(accepted) = &facts.accepted {
        let state = accepted.as_ref().map_err(String::clone).and_then(|block| block.state.clone());
        let remedy =
            format!("a relayer does not need this, but for `popos prove` and `popos deliver`, {PROOF_FLAGS}");
        findings.push(wanted(
            "old_proofs",
            &state,
            "it proves storage at the bridge's accepted header",
            &remedy,
        ));
    }
    findings
}
