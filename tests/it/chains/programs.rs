//! The real programs on Sui, Cardano and Algorand.

use popos::devnet::{
    algorand::AlgorandChain,
    cardano::CardanoChain,
    server::Server,
    sui::{self, SuiChain, Validators},
};
use popos_core::{
    game::Hold,
    source::{block_slot, stamp},
    units::{Period, Timestamp},
};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{
    fixtures, provers,
    rig::{self, Feed, Rig, Running, START, refusal},
};

const DEPLOYER: u8 = 0;
const RELAYER: u8 = 1;
const CHALLENGER: u8 = 2;
const LIAR: u8 = 3;
const OTHER_LIAR: u8 = 4;
const HOUR: u64 = 3600;

async fn sui_node(epochs: u64) -> (Server, Feed) {
    let chain = SuiChain::new(1, 4, epochs, Timestamp(START)).unwrap();
    let (checkpoint, node) =
        (chain.checkpoint().unwrap(), Server::start(sui::router(chain).unwrap()).await.unwrap());
    let feed = Feed::recorded(node.url.clone(), "sui".into(), checkpoint);
    (node, feed)
}

async fn aggregator(epochs: u64) -> (Server, Feed) {
    let chain = CardanoChain::new(1, epochs, Timestamp(START)).unwrap();
    let (checkpoint, node) = (chain.checkpoint().unwrap(), Server::start(chain.router()).await.unwrap());
    let feed = Feed::recorded(node.url.clone(), "cardano".into(), checkpoint);
    (node, feed)
}

/// The JSON at the end of a command's output.
fn json_in(output: &str) -> Value {
    serde_json::from_str(&output[output.find("{\n").unwrap()..]).unwrap()
}

