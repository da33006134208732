//! Findings on a beacon source.

use alloy::primitives::B256;
use popos_beacon::{ForkTable, Genesis, SHORTEST_EPOCH};
use popos_core::{
    game::Snapshot,
    show::show_seconds,
    source::NETWORK_ADVICE,
    units::{Seconds, Timestamp},
};
use popos_ethereum::source::ScheduledFork;

use super::wanted;
use crate::doctor::{
    Settings,
    probe::{
        Answer,
        source::{Data, Facts, Routes},
    },
    report::Finding,
};

/// A finalized header is 13 to 19 minutes old on a chain that is well. A bot turns unhealthy above this.
const LEAST_TOLERATED_AGE: Seconds = Seconds(1800);
const SLOTS_PER_EPOCH: u64 = 32;
const NO_NETWORK: &str = "the network is unknown; pass --network or --bridge";
const NO_BLOCK: &str = "it names no finalized block to ask about";
const SERVE_LIGHT_CLIENTS: &str = "turn on the node's light-client server, and wait for it to see a block \
     finalized. Lighthouse: no `--disable-light-client-server`. Lodestar: no `--disableLightClientServer`. Nimbus: \
     `--light-client-data-serve=true`. Prysm: `--enable-light-client`. Teku: a build from September 2026 or later, \
     with `--Xrest-api-light-client-enabled --Xlight-client-server-enabled`. Grandine has no such server";
const SERVE_GLOAS: &str = "From Gloas on, use Lodestar 1.48.0 or later, or a Nimbus with Gloas; docs/sources.md \
     has the other clients";
const KEEP_HISTORY: &str = "add a --beacon that is on this network and has every period since the bridge's. For \
     Nimbus: `--light-client-data-import-mode=full`, and a larger `--light-client-data-max-periods`";

/// The execution block of the latest header that any source on the right network has been verified to finalize.
pub fn finalized_block(all: &[Facts], bridge: Option<&Snapshot>, settings: &Settings) -> Option<B256> {
    let on_network = all.iter().filter(|facts| wrong_network(facts, all, bridge, settings).is_none());
    let headers = on_network.filter_map(|facts| facts.data.as_ref()?.verified.clone()?.ok()?);
    headers.max_by_key(|header| header.slot).map(|header| header.execution_block_hash)
}

pub fn judge(facts: &Facts, all: &[Facts], bridge: Option<&Snapshot>, settings: &Settings) -> Vec<Finding> {
    if let Some(finding) = wrong_network(facts, all, bridge, settings) {
        return vec![finding];
    }
    let mut findings = vec![match &facts.genesis {
        Ok(Some(genesis)) => Finding::ok("network", format!("genesis {}", genesis.genesis_validators_root)),
        Ok(None) => Finding::skipped("network", "the recording has no genesis.json"),
        Err(error) => Finding::missing(
            "reachable",
            error,
            "check the URL and its API key, and that the node's REST API is on: `--http` for Lighthouse, `--rest` \
             for Nimbus and Lodestar, `--rest-api-enabled` for Teku",
        ),
    }];
    let Some(data) = &facts.data else { return findings };

    let remedy = match data.routes {
        Some(_) => &format!("{SERVE_LIGHT_CLIENTS}. {SERVE_GLOAS}"),
        None => "save that reply in the recording, as docs/sources.md shows",
    };
    findings.extend([finality(data, remedy), updates(data, remedy), bootstrap(data, remedy)]);
    findings.extend(data.checkpoint.as_ref().map(|found| checkpoint(found, data)));
    findings.extend([history(data), freshness(data, bridge, settings.now)]);
    if let Some(routes) = &data.routes {
        findings.extend([syncing(routes), headers(routes), blocks(routes, data)]);
        findings.push(forks(routes, data, bridge.is_some(), settings.now));
    }
    findings
}

fn wrong_network(
    facts: &Facts,
    all: &[Facts],
    bridge: Option<&Snapshot>,
    settings: &Settings,
) -> Option<Finding> {
    let genesis_of = |facts: &Facts| facts.genesis.clone().ok().flatten();
    let identity = |genesis: Genesis| (genesis.genesis_validators_root, genesis.genesis_time);
    let (expected, other) = match (bridge, settings.network.as_ref().and_then(|network| network.genesis)) {
        (Some(bridge), _) => ((bridge.verifier.network, bridge.terms.slot_clock.genesis_time), "the bridge"),
        (None, Some(genesis)) => (identity(genesis), "--network"),
        (None, None) => (identity(all.iter().find_map(genesis_of)?), "another source"),
    };
    let (root, time) = genesis_of(facts).map(identity).filter(|found| *found != expected)?;
    Some(Finding::missing(
        "network",
        format!("its genesis is {root} at {time}, and that of {other} is {} at {}", expected.0, expected.1),
        "give --beacon only sources of the bridge's network",
    ))
}

