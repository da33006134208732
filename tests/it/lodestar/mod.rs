//! Another implementation's bytes: replies of Lodestar's light-client server, from Deneb to Gloas.
//! `recording/README.md` says how they were made.

use std::path::{Path, PathBuf};

use alloy::primitives::{B256, U256};
use popos_beacon::{ForkName, Genesis, Network, block::BlockLayout, wire};
use popos_core::{game::Hold, source::Header, units::Period};
use popos_ethereum::source;
use serde_json::Value;

use crate::support::{
    released,
    rig::{self, Feed},
};

const FORKS: [ForkName; 4] = [ForkName::Deneb, ForkName::Electra, ForkName::Fulu, ForkName::Gloas];
const FORMATS: [&str; 2] = ["json", "ssz"];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/lodestar/recording").join(name)
}

fn read(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

fn network() -> (Network, Genesis) {
    let network = source::network(path("config.yaml").to_str().unwrap()).unwrap();
    (network, wire::plain(&read("json/genesis.json")).unwrap().remove(0))
}

/// The header that was finalized in this fork, by Lodestar's word and with no hashing of ours.
fn expected(fork: ForkName) -> Header {
    let reply =
        |kind| serde_json::from_slice::<Value>(&read(&format!("forks/{}_{kind}.json", fork.lowercase())));
    let (header, block) = (reply("header").unwrap(), reply("block").unwrap());
    let hash = |value: &Value| value.as_str().unwrap().parse::<B256>().unwrap();
    let message = &block["data"]["message"];
    assert_eq!(block["version"], fork.lowercase());
    Header {
        slot: message["slot"].as_str().unwrap().parse().unwrap(),
        beacon_root: hash(&header["data"]["root"]),
        execution_block_hash: hash(match fork {
            ForkName::Gloas => {
                &message["body"]["signed_execution_payload_bid"]["message"]["parent_block_hash"]
            }
            _ => &message["body"]["execution_payload"]["block_hash"],
        }),
    }
}

#[test]
fn each_forks_finality_update_and_block_prove_what_lodestar_says() {
    let (network, genesis) = network();
    let forks = network.fork_table(&genesis);
    for format in FORMATS {
        let bootstrap = wire::bootstrap(&read(&format!("{format}/bootstrap.{format}"))).unwrap();
        let handover = wire::updates(&read(&format!("{format}/updates/1.{format}"))).unwrap().remove(0);
        let committees = [bootstrap.current_sync_committee, handover.next_sync_committee.unwrap()];
        for fork in FORKS {
            let reply = |kind| read(&format!("forks/{}_{kind}.{format}", fork.lowercase()));
            let (update, expected) = (wire::finality_update(&reply("finality")).unwrap(), expected(fork));
            let verified = update.verify(&forks, &committees[update.period() as usize - 1]).unwrap();
            assert_eq!(verified.header, expected, "{fork:?} in {format}");

            let proven =
                BlockLayout::of(fork).unwrap().prove_execution_hash(&reply("block"), expected.beacon_root);
            assert_eq!(proven.unwrap(), expected.execution_block_hash, "{fork:?} in {format}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bridge_crosses_a_period_and_three_forks_and_two_lies_are_defeated() {
    const HOUR: u64 = 3600;
    let [deployer, relayer, challenger, header_liar, committee_liar] = [0, 1, 2, 3, 4];
    let ((network, genesis), last) = (network(), expected(ForkName::Gloas));
    for format in FORMATS {
        let checkpoint =
            wire::bootstrap(&read(&format!("{format}/bootstrap.{format}"))).unwrap().header.beacon;
        let [folder, config] = [format, "config.yaml"].map(|name| path(name).to_str().unwrap().to_owned());
        let time = network.slot_clock(&genesis).time_of(last.slot + 128);
        let rig = rig::start(Feed::recorded(folder, config, checkpoint.root()), time, &[]).await;
        let run = async |player, line| rig.run(player, line).await.unwrap();

        run(deployer, "popos deploy --window 20m --clock 5m").await;
        run(relayer, "popos-relayer --once").await;
        run(header_liar, "popos drill --once --lie header").await;
        run(committee_liar, "popos drill --once --lie committee:2").await;
        assert_eq!(rig.snapshot(relayer).await.unwrap().pending().count(), 3);

        // The alarm has the contract itself verify Lodestar's handover and its Gloas finality proof.
        run(deployer, "popos alarm").await;
        run(relayer, "popos-relayer --once").await;
        let bridge = rig.snapshot(relayer).await.unwrap();
        assert_eq!(bridge.hold(&bridge.claims[0]), Hold::Proven);

        let before = rig.balance(challenger).await.unwrap();
        run(challenger, "popos-challenger --once").await;
        rig.warp(HOUR / 10).await.unwrap();
        run(challenger, "popos-challenger --once").await;
        assert_eq!(rig.snapshot(relayer).await.unwrap().pending().count(), 1);
        let winnings = rig.balance(challenger).await.unwrap() - before;
        assert!(
            winnings > U256::from(99 * 10u64.pow(16)),
            "half of each lie's collateral, less gas: {winnings}"
        );

        rig.warp(HOUR / 4).await.unwrap();
        run(relayer, "popos-relayer --once").await;
        let bridge = rig.snapshot(relayer).await.unwrap();
        assert_eq!((bridge.accepted.header, bridge.first_period, bridge.accepted.size), (last, Period(1), 2));
    }
}

#[test]
fn a_program_on_the_stable_modules_prints_the_same_with_both_releases() {
    let checkpoint = wire::bootstrap(&read("ssz/bootstrap.ssz")).unwrap().header.beacon.root();
    let output = |program: PathBuf| {
        let mut command = std::process::Command::new(program);
        command.args(["config.yaml", "json/genesis.json"].map(path)).arg(checkpoint.to_string());
        let output = command.args(["ssz/bootstrap.ssz", "json/updates/1.json"].map(path)).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let ours = output(Path::new(env!("CARGO_BIN_EXE_popos")).with_file_name("examples/verify"));
    assert!(ours.contains("\n3 committees with the root 0x"), "{ours}");
    if let Some(folder) = released::folder() {
        assert_eq!(output(folder.join("verify")), ours);
    }
}
