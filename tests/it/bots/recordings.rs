//! The whole job on real Ethereum data.

use alloy::{
    primitives::{B256, Bytes},
    sol,
    sol_types::SolCall,
};
use popos_core::{game::Turn, tree::Tree, units::Seconds};
use popos_runtime::destination::BridgeFile;
use serde_json::json;

use super::*;
use crate::support::{
    recorded::{self, Recorded},
    rig,
};

// Written out as the public interface has them, not taken from the artifacts.
sol! {
    function latest() external view returns (uint64 slot, bytes32 beaconRoot, bytes32 executionBlockHash);
    function tree() external view returns (uint64 firstPeriod, uint64 size, bytes32 root);
}

async fn view<C: SolCall>(rig: &Rig, call: C) -> C::Return {
    let to = BridgeFile::load(&rig.path("bridge.json")).unwrap().address;
    let call = json!({"to": to, "data": Bytes::from(call.abi_encode())});
    C::abi_decode_returns(&rig.anvil.rpc.call::<Bytes>("eth_call", (call, "latest")).await.unwrap()).unwrap()
}

async fn assert_ends_as_expected(rig: &Rig, recorded: &Recorded) {
    let (expected, latest, tree) =
        (&recorded.expected, view(rig, latestCall {}).await, view(rig, treeCall {}).await);
    assert_eq!(
        (latest.slot, latest.beaconRoot, latest.executionBlockHash),
        (expected.latest.slot, expected.latest.beacon_root, expected.latest.execution_block_hash)
    );
    let first = recorded.bootstrap().await.current_sync_committee.root();
    let committees: Vec<B256> =
        expected.handovers.iter().map(|handover| handover.next_committee_root).collect();
    let root = Tree::new(expected.first_period, 0, [first].into_iter().chain(committees)).root(expected.size);
    assert_eq!((tree.firstPeriod, tree.size, Some(tree.root)), (expected.first_period, expected.size, root));
}

#[tokio::test(flavor = "multi_thread")]
async fn every_recording_is_bridged_to_what_is_expected() {
    for recorded in recorded::all() {
        let rig = rig::recorded(&recorded).await;
        // Nothing but the key comes from the environment here.
        let run = async |player: u8, line: &str, flags: &[&str]| {
            let mut command = rig.command(player, line);
            command
                .env_clear()
                .env("POPOS_PRIVATE_KEY", crate::support::anvil::account(player).to_bytes().to_string());
            let output =
                command.args(["--rpc", &rig.anvil.url, "--beacon", &recorded.folder]).args(flags).output();
            let output = output.await.unwrap();
            assert!(
                output.status.success(),
                "{}: {}",
                recorded.folder,
                String::from_utf8_lossy(&output.stderr)
            );
        };
        let checkpoint = recorded.expected.checkpoint.beacon_root.to_string();
        run(
            DEPLOYER,
            "popos deploy --out bridge.json",
            &["--network", &recorded.network, "--checkpoint", &checkpoint],
        )
        .await;
        run(RELAYER, "popos-relayer --bridge bridge.json --once", &[]).await;
        rig.warp(FOUR_HOURS - 600).await.unwrap();
        run(CHALLENGER, "popos-challenger --bridge bridge.json --once", &[]).await;
        assert_eq!(view(&rig, latestCall {}).await.beaconRoot, recorded.expected.checkpoint.beacon_root);
        rig.warp(600).await.unwrap();
        run(RELAYER, "popos-relayer --bridge bridge.json --once", &[]).await;

        assert_ends_as_expected(&rig, &recorded).await;
        assert_eq!((gain(&rig, RELAYER).await, transactions(&rig, RELAYER).await), (0, 2));
        assert_eq!(transactions(&rig, CHALLENGER).await, 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn on_mainnet_history_two_liars_are_slashed_and_the_truth_is_defended() {
    const HEADER_LIAR: u8 = 5;
    let Some(recorded) = recorded::named("mainnet-deneb") else { return };
    let rig = rig::recorded(&recorded).await;
    let run = async |player, line| rig.run(player, line).await.unwrap();
    run(DEPLOYER, "popos deploy --degree 4 --clock 1h").await;
    run(RELAYER, "popos-relayer --once").await;
    run(LIAR, "popos drill --once --lie committee:1370").await;
    run(HEADER_LIAR, "popos drill --once --lie header").await;

    let (mut log, lie) = (String::new(), claim_name(&rig, 2).await);
    for _ in 0..3 {
        log += &run(CHALLENGER, "popos-challenger --once").await;
        run(LIAR, "popos drill --once --lie committee:1370").await;
    }
    assert!(log.contains(&format!("refute {lie} with the true handover to period 1370")), "{log}");
    run(HEADER_LIAR, "popos drill --once --lie header").await;
    rig.warp(3600).await.unwrap();
    run(CHALLENGER, "popos-challenger --once").await;
    assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 1);

    run(NUISANCE, "popos drill --once --harass 1").await;
    while !run(RELAYER, "popos-relayer --once").await.contains("prove the handover") {
        let snapshot = rig.snapshot(0).await.unwrap();
        assert_eq!(snapshot.games[0].turn, Turn::Pick);
        let left = snapshot.games[0].deadline().since(snapshot.now);
        rig.warp((left - Seconds(110)).0).await.unwrap();
        run(NUISANCE, "popos drill --once --harass 1").await;
    }
    rig.warp(FOUR_HOURS).await.unwrap();
    run(RELAYER, "popos-relayer --once").await;

    assert_ends_as_expected(&rig, &recorded).await;
    for (player, expected) in
        [(RELAYER, 50), (CHALLENGER, 1000), (LIAR, -1000), (HEADER_LIAR, -1000), (NUISANCE, -50)]
    {
        assert_eq!(gain(&rig, player).await, expected, "player {player}");
    }
}
