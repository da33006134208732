//! What an operator sees and chooses.

use std::fs;

use popos::devnet::{Chain, Config};
use serde_json::Value;

use super::*;
use crate::support::{
    anvil::account,
    rig::{self, Feed, Running, START, eventually, refusal, until},
};

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_with_no_key_reports_a_lie() {
    let rig = deployed(3, "").await;
    let mut command = rig.command(0, "popos-challenger --watch-only --metrics 0 --log-format json");
    let challenger = Running::start(command.env_remove("POPOS_PRIVATE_KEY"));
    let monitor = Monitor::of(&challenger).await;
    assert!(monitor.0.is_loopback());
    eventually("health", async || (monitor.get("health").await?.0 == 200).then_some(())).await;
    assert_eq!(monitor.gauge("false_claims").await, Some(0.0));

    rig.run(LIAR, "popos drill --once --lie committee:1").await.unwrap();
    let report =
        eventually("the report", async || monitor.get("health").await.filter(|(status, _)| *status == 503))
            .await;
    let is_false = format!("{} is false", claim_name(&rig, 1).await);
    assert!(report.1.contains(&is_false), "{report:?}");
    assert_eq!(monitor.gauge("false_claims").await, Some(1.0));
    assert!(refusal(&mut rig.command(0, "popos-challenger --watch-only --once")).await.contains(&is_false));

    // With nobody to act on the report, the lie is accepted.
    rig.warp(FOUR_HOURS).await.unwrap();
    rig.run(LIAR, "popos drill --once --lie committee:1").await.unwrap();
    challenger.logs("the bridge has accepted what the source chain contradicts").await;
    assert!(
        challenger
            .log()
            .lines()
            .all(|line| serde_json::from_str::<Value>(line).unwrap()["level"].is_string())
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn metrics_and_status_show_a_game_and_the_alert_rules_use_only_those() {
    let rig = deployed(9, "").await;
    rig.run(LIAR, "popos drill --once --lie committee:5").await.unwrap();
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    rig.run(LIAR, "popos drill --once --lie committee:5").await.unwrap();
    rig.warp(600).await.unwrap();

    let status: Value = serde_json::from_str(&rig.run(0, "popos status --json").await.unwrap()).unwrap();
    let (game, text) = (&status["games"][0], rig.run(0, "popos status").await.unwrap());
    assert_eq!((&game["turn"], &game["periods"]), (&"pick".into(), &serde_json::json!([4, 7])));
    assert!(text.contains("on periods 4-7") && text.contains("the challenger must pick before"), "{text}");

    // It cannot pay to move, so the game stays as it is.
    cheat(&rig, "anvil_setBalance", serde_json::json!([account(CHALLENGER).address(), "0x0"])).await;
    let challenger = Running::start(&mut rig.command(CHALLENGER, "popos-challenger --metrics localhost:0"));
    let monitor = Monitor::of(&challenger).await;
    challenger.logs("ERROR cannot refute").await;
    let left = game["deadline"].as_f64().unwrap() - status["time"].as_f64().unwrap();
    for (name, value) in
        [("least_clock_seconds", left), ("open_games", 1.0), ("balance_ether", 0.0), ("healthy", 0.0)]
    {
        assert_eq!(monitor.gauge(name).await, Some(value), "{name}");
    }
    assert!(monitor.gauge("needed_ether").await.unwrap() > 0.05);

    let (page, rules) = (monitor.get("metrics").await.unwrap().1, include_str!("../../../ops/alerts.yml"));
    let names =
        rules.split(|c: char| !c.is_ascii_lowercase() && c != '_').filter(|word| word.starts_with("popos_"));
    assert!(names.inspect(|name| assert!(page.contains(&format!("\n{name}")), "{name}")).count() > 8);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_keeps_its_name_and_the_next_in_its_seat_has_another() {
    let rig = deployed(3, "").await;
    let mut names = Vec::new();
    for (player, line) in [(LIAR, "popos drill --once --lie committee:2"), (RELAYER, "popos-relayer --once")]
    {
        let posting = rig.run(player, line).await.unwrap();
        let name = claim_name(&rig, 1).await;
        assert!(posting.contains(&format!("(id {})", name.trim_start_matches("claim 1-"))), "{posting}");
        assert!(rig.run(0, "popos status").await.unwrap().contains(name.trim_start_matches("claim")));
        let log = rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
        assert!(log.contains(&format!("{name} is {}", player == RELAYER)), "{log}");
        assert_eq!(log.matches("claim 1").count(), log.matches(&name).count(), "{log}");
        names.push(name);
    }
    assert_ne!(names[0], names[1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn relayers_do_not_repeat_each_other_and_keep_their_cadence() {
    let rig = deployed(2, "").await;
    let pending = async || rig.snapshot(0).await.unwrap().claims.len();
    for (seconds, player, flags, expected) in [
        (0, RELAYER, "", 1),
        (0, 5, "--cadence 1h", 1),
        (1800, 5, "--cadence 1h", 1),
        (0, RELAYER, "", 1),
        (2700, 5, "--cadence 1h", 2),
        (0, RELAYER, "--cadence 1h", 2),
    ] {
        rig.warp(seconds).await.unwrap();
        rig.run(player, &format!("popos-relayer --once {flags}")).await.unwrap();
        assert_eq!(pending().await, expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pool_pays_a_relayer_and_credit_can_be_withdrawn_by_hand() {
    let rig = deployed(3, "--reward 0.1eth").await;
    assert!(rig.run(DEPLOYER, "popos fund 0.2eth").await.unwrap().contains("The reward pool holds 0.2 ETH."));
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.anvil.warp(FOUR_HOURS + 120).await.unwrap();
    // A stranger has the claim accepted, which leaves its collateral and reward as credit.
    rig.run(5, "popos-relayer --once").await.unwrap();
    assert!(rig.run(RELAYER, "popos status").await.unwrap().contains("Credit     1.2 ETH"));

    rig.run(RELAYER, &format!("popos withdraw --to {}", account(6).address())).await.unwrap();
    assert_eq!(gain(&rig, 6).await, 1200);
    assert!(rig.run(RELAYER, "popos withdraw").await.unwrap().contains("nothing"));
}

#[tokio::test(flavor = "multi_thread")]
async fn instant_is_used_where_it_is_allowed_and_asked_for() {
    for (terms, flags, is_instant) in
        [("--instant", "--instant", true), ("--instant", "", false), ("", "--instant", false)]
    {
        let rig = deployed(2, terms).await;
        rig.run(RELAYER, &format!("popos-relayer --once {flags}")).await.unwrap();
        let bridge = rig.snapshot(0).await.unwrap();
        assert_eq!((bridge.accepted.size, bridge.claims.len()), if is_instant { (2, 0) } else { (1, 1) });
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_steward_carries_the_bridge_over_a_fork_that_the_bots_warn_of() {
    // Gloas comes a day after the deployment, whose node has not heard of it.
    let before = Config { fork_epochs: vec![0; 6], ..Config::spanning(1, 2, START) };
    let after = Config { fork_epochs: [&[0; 6][..], &[384 + 225]].concat(), ..before.clone() };
    let old = Feed::simulated(Chain::new(before, START)).await.unwrap();
    let rig = rig::start(Feed::simulated(Chain::new(after, START)).await.unwrap(), START, &[]).await;
    let flags = format!(
        "--beacon {} --network {} --steward {} --timelock 13h",
        old.beacon,
        old.network,
        account(5).address()
    );
    rig.run(DEPLOYER, &format!("popos deploy {flags}")).await.unwrap();

    let relayer = Running::start(&mut rig.command(RELAYER, "popos-relayer --metrics 0"));
    relayer.logs("the contract's table lacks it").await;
    let monitor = Monitor::of(&relayer).await;
    eventually("the gauge", async || monitor.gauge("missing_fork").await.filter(|value| *value == 1.0)).await;
    assert!(refusal(&mut rig.command(6, "popos steward propose")).await.contains("the steward is"));
    assert!(
        refusal(&mut rig.command(5, "popos steward propose --network sepolia")).await.contains("--network")
    );
    for step in ["propose", "cancel", "propose"] {
        rig.run(5, &format!("popos steward {step}")).await.unwrap();
    }
    assert!(rig.run(0, "popos status").await.unwrap().contains("in its timelock until"));

    rig.warp(26 * 3600).await.unwrap();
    let is_past_fork = |claim: &popos_core::game::ClaimSeat| {
        claim.posted.as_ref().unwrap().claim.header.slot > (384 + 225) * 32
    };
    until(&rig, "a claim after the fork", |bridge| bridge.claims.iter().any(is_past_fork)).await;
    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();
    relayer.logs("prove the").await;
    eventually("the gauge", async || monitor.gauge("missing_fork").await.filter(|value| *value == 0.0)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn completions_cover_each_program_and_the_units_pass_only_real_flags() {
    let rig = rig::simulated(1).await;
    assert!(rig.run(0, "popos completions bash").await.unwrap().contains("--collateral"));
    for program in ["popos-relayer", "popos-challenger"] {
        let completions = rig.run(0, &format!("popos completions zsh {program}")).await.unwrap();
        let unit =
            fs::read_to_string(format!("{}/ops/{program}.service", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let flags = unit.split_whitespace().filter(|word| word.starts_with("--"));
        assert!(
            flags.inspect(|flag| assert!(completions.contains(&format!("{flag}=")), "{flag}")).count() > 2
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_with_only_pragues_rules_can_judge_a_dispute() {
    let feed = Feed::simulated(Chain::new(Config::spanning(1, 2, START), START)).await.unwrap();
    let rig = rig::start(feed, START, &["--hardfork", "prague"]).await;
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();
    assert!(rig.run(RELAYER, "popos-relayer --once").await.unwrap().contains("prove the handover"));
}