fn finality(data: &Data, remedy: &str) -> Finding {
    match &data.finalized {
        Ok(Some(block)) => Finding::ok("finality", format!("it has finalized slot {}", block.slot)),
        Ok(None) if data.routes.is_none() => {
            Finding::skipped("finality", "the recording has no finality update")
        }
        Ok(None) => Finding::missing("finality", "it serves no finality update", remedy),
        Err(error) => Finding::missing("finality", error, remedy),
    }
}

fn updates(data: &Data, remedy: &str) -> Finding {
    match &data.updates {
        Ok(0) => Finding::missing("updates", "it has none for the latest period, or the one before", remedy),
        Ok(_) => Finding::ok("updates", "it serves them"),
        Err(error) => Finding::missing("updates", error, remedy),
    }
}

fn bootstrap(data: &Data, remedy: &str) -> Finding {
    let began_empty = matches!(data.finalized, Ok(Some(block)) if block.slot % SHORTEST_EPOCH != 0);
    match &data.bootstrap {
        None => Finding::skipped("bootstrap", NO_BLOCK),
        Some(Ok(slot)) => Finding::ok("bootstrap", format!("it has that of slot {slot}")),
        Some(Err(error)) if began_empty => Finding::warning(
            "bootstrap",
            error,
            "the finalized epoch began with an empty slot, which may be the cause; try again after the next epoch",
        ),
        Some(Err(error)) => Finding::missing("bootstrap", error, remedy),
    }
}

fn checkpoint(bootstrap: &Answer<u64>, data: &Data) -> Finding {
    const REMEDY: &str =
        "pass as --checkpoint the root of a recent finalized block that is the first of its epoch";
    match (bootstrap, &data.finalized) {
        (Ok(slot), Ok(Some(finalized))) if *slot > finalized.slot => {
            Finding::missing("checkpoint", format!("it is at slot {slot}, which is not final yet"), REMEDY)
        }
        (Ok(slot), _) => Finding::ok("checkpoint", format!("it is at slot {slot}")),
        (Err(error), _) => Finding::missing("checkpoint", error, REMEDY),
    }
}

fn history(data: &Data) -> Finding {
    let remedy = format!("{KEEP_HISTORY}. {SERVE_GLOAS}");
    match &data.verified {
        None if data.rules.is_none() => Finding::skipped("history", NO_NETWORK),
        None => Finding::skipped("history", "there is no bootstrap to start from"),
        Some(Ok(Some(header))) => {
            Finding::ok("history", format!("its signatures verify up to slot {}", header.slot))
        }
        Some(Ok(None)) => Finding::missing("history", "it has no finalized header that verifies", remedy),
        Some(Err(error)) => Finding::missing("history", error, remedy),
    }
}

fn freshness(data: &Data, bridge: Option<&Snapshot>, now: Timestamp) -> Finding {
    let Some(rules) = &data.rules else { return Finding::skipped("freshness", NO_NETWORK) };
    let Some(Ok(Some(header))) = &data.verified else {
        return Finding::skipped("freshness", "no header has been verified");
    };
    let tolerated = bridge.map_or(LEAST_TOLERATED_AGE, |bridge| {
        (bridge.terms.window / 2).max(LEAST_TOLERATED_AGE).min(bridge.terms.max_age)
    });
    let age = now.since(Timestamp(rules.slot_clock.time_of(header.slot)));
    let detail = format!("its latest verified header is {} old", show_seconds(age));
    if age <= tolerated {
        return Finding::ok("freshness", detail);
    }
    Finding::missing(
        "freshness",
        format!("{detail}, and the bots need one from the last {}", show_seconds(tolerated)),
        format!("let the node sync, or add another --beacon. {SERVE_GLOAS}"),
    )
}

fn syncing(routes: &Routes) -> Finding {
    if routes.is_syncing {
        Finding::missing("syncing", "it is still syncing", "wait for it, or add another --beacon")
    } else {
        Finding::ok("syncing", "it does not say that it is syncing")
    }
}

fn headers(routes: &Routes) -> Finding {
    const REMEDY: &str = "give a challenger a --beacon that serves /eth/v1/beacon/headers, or it risks a bond on \
         each true header that it did not see";
    match &routes.headers {
        Some(answer) => wanted("headers", answer, "it serves them by root and by slot", REMEDY),
        None => Finding::skipped("headers", NO_BLOCK),
    }
}

fn blocks(routes: &Routes, data: &Data) -> Finding {
    const REMEDY: &str = "give a challenger a --beacon that serves /eth/v2/beacon/blocks, or an --own-node";
    match &routes.blocks {
        Some(answer) => wanted("blocks", answer, "the finalized block hashes to its root", REMEDY),
        None if routes.headers.is_none() => Finding::skipped("blocks", NO_BLOCK),
        None if data.rules.is_none() => Finding::skipped("blocks", NO_NETWORK),
        None => {
            Finding::skipped("blocks", "the finalized block is from before Capella, or of an unknown layout")
        }
    }
}

