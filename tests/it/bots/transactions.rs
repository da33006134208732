//! Getting transactions included: drops, reorgs, restarts and fees.

use alloy::primitives::U256;
use popos::devnet::{Chain, Config};
use popos_core::units::Seconds;
use popos_runtime::destination::{FeeLimits, Others, Sender, Tx, View};
use serde_json::{Value, json};

use super::*;
use crate::support::{
    anvil::{self, account},
    rig::{self, Feed, Running, START, eventually, refusal, until},
};

const GWEI: u128 = 1_000_000_000;

/// What a player has in anvil's pool, by rising nonce.
async fn pool(anvil: &anvil::Anvil, player: u8) -> Vec<Value> {
    let content: Value = anvil.rpc.call("txpool_content", ()).await.unwrap();
    let accounts =
        ["pending", "queued"].into_iter().flat_map(|part| content[part].as_object().unwrap().values());
    let mut pooled: Vec<Value> =
        accounts.flat_map(|nonces| nonces.as_object().unwrap().values().cloned()).collect();
    pooled.retain(|tx| tx["from"] == json!(account(player).address()));
    pooled.sort_by_key(|tx| quantity(&tx["nonce"]));
    pooled
}

fn quantity(hex: &Value) -> u128 {
    serde_json::from_value::<U256>(hex.clone()).unwrap().to()
}

async fn pooled(rig: &Rig, player: u8, is_wanted: impl Fn(&Value) -> bool) -> Value {
    eventually("a transaction in the pool", async || {
        pool(&rig.anvil, player).await.into_iter().find(&is_wanted)
    })
    .await
}

/// A sender whose transactions are told apart by their data, on a chain that mines only when asked.
struct Bench {
    anvil: anvil::Anvil,
    sender: Sender,
}

impl Bench {
    async fn start(limits: FeeLimits) -> Self {
        let anvil = anvil::start(&["--no-mining"]).await;
        anvil.warp(1).await.unwrap();
        Self { sender: Sender::new(anvil.rpc.clone(), account(1), 31337, limits), anvil }
    }

    /// Wants one transaction for each label and the seconds to its deadline. Returns the pool.
    async fn want(&mut self, wanted: &[(u8, Option<u64>)]) -> Vec<Value> {
        let view = View::best(&self.anvil.rpc, 31337).await.unwrap();
        let tx = |&(label, left): &(u8, Option<u64>)| Tx {
            deadline: left.map(|left| view.head.timestamp + Seconds(left)),
            ..Tx::new(label.to_string(), Some(account(2).address()), [label])
        };
        let (state, none) = (view.account(self.sender.address()).await.unwrap(), Default::default());
        let round =
            self.sender.submit(&view, &state, wanted.iter().map(tx).collect(), Others::ReplaceExcept(&none));
        let round = round.await.unwrap();
        assert!(round.failures.is_empty(), "{:?}", round.failures);
        pool(&self.anvil, 1).await
    }
}

