//! Two relayers, two challengers, a liar, a flooder and a nuisance, under seeded kills, reorgs, fee spikes and
//! outages.
//!
//! POPOS_SOAK_CLAIMS sets the length and POPOS_SOAK_SEED the faults. Time moves an hour a tick, once each bot
//! that is up has seen the last tick and asked its sources, whatever it made of them.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    time::Duration,
};

use alloy::{rpc::types::Log, sol_types::SolEventInterface};
use popos_core::{
    game::{Hold, Move},
    units::Seconds,
};
use popos_runtime::destination::abi::Bridge::BridgeEvents;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::*;
use crate::support::{
    proxy::Proxy,
    rig::{Running, eventually},
};

const HOUR: u64 = 3600;
const FLOODER: u8 = 7;
/// More than a challenger that has just been made poor has bonds for.
const FLOOD: &str = "popos drill --once --flood 12";
/// The first of each role is never killed, so that its memory can be watched.
const BOTS: [(u8, &str); 4] = [
    (1, "popos-relayer --cadence 30m"),
    (2, "popos-challenger"),
    (5, "popos-relayer --cadence 30m"),
    (6, "popos-challenger"),
];

struct Soak {
    rig: Rig,
    /// Two in front of anvil, then two in front of the beacon node.
    proxies: Vec<Proxy>,
    bots: Vec<Option<(Running, Monitor)>>,
    rng: ChaCha8Rng,
    now: u64,
    faults: BTreeMap<&'static str, u32>,
    /// The drill that told the last lie.
    liar: Option<String>,
    /// The drill that began the last flood.
    flood: Option<String>,
}