/// A true claim with one new leaf is held by an alarm, proven and accepted. Both kinds of lie are defeated.
/// The challenger follows `later_source`.
async fn play(rig: &Rig, later_source: &str) {
    let run = async |player, line: &str| rig.run(player, line).await.unwrap();
    run(DEPLOYER, "popos deploy --clock 1h").await;
    run(RELAYER, "popos-relayer --once").await;
    let bridge = rig.snapshot(RELAYER).await.unwrap();
    let truth = *bridge.claims[0].claim().unwrap();
    assert_eq!(truth.new_leaves(), 1);
    run(LIAR, "popos drill --once --lie header").await;
    run(OTHER_LIAR, &format!("popos drill --once --lie committee:{}", bridge.first_period + 1)).await;

    let log = run(CHALLENGER, &format!("popos-challenger --once --source {later_source}")).await;
    let bridge = rig.snapshot(CHALLENGER).await.unwrap();
    assert_eq!((bridge.pending().count(), bridge.games.iter().count()), (2, 1), "{log}");
    assert_eq!(bridge.games[0].claim_seat, 2, "only the false header has a game");

    run(DEPLOYER, "popos alarm").await;
    run(RELAYER, "popos-relayer --once").await;
    let bridge = rig.snapshot(RELAYER).await.unwrap();
    assert_eq!(bridge.hold(&bridge.claims[0]), Hold::Proven);

    rig.warp(4 * HOUR).await.unwrap();
    run(CHALLENGER, "popos-challenger --once").await;
    run(RELAYER, "popos-relayer --once").await;
    run(DEPLOYER, "popos withdraw").await;
    let bridge = rig.snapshot(RELAYER).await.unwrap();
    assert_eq!(
        (bridge.accepted.header, bridge.accepted.root, bridge.pending().count()),
        (truth.header, truth.root, 0)
    );
    assert!(run(DEPLOYER, "popos status").await.contains(&truth.header.beacon_root.to_string()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bridge_from_sui_takes_the_truth_and_slashes_two_liars() {
    let (_node, feed) = sui_node(2).await;
    // A header is known to be false once the chain has gone past its second.
    let mut chain = SuiChain::new(1, 4, 2, Timestamp(START)).unwrap();
    chain.latest += 8;
    let later = Server::start(sui::router(chain).unwrap()).await.unwrap();
    play(&rig::start(feed, START, &[]).await, &later.url).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bridge_from_cardano_takes_the_truth_and_slashes_two_liars() {
    let (node, feed) = aggregator(2).await;
    play(&rig::start(feed, START, &[]).await, &node.url).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_instant_bridge_takes_a_new_epoch_at_once() {
    let (_node, feed) = aggregator(2).await;
    let rig = rig::start(feed, START, &[]).await;
    rig.run(DEPLOYER, "popos deploy --instant").await.unwrap();
    rig.run(RELAYER, "popos-relayer --once --instant").await.unwrap();
    assert_eq!(rig.snapshot(RELAYER).await.unwrap().accepted.size, 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_recordings_are_relayed_in_one_claim_each() {
    let Some(data) = fixtures() else { return };
    let sui = "0xc325c667809d276f97fb6d53b0b9a350750aa6e9fbaa63c4c5612f92e359e941".parse().unwrap();
    let preview = popos_cardano::Network::named("cardano-preview").unwrap();
    let mithril = popos::bench::chains::subject::cardano(&data.join("cardano"), preview).await.unwrap();
    for (folder, network, checkpoint, time, slot, size) in [
        ("sui/testnet", "sui-testnet", sui, 1_697_642_100, stamp(1_697_642_034, Period(160)), 159),
        ("cardano", preview.name, mithril.id.hash, mithril.now().0, block_slot(734, Period(24)), 9),
    ] {
        let feed = Feed::recorded(data.join(folder).to_str().unwrap().into(), network.into(), checkpoint);
        let rig = rig::start(feed, time, &[]).await;
        rig.run(DEPLOYER, "popos deploy").await.unwrap();
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        rig.warp(4 * HOUR).await.unwrap();
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        let accepted = rig.snapshot(RELAYER).await.unwrap().accepted;
        assert_eq!((accepted.header.slot, accepted.size), (slot.unwrap().0, size));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_event_of_mainnet_is_proven_from_the_command_line() {
    let Some(folder) = fixtures().map(|data| data.join("sui/mainnet")) else { return };
    let read =
        |name| popos_sui::recording::parse(&std::fs::read(folder.join(name)).unwrap()).unwrap().remove(0);
    let (first, saved) = (read("20873329.bcs").signed, read("20958462.chk"));
    let executed =
        saved.whole.unwrap().transactions.into_iter().find(|executed| executed.events.is_some()).unwrap();
    let (transaction, event) = (executed.transaction.transaction.digest(), &executed.events.unwrap().0[0]);

    let feed = Feed::recorded(folder.to_str().unwrap().into(), "sui".into(), first.digest);
    let rig = rig::start(feed, saved.signed.summary.time_ms / 1000 + 5, &[]).await;
    let error =
        refusal(&mut rig.command(DEPLOYER, &format!("popos deploy --checkpoint {}", saved.signed.digest)))
            .await;
    assert!(error.contains("not the last of its epoch") && error.contains("20873329"), "{error}");
    let in_base58 = sui_sdk_types::Digest::new(first.digest.0);
    rig.run(DEPLOYER, &format!("popos deploy --checkpoint {in_base58}")).await.unwrap();
    rig.run(DEPLOYER, "popos add checker").await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.warp(4 * HOUR).await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();

    let line = format!("popos prove event {transaction}");
    let proven = json_in(&rig.run(DEPLOYER, &line).await.unwrap());
    assert_eq!(
        (&proven["checkpoint"], &proven["type"]),
        (&20_958_462.into(), &event.type_.to_string().into())
    );
    rig.warp(24 * HOUR).await.unwrap();
    assert!(refusal(&mut rig.command(DEPLOYER, &line)).await.contains("CommitteeTooOld"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_committee_too_large_to_defend_is_neither_deployed_from_nor_claimed() {
    let (small, large, folder) =
        (Validators::draw(1, 4).unwrap(), Validators::draw(2, 1200).unwrap(), TempDir::new().unwrap());
    let digests = [(0, &small), (1, &large)].map(|(epoch, next)| {
        let signed = small
            .sign(Validators::summary(epoch, epoch, (START - 100 + epoch) * 1000, Some(next)), 0..4)
            .unwrap();
        std::fs::write(folder.path().join(epoch.to_string()), bcs::to_bytes(&signed).unwrap()).unwrap();
        signed.checkpoint.digest()
    });
    let feed =
        Feed::recorded(folder.path().to_str().unwrap().into(), "sui".into(), digests[0].into_inner().into());
    let rig = rig::start(feed, START, &[]).await;
    let error =
        refusal(&mut rig.command(DEPLOYER, &format!("popos deploy --checkpoint {}", digests[1]))).await;
    assert!(error.contains("committee is too large"), "{error}");

    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    let error = refusal(&mut rig.command(RELAYER, "popos-relayer --once")).await;
    assert!(error.contains("a proof from period 1 fits no transaction"), "{error}");
    assert!(rig.snapshot(RELAYER).await.unwrap().claims.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn source_goes_before_its_older_name() {
    let (node, feed) = sui_node(2).await;
    let rig =
        rig::start(Feed::recorded("no-such-folder".into(), feed.network, feed.checkpoint), START, &[]).await;
    assert!(refusal(&mut rig.command(DEPLOYER, "popos deploy")).await.contains("POPOS_BEACON"));
    assert!(
        rig.command(DEPLOYER, "popos deploy")
            .env("POPOS_SOURCE", &node.url)
            .output()
            .await
            .unwrap()
            .status
            .success()
    );

    std::fs::write(rig.path("popos.toml"), format!("source = '{}'", node.url)).unwrap();
    let mut relayer = rig.command(RELAYER, "popos-relayer --once --config popos.toml");
    assert!(relayer.env_remove("POPOS_BEACON").output().await.unwrap().status.success());
}

#[tokio::test(flavor = "multi_thread")]
async fn what_only_ethereum_has_is_refused_by_name() {
    let (_node, feed) = aggregator(2).await;
    let rig = rig::start(feed, START, &[]).await;
    let refused = async |line: &str| refusal(&mut rig.command(DEPLOYER, line)).await;
    assert!(refused("popos deploy --network algorand").await.contains("popos sync"));
    assert!(refused("popos deploy --max-age 4d").await.contains("--max-age must be at least 5d"));
    assert!(
        refused(&format!("popos deploy --steward 0x{}", "11".repeat(20)))
            .await
            .contains("--steward is only for")
    );
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    assert!(refused("popos add checker").await.contains("not checked on chain"));
    for line in [
        "popos doctor".into(),
        format!("popos prove block --source-rpc {}", rig.anvil.url),
        format!("popos-relayer --once --source-rpc {}", rig.anvil.url),
        format!("popos-challenger --once --own-node {}", rig.anvil.url),
    ] {
        assert!(refused(&line).await.contains("only for a bridge from Ethereum"), "{line}");
    }
    if let Some(released) = crate::support::released::folder() {
        let error = refusal(&mut rig.other_command(&released.join("popos"), DEPLOYER, "status")).await;
        assert!(error.contains("upgrade popos"), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_client_finds_each_chains_header_among_liars() {
    let (chain, folder) = (AlgorandChain::new(1, 9).unwrap(), TempDir::new().unwrap());
    chain.record(folder.path()).unwrap();
    let algorand = Feed::recorded(
        folder.path().to_str().unwrap().into(),
        "algorand".into(),
        chain.checkpoint().unwrap().hash,
    );
    let ((_node, sui), (_aggregator, cardano)) = (sui_node(9).await, aggregator(9).await);
    let epoch = CardanoChain::NETWORK.epoch_clock.slot_at(START);

    for (feed, last) in [(sui, 9), (cardano, epoch), (algorand, 200_009)] {
        let provers = provers::start(&feed, &[Some(last - 5), None, Some(last)]).await;
        for client in ["linear", "optimistic", "superlight"] {
            let line = format!("sync --json --at {START} --client {client} {}", provers.flags);
            let report: Value =
                serde_json::from_slice(&provers::popos(&feed, &line).output().await.unwrap().stdout).unwrap();
            let fates: Vec<_> =
                report["provers"].as_array().unwrap().iter().map(|prover| &prover["fate"]).collect();
            assert_eq!(fates, ["lied", "agreed", "lied"], "{} {client}: {report}", feed.network);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_chains_source_names_a_checkpoint_that_works() {
    let ((_node, sui), (_aggregator, cardano)) = (sui_node(4).await, aggregator(4).await);
    for feed in [sui, cardano] {
        let (oldest, rig) = (feed.checkpoint, rig::start(feed, START, &[]).await);
        rig.run(DEPLOYER, "popos deploy --checkpoint finalized").await.unwrap();
        assert_ne!(rig.reader(0).unwrap().file.checkpoint, Some(oldest));
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    }

    let folder = TempDir::new().unwrap();
    AlgorandChain::new(1, 4).unwrap().record(folder.path()).unwrap();
    let popos = |line: &str| {
        let mut command = tokio::process::Command::new(env!("CARGO_BIN_EXE_popos"));
        command.env_clear().args(line.split(' ')).args(["--network", "algorand"]).kill_on_drop(true);
        command
    };
    let prover =
        Running::start(popos("prover --listen 0 --checkpoint finalized").arg("--source").arg(folder.path()));
    let (said, url) = (prover.logs("The checkpoint is ").await, prover.logs("clients on ").await);
    let sync = format!("sync --checkpoint {} --prover {url}", said.split_once('.').unwrap().0);
    assert!(popos(&sync).output().await.unwrap().status.success());
}