fn labels(pool: &[Value]) -> Vec<&str> {
    pool.iter().map(|tx| tx["input"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn several_fly_at_once_the_most_urgent_first_and_none_twice() {
    let mut bench = Bench::start(FeeLimits::default()).await;
    let wanted = [(1, None), (2, Some(9000)), (3, Some(5000))];
    let first = bench.want(&wanted).await;
    assert_eq!(labels(&first), ["0x03", "0x02", "0x01"]);
    assert_eq!(bench.want(&wanted).await, first);
    // What is no longer wanted gives its nonce to what is, or else is cancelled.
    assert_eq!(labels(&bench.want(&[(4, None), (1, None)]).await), ["0x04", "0x", "0x01"]);
}

#[tokio::test]
async fn an_urgent_move_does_not_queue_behind_a_full_pool() {
    let mut bench = Bench::start(FeeLimits::default()).await;
    let mut wanted: Vec<(u8, Option<u64>)> = (1..=20).map(|label| (label, None)).collect();
    assert_eq!(bench.want(&wanted).await.len(), 8);
    wanted.push((0xff, Some(600)));
    assert!(labels(&bench.want(&wanted).await).contains(&"0xff"));
}

#[tokio::test]
async fn fees_rise_as_a_deadline_nears_and_stop_at_the_cap() {
    let mut bench = Bench::start(FeeLimits { cap: 6 * GWEI, ceiling: None }).await;
    let mut offers = Vec::new();
    for left in [3000, 2000, 1000, 500, 200, 50] {
        let tx = bench.want(&[(1, Some(left))]).await.remove(0);
        offers.push(quantity(&tx["maxFeePerGas"]));
        // The block leaves it out, as a busy chain would.
        bench.anvil.rpc.call::<Value>("anvil_dropAllTransactions", ()).await.unwrap();
        bench.anvil.warp(100).await.unwrap();
        if offers.last() == Some(&(6 * GWEI)) {
            break;
        }
    }
    assert!(
        offers.len() > 2 && offers.is_sorted_by(|a, b| a < b) && offers.last() == Some(&(6 * GWEI)),
        "{offers:?}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_underpriced_claim_is_replaced_after_a_restart_with_or_without_the_journal() {
    for data_dir in ["data-1", "lost"] {
        let rig = deployed(2, "").await;
        cheat(&rig, "evm_setAutomine", json!([false])).await;
        let relayer = Running::start(&mut rig.command(RELAYER, "popos-relayer"));
        pooled(&rig, RELAYER, |_| true).await;
        drop(relayer);
        cheat(&rig, "anvil_setNextBlockBaseFeePerGas", json!([U256::from(50 * GWEI)])).await;
        cheat(&rig, "evm_mine", json!([])).await;
        assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 0);

        let _relayer = Running::start(rig.command(RELAYER, "popos-relayer --data-dir").arg(data_dir));
        pooled(&rig, RELAYER, |tx| quantity(&tx["maxFeePerGas"]) > 50 * GWEI).await;
        cheat(&rig, "evm_mine", json!([])).await;
        assert_eq!((rig.snapshot(0).await.unwrap().claims.len(), transactions(&rig, RELAYER).await), (1, 1));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dropped_or_reorged_claim_is_sent_again_with_its_nonce() {
    let rig = deployed(2, "").await;
    cheat(&rig, "evm_setAutomine", json!([false])).await;
    let relayer = Running::start(&mut rig.command(RELAYER, "popos-relayer"));
    pooled(&rig, RELAYER, |_| true).await;
    cheat(&rig, "anvil_dropAllTransactions", json!([])).await;
    pooled(&rig, RELAYER, |_| true).await;
    cheat(&rig, "evm_mine", json!([])).await;
    relayer.logs("claim slot").await;

    cheat(&rig, "anvil_reorg", json!([1, []])).await;
    assert_eq!(quantity(&pooled(&rig, RELAYER, |_| true).await["nonce"]), 0);
    cheat(&rig, "evm_mine", json!([])).await;
    assert_eq!((rig.snapshot(0).await.unwrap().claims.len(), transactions(&rig, RELAYER).await), (1, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ceiling_holds_back_a_claim_and_never_a_defence() {
    let rig = deployed(1, "").await;
    let thrifty = "popos-relayer --gas-ceiling 1wei";
    assert!(refusal(rig.command(RELAYER, thrifty).arg("--once")).await.contains("--gas-ceiling"));
    assert_eq!(transactions(&rig, RELAYER).await, 0);

    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 3").await.unwrap();
    let _relayer = Running::start(&mut rig.command(RELAYER, thrifty));
    until(&rig, "three defences", |bridge| bridge.games.is_empty()).await;
    assert_eq!(rig.snapshot(RELAYER).await.unwrap().credit, U256::from(150_000_000 * GWEI));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bot_that_was_down_makes_its_moves_and_collects_its_money() {
    let rig = deployed(5, "--window 1h").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 2").await.unwrap();
    rig.anvil.warp(FOUR_HOURS - 600).await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();

    rig.anvil.warp(FOUR_HOURS).await.unwrap();
    rig.run(CHALLENGER, "popos-challenger --once").await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    assert_eq!((gain(&rig, RELAYER).await, gain(&rig, CHALLENGER).await), (100, 500));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relayer_with_barely_the_gas_for_the_largest_proof_makes_it_and_collects_above_its_ceiling() {
    let config = Config { absentees: Some(170), ..Config::spanning(1, 1, START) };
    let rig = rig::start(Feed::simulated(Chain::new(config, START)).await.unwrap(), START, &[]).await;
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    rig.run(NUISANCE, "popos drill --once --harass 1").await.unwrap();
    cheat(&rig, "anvil_setNextBlockBaseFeePerGas", json!([U256::from(10 * GWEI)])).await;
    cheat(&rig, "evm_mine", json!([])).await;
    let funds = U256::from(1_300_000 * 11 * GWEI);
    cheat(&rig, "anvil_setBalance", json!([account(RELAYER).address(), funds])).await;

    let log = rig.run(RELAYER, "popos-relayer --once --gas-ceiling 1wei").await.unwrap();
    assert!(log.contains("prove the header") && rig.balance(RELAYER).await.unwrap() > funds, "{log}");
}
