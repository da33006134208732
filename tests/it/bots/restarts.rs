//! Stopping, killing and restarting a bot, and its data directory.

use std::{fs, path::PathBuf};

use popos_runtime::destination::BridgeFile;

use super::*;
use crate::support::rig::{Running, eventually, refusal, until};

/// Where the relayer keeps its evidence.
fn defences(rig: &Rig) -> PathBuf {
    let BridgeFile { chain_id, address, .. } = BridgeFile::load(&rig.path("bridge.json")).unwrap();
    rig.path(&format!("data-{RELAYER}/{chain_id}-{address:#x}/defences"))
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_names_the_stakes_and_a_directory_has_one_user() {
    let rig = deployed(3, "").await;
    let mut relayer = Running::start(&mut rig.command(RELAYER, "popos-relayer"));
    until(&rig, "a claim", |bridge| bridge.claims.len() == 1).await;
    let second = refusal(&mut rig.command(RELAYER, "popos-relayer --once")).await;
    assert!(second.contains("another process is using data-1"), "{second}");

    let pid = relayer.process.id().unwrap();
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -TERM {pid}")])
            .status()
            .unwrap()
            .success()
    );
    assert!(relayer.process.wait().await.unwrap().success());
    let snapshot = rig.snapshot(0).await.unwrap();
    let until = popos_core::show::show_time(snapshot.window_end(&snapshot.claims[0]));
    assert!(
        relayer
            .log()
            .contains(&format!("1 ETH of collateral on {}, until {until}", claim_name(&rig, 1).await)),
        "{}",
        relayer.log()
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_header_is_defended_from_disk_after_the_node_has_moved_on() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.warp(3600).await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();

    let elsewhere = refusal(&mut rig.command(RELAYER, "popos-relayer --once --data-dir empty")).await;
    assert!(elsewhere.contains("its evidence is not in the data directory"), "{elsewhere}");
    assert!(rig.run(RELAYER, "popos-relayer --once").await.unwrap().contains("prove the header"));
    assert_eq!(gain(&rig, RELAYER).await, -950);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_claim_is_sent_unless_its_evidence_is_saved() {
    let rig = deployed(2, "").await;
    let relayer = Running::start(&mut rig.command(RELAYER, "popos-relayer --cadence 3d"));
    relayer.logs("starting").await;
    fs::remove_dir(defences(&rig)).unwrap();
    rig.warp(2 * 24 * 3600).await.unwrap();

    relayer.logs("cannot write").await;
    assert_eq!(transactions(&rig, RELAYER).await, 0);
    fs::create_dir(defences(&rig)).unwrap();
    until(&rig, "a claim", |bridge| bridge.claims.len() == 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_newer_format_is_refused_and_left_alone() {
    let rig = deployed(1, "").await;
    fs::create_dir(rig.path("data-1")).unwrap();
    fs::write(rig.path("data-1/format"), "2\n").unwrap();
    assert!(refusal(&mut rig.command(RELAYER, "popos-relayer --once")).await.contains("upgrade popos"));
    assert_eq!(fs::read_to_string(rig.path("data-1/format")).unwrap(), "2\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_that_starts_late_hears_a_slow_node_out() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.warp(FOUR_HOURS - 900).await.unwrap();
    // The walk back to the claimed header now takes several rounds.
    let slow = crate::support::proxy::Proxy::start(&rig.feed.beacon).await;
    slow.rule(|_, _| {
        std::thread::sleep(std::time::Duration::from_millis(70));
        None
    });
    let log = rig.run(CHALLENGER, &format!("popos-challenger --once --beacon {}", slow.url())).await.unwrap();
    assert!(
        log.contains("cannot tell yet")
            && log.contains(&format!("INFO {} is true", claim_name(&rig, 1).await)),
        "{log}"
    );
    assert_eq!(transactions(&rig, CHALLENGER).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn evidence_is_kept_while_it_can_matter_and_does_not_pile_up() {
    let rig = deployed(1, "").await;
    let files = || fs::read_dir(defences(&rig)).into_iter().flatten().map(|file| file.unwrap().path());
    let saved = || files().filter(|path| path.extension() == Some("ssz".as_ref())).collect::<Vec<_>>();
    let mut thrifty = Running::start(&mut rig.command(RELAYER, "popos-relayer --gas-ceiling 1wei"));
    let mut drafts = Vec::new();
    while drafts.len() < 3 {
        let is_new = |saved: &Vec<PathBuf>| saved.len() == 1 && !drafts.contains(&saved[0]);
        let draft = eventually("one new draft", async || Some(saved()).filter(is_new)).await;
        drafts.extend(draft);
        rig.warp(1800).await.unwrap();
    }
    thrifty.process.kill().await.unwrap();

    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let posted = defences(&rig).join(format!("{}.ssz", rig.snapshot(0).await.unwrap().claims[0].id));
    for (hours, is_kept) in [(5, true), (20, false)] {
        rig.warp(hours * 3600).await.unwrap();
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        assert_eq!(posted.exists(), is_kept);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_challenger_restarted_with_no_source_stakes_only_on_what_it_has_not_verified() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    rig.warp(600).await.unwrap();
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    fs::create_dir(rig.path("nothing")).unwrap();

    // First the true claim's margin begins, and then the lie's.
    for (seconds, alarms) in [(FOUR_HOURS * 3 / 4 - 300, 0), (600, 1)] {
        rig.warp(seconds).await.unwrap();
        refusal(&mut rig.command(CHALLENGER, "popos-challenger --once --beacon nothing")).await;
        assert_eq!(transactions(&rig, CHALLENGER).await, alarms);
    }
}