fn forks(routes: &Routes, data: &Data, is_deployed: bool, now: Timestamp) -> Finding {
    let Some(rules) = &data.rules else { return Finding::skipped("forks", NO_NETWORK) };
    let Some(schedule) = &routes.schedule else {
        return Finding::warning(
            "forks",
            "it does not serve its fork schedule",
            "add a --beacon that serves /eth/v1/config/fork_schedule, or nothing warns of a coming fork",
        );
    };
    compare_forks(schedule, &rules.forks, rules.slot_clock.slot_at(now.0), is_deployed)
}

fn compare_forks(
    schedule: &[ScheduledFork],
    table: &ForkTable,
    current_slot: u64,
    is_deployed: bool,
) -> Finding {
    let owner = if is_deployed { "the bridge's table" } else { "--network" };
    let entry = |fork: &ScheduledFork| table.forks.iter().find(|entry| entry.version == fork.version);

    // A table has slots and a schedule epochs, which are shorter on some networks.
    let mut slots_per_epoch = SLOTS_PER_EPOCH;
    for fork in schedule {
        let Some(first_slot) = entry(fork).map(|entry| entry.first_slot) else { continue };
        let fits = |slots: &u64| fork.epoch.checked_mul(*slots) == Some(first_slot);
        let Some(slots) = [slots_per_epoch, SHORTEST_EPOCH].into_iter().find(fits) else {
            let ScheduledFork { epoch, version } = fork;
            return Finding::missing(
                "forks",
                format!("it has fork {version} at epoch {epoch}, and {owner} has it at slot {first_slot}"),
                if is_deployed {
                    "upgrade the node, or if it is right, deploy a new bridge"
                } else {
                    NETWORK_ADVICE
                },
            );
        };
        slots_per_epoch = slots;
    }

    let known = schedule.iter().rposition(|fork| entry(fork).is_some()).map_or(0, |last| last + 1);
    if let Some(ScheduledFork { epoch, version }) = schedule.get(known) {
        let detail = format!("it schedules fork {version} for epoch {epoch}, which {owner} lacks");
        if !is_deployed {
            return Finding::missing("forks", detail, NETWORK_ADVICE);
        }
        let remedy = "the steward must run `popos steward propose`, with a release of popos that knows the fork. \
             Without a steward, deploy a new bridge";
        if epoch.saturating_mul(slots_per_epoch) <= current_slot {
            return Finding::missing("forks", format!("{detail}, and that has begun"), remedy);
        }
        return Finding::warning("forks", format!("{detail}, so the bridge will stop there"), remedy);
    }

    match table.forks.last().filter(|last| schedule.iter().all(|fork| fork.version != last.version)) {
        Some(last) => {
            let detail = format!(
                "it does not schedule fork {}, which {owner} has at slot {}",
                last.version, last.first_slot
            );
            let remedy = "upgrade the node to a release that has that fork";
            if last.first_slot <= current_slot {
                Finding::missing("forks", detail, remedy)
            } else {
                Finding::warning("forks", detail, remedy)
            }
        }
        None => Finding::ok("forks", format!("{owner} has every fork that it schedules")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{beacon::ForkName, doctor::report::Status};

    #[test]
    fn a_fork_that_one_side_lacks_is_a_warning_until_it_begins() {
        let forks = vec![ForkName::Deneb.entry(0, 4u32.into()), ForkName::Electra.entry(320, 5u32.into())];
        let table = ForkTable { genesis_validators_root: B256::ZERO, forks };
        for (schedule, current_slot, status) in [
            (&[(0, 3), (0, 4), (10, 5)][..], 1000, Status::Ok),
            (&[(0, 4), (10, 5), (20, 6)], 639, Status::Warning),
            (&[(0, 4), (10, 5), (20, 6)], 640, Status::Missing),
            (&[(0, 4), (20, 5), (30, 6)], 479, Status::Warning),
            (&[(0, 4), (20, 5), (30, 6)], 480, Status::Missing),
            (&[(0, 4)], 319, Status::Warning),
            (&[(0, 4)], 320, Status::Missing),
            (&[(0, 4), (11, 5)], 0, Status::Missing),
            (&[(0, 4), (u64::MAX - 1, 5)], 0, Status::Missing),
        ] {
            let fork = |&(epoch, version): &(u64, u32)| ScheduledFork { epoch, version: version.into() };
            let finding =
                compare_forks(&Vec::from_iter(schedule.iter().map(fork)), &table, current_slot, true);
            assert_eq!(finding.status, status, "{schedule:?} at {current_slot}: {}", finding.detail);
        }
    }
}
