//! What a newcomer meets: a checkpoint that the source names, the destination's coin, and long waits.

use popos::devnet::{Chain, Config};
use popos_runtime::destination::BridgeFile;

use super::*;
use crate::support::{
    provider,
    rig::{self, Feed, START, refusal, simulated},
};

#[tokio::test(flavor = "multi_thread")]
async fn finalized_takes_the_sources_latest_says_so_and_resumes_with_the_same() {
    let rig = simulated(3).await;
    let latest =
        || rig.feed.chain().unwrap().read().finality_update().unwrap().finalized_header.beacon.root();
    let (chosen, deploy) = (latest(), "popos deploy --checkpoint finalized");
    provider::interrupt(&rig.anvil.url, 2, true, |url| {
        rig.command(DEPLOYER, &format!("{deploy} --rpc {url}"))
    })
    .await;
    rig.warp(3600).await.unwrap();
    assert_ne!(latest(), chosen);

    let said = rig.run(DEPLOYER, deploy).await.unwrap();
    assert!(
        said.contains(&format!("The checkpoint is {chosen}")) && said.contains("check it elsewhere"),
        "{said}"
    );
    assert_eq!(BridgeFile::load(&rig.path("bridge.json")).unwrap().checkpoint, Some(chosen));
    assert_eq!(transactions(&rig, DEPLOYER).await, 2);
    assert!(rig.run(DEPLOYER, deploy).await.unwrap().contains(&latest().to_string()));

    let prover = Running::start(&mut rig.command(0, "popos prover --listen 0 --checkpoint finalized"));
    assert!(prover.logs("The checkpoint is ").await.starts_with(&latest().to_string()));
    let sync = format!("popos sync --checkpoint finalized --prover {}", prover.logs("clients on ").await);
    assert!(refusal(&mut rig.command(0, &sync)).await.contains("the checkpoint that its provers were given"));
}

#[tokio::test(flavor = "multi_thread")]
async fn amounts_are_in_the_destinations_coin() {
    for (chain_id, coin) in [("100", "xDAI"), ("137", "POL"), ("987654321", "coins")] {
        let feed = Feed::simulated(Chain::new(Config::spanning(1, 1, START), START)).await.unwrap();
        let rig = rig::start(feed, START, &["--chain-id", chain_id]).await;
        let log = rig.run(DEPLOYER, &format!("popos deploy --collateral 500{coin}")).await.unwrap();
        assert!(log.contains("the default stakes are sized for ETH"), "{log}");

        rig.run(DEPLOYER, "popos fund 2eth").await.unwrap();
        let status = rig.run(DEPLOYER, "popos status").await.unwrap();
        assert!(status.contains(&format!("collateral 500 {coin}")) && !status.contains("ETH"), "{status}");
        assert!(status.contains(&format!("2 {coin} in the pool")), "{status}");
        let error = refusal(&mut rig.command(DEPLOYER, "popos fund 2bnb")).await;
        assert!(error.contains(&format!("given in BNB, and chain {chain_id} pays in {coin}")), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_command_and_a_bot_say_what_they_are_waiting_for() {
    let rig = deployed(1, "").await;
    cheat(&rig, "evm_setAutomine", json!([false])).await;
    let command = Running::start(&mut rig.command(DEPLOYER, "popos fund 1eth"));
    let bot = Running::start(&mut rig.command(RELAYER, "popos-relayer --once"));
    command.logs("still waiting for the transaction to fund the reward pool, after ").await;
    bot.logs("still waiting for the transaction to ").await;
}