fn is_liar(player: Address) -> bool {
    [LIAR, FLOODER].map(address).contains(&player)
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn no_lie_is_accepted_and_no_honest_stake_is_lost() {
    let (claims, seed) = (setting("POPOS_SOAK_CLAIMS", 20), setting("POPOS_SOAK_SEED", 1));
    let rig = deployed(6, "--window 8h --clock 8h --degree 2").await;
    let mut proxies = Vec::new();
    for upstream in [&rig.anvil.url, &rig.anvil.url, &rig.feed.beacon, &rig.feed.beacon] {
        proxies.push(Proxy::start(upstream).await);
    }
    let (now, rng) = (rig.anvil.now().await.unwrap(), ChaCha8Rng::seed_from_u64(seed));
    let mut soak = Soak {
        rig,
        proxies,
        bots: BOTS.map(|_| None).into(),
        rng,
        now,
        faults: BTreeMap::new(),
        liar: None,
        flood: None,
    };

    let (mut seen, mut memory) = (HashSet::new(), Vec::new());
    while (seen.len() as u64) < claims {
        let bridge = soak.tick(true).await;
        seen.extend(
            bridge.claims.iter().filter(|claim| claim.claimant != address(FLOODER)).map(|claim| claim.id),
        );
        memory.push([0, 1].map(|bot| soak.resident_kb(bot)));
        assert!((memory.len() as u64) < 3 * claims, "the relayers have stopped claiming");
    }
    // Long enough for every lie and game so far to end.
    let (mut bridge, lies_ended) = (soak.tick(false).await, soak.now);
    // The nuisance does not come back for the bonds that it staked on lies.
    while bridge.pending().any(|claim| is_liar(claim.claimant) || claim.open_games > 0)
        || bridge.games.iter().any(|game| game.challenger != address(NUISANCE))
    {
        assert!(soak.now < lies_ended + 30 * HOUR, "these never ended: {:?}", bridge.games);
        bridge = soak.tick(false).await;
    }
    assert!(bridge.now.since(bridge.calendar().time_of_header(&bridge.accepted.header)) < Seconds::hours(24));

    let tally = soak.audit().await;
    let (early, late) = (memory[memory.len() / 3], memory[memory.len() - 1]);
    println!(
        "seed {seed}: {tally:?}; faults {:?}; resident kB of a relayer and a challenger {early:?}, then {late:?}",
        soak.faults
    );
    assert!(tally["defeated"] > 0 && tally["defended"] > 0 && tally["accepted"] > 0);
    assert!(tally["alarms"] > 0 && tally["proven"] > 0);
    assert!(early.into_iter().zip(late).all(|(early, late)| late <= early + early / 4), "memory grew");
}

impl Soak {
    async fn tick(&mut self, is_hostile: bool) -> Snapshot {
        self.proxies.iter().for_each(|proxy| proxy.set_down(false));
        for (bot, (player, line)) in BOTS.into_iter().enumerate() {
            if self.bots[bot].is_none() {
                let [a, b, c, d] = [0, 1, 2, 3].map(|proxy| self.proxies[proxy].url());
                let line = format!("{line} --metrics 0 --rpc {a} --rpc {b} --beacon {c} --beacon {d}");
                let running = Running::start(&mut self.rig.command(player, &line));
                let monitor = Monitor::of(&running).await;
                self.bots[bot] = Some((running, monitor));
            }
        }
        self.now += HOUR;
        self.rig.feed.chain().unwrap().advance(self.now, None);
        self.catch_up().await;

        self.flood(is_hostile).await;
        if !is_hostile {
            self.collect_lapsed().await;
        }
        if is_hostile {
            self.play_foul().await;
            tokio::time::sleep(Duration::from_millis(self.rng.random_range(0..200))).await;
            self.break_something().await;
        }
        if !self.proxies[..2].iter().all(Proxy::is_down) {
            for (_, monitor) in self.bots.iter().flatten() {
                let has_seen = async || {
                    let is_current = monitor.gauge("block_time_seconds").await? >= self.now as f64;
                    (is_current && monitor.gauge("catching_up").await? == 0.0).then_some(())
                };
                eventually("a bot to see the tick", has_seen).await;
            }
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
        self.check().await
    }

    /// A reorg takes anvil's clock back with it.
    async fn catch_up(&self) {
        let behind = self.now.saturating_sub(self.rig.anvil.now().await.unwrap());
        self.rig.anvil.warp(behind).await.unwrap();
        while self.rig.anvil.now().await.unwrap() < self.now {
            self.rig.anvil.warp(1).await.unwrap();
        }
    }

    /// The drills may fail, as when a claim is accepted under them. The audit sees that enough succeed.
    async fn play_foul(&mut self) {
        let bridge = self.rig.snapshot(0).await.unwrap();
        if self.liar.is_none() || self.rng.random_ratio(1, 3) {
            let periods = bridge.accepted.size..=bridge.current_period().0;
            let lie = if periods.is_empty() {
                "header".into()
            } else {
                format!("committee:{}", self.rng.random_range(periods))
            };
            self.liar = Some(format!("popos drill --once --lie {lie} --data-dir liar-{}", self.now));
        }
        let _ = self.rig.run(LIAR, self.liar.as_ref().unwrap()).await;
        if self.rng.random_ratio(1, 6) || self.faults.values().sum::<u32>() == 4 {
            let _ = self.rig.run(NUISANCE, "popos drill --once --harass 1").await;
        }
        if self.rng.random_ratio(1, 16) || self.faults.values().sum::<u32>() == 1 {
            let _ = self.rig.run(NUISANCE, "popos alarm").await;
        }
    }

    /// A flood is played to its end before the next begins. Each finds the challengers with little money.
    async fn flood(&mut self, may_begin: bool) {
        let is_over =
            self.rig.snapshot(0).await.unwrap().claims.iter().all(|claim| claim.claimant != address(FLOODER));
        if may_begin && is_over && (self.flood.is_none() || self.rng.random_ratio(1, 4)) {
            for challenger in [2, 6] {
                let quarter = U256::from(250_000_000_000_000_000u64);
                cheat(&self.rig, "anvil_setBalance", json!([address(challenger), quarter])).await;
            }
            self.flood = Some(format!("{FLOOD} --data-dir flood-{}", self.now));
        }
        let _ = self.rig.run(FLOODER, self.flood.as_ref().unwrap()).await;
    }

    /// The liar forgets its earlier lies, and those that have only lapsed would stay seated for good.
    async fn collect_lapsed(&self) {
        let bridge = self.rig.snapshot(0).await.unwrap();
        for claim in bridge.pending().filter(|claim| claim.claimant == address(LIAR)) {
            if bridge.has_passed_its_window(claim) && bridge.hold(claim) == Hold::Lapsed {
                make(
                    &self.rig,
                    LIAR,
                    &bridge,
                    &Move::Accept { seat: claim.seat, claim: *claim.claim().unwrap() },
                )
                .await;
            }
        }
    }

    async fn break_something(&mut self) {
        let fault = match self.rng.random_range(0..8) {
            0..=2 => {
                let (mut running, _) = self.bots[self.rng.random_range(2..4)].take().unwrap();
                running.process.kill().await.unwrap();
                "kill"
            }
            3 | 4 => {
                cheat(&self.rig, "anvil_reorg", json!([self.rng.random_range(1..=3), []])).await;
                self.catch_up().await;
                "reorg"
            }
            5 => {
                let fee = U256::from(self.rng.random_range(20..200u64) * 1_000_000_000);
                cheat(&self.rig, "anvil_setNextBlockBaseFeePerGas", json!([fee])).await;
                cheat(&self.rig, "evm_mine", json!([])).await;
                "fee spike"
            }
            _ => {
                self.proxies.iter().for_each(|proxy| proxy.set_down(self.rng.random_ratio(3, 5)));
                "outage"
            }
        };
        *self.faults.entry(fault).or_default() += 1;
    }

    async fn check(&mut self) -> Snapshot {
        for (running, _) in self.bots.iter_mut().flatten() {
            assert!(running.process.try_wait().unwrap().is_none(), "a bot has exited");
        }
        let mut reader = self.rig.reader(0).unwrap();
        let (bridge, _) = eventually("a snapshot", async || reader.read().await.ok()).await;
        let chain = self.rig.feed.chain().unwrap().read();
        assert_eq!(bridge.accepted.header, chain.header_at(bridge.accepted.header.slot));
        assert_eq!(bridge.accepted.last_committee, chain.committee(bridge.accepted.size - 1));
        let mut names = HashSet::new();
        for claim in bridge.pending() {
            assert!(!is_liar(claim.claimant) || !bridge.is_acceptable(claim), "a lie got through");
            assert!(is_liar(claim.claimant) || names.insert((claim.claimant, claim.id)), "claimed twice");
        }
        bridge
    }

    /// Goes through every event: only lies were defeated or lapsed, and no honest challenger lost a bond.
    /// A lie is told by what it claims, and not by its sender: when anvil reorgs while it mines, one
    /// transaction's hash can turn up in the logs of two blocks.
    async fn audit(&self) -> BTreeMap<&'static str, u32> {
        let logs: Vec<Log> =
            self.rig.anvil.rpc.call("eth_getLogs", [json!({"fromBlock": "0x0"})]).await.unwrap();
        let (mut tally, mut lies, mut challengers) =
            (BTreeMap::new(), HashSet::new(), HashMap::<_, Address>::new());
        for log in logs {
            let outcome = match BridgeEvents::decode_raw_log(log.topics(), &log.data().data).unwrap() {
                BridgeEvents::ClaimPosted(event) => {
                    let (chain, claim) = (self.rig.feed.chain().unwrap().read(), &event.claim);
                    let is_true = claim.lastCommittee == chain.committee(u64::from(claim.size) - 1)
                        && chain.header_at(claim.header.slot) == claim.header.clone().into();
                    lies.extend((!is_true).then_some(event.id));
                    "posted"
                }
                BridgeEvents::ClaimAccepted(event) if !lies.contains(&event.id) => "accepted",
                BridgeEvents::ClaimDefeated(event) if lies.contains(&event.id) => "defeated",
                BridgeEvents::ClaimLapsed(event) if lies.contains(&event.id) => "lapsed",
                event @ (BridgeEvents::ClaimAccepted(_)
                | BridgeEvents::ClaimDefeated(_)
                | BridgeEvents::ClaimLapsed(_)) => {
                    panic!("{event:?}")
                }
                BridgeEvents::AlarmRaised(_) => "alarms",
                BridgeEvents::ClaimProven(_) => "proven",
                BridgeEvents::Challenged(event) => {
                    challengers.insert(event.game, event.challenger);
                    "games"
                }
                BridgeEvents::GameClosed(event) if event.bondTo != challengers[&event.game] => {
                    let loser = challengers[&event.game];
                    assert!(loser == address(NUISANCE) || is_liar(loser), "an honest bond was lost");
                    "defended"
                }
                _ => continue,
            };
            *tally.entry(outcome).or_default() += 1;
        }
        tally
    }

    fn resident_kb(&self, bot: usize) -> u64 {
        let pid = self.bots[bot].as_ref().unwrap().0.process.id().unwrap().to_string();
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok();
        let from_proc = status.and_then(|status| Some(status.split_once("VmRSS:")?.1.to_owned()));
        let from_ps = || {
            String::from_utf8(
                std::process::Command::new("ps").args(["-o", "rss=", "-p", &pid]).output().unwrap().stdout,
            )
            .unwrap()
        };
        from_proc.unwrap_or_else(from_ps).split_whitespace().next().unwrap().parse().unwrap()
    }
}
