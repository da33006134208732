//! `popos deploy` on chains with other limits, and through endpoints that lag.

use popos_runtime::destination::BridgeFile;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::support::{
    provider::test_each_fault,
    rig::{self, Feed, START},
};

/// Asserts that the deployer has paid for two contracts, and that the file names the one that is a bridge.
pub async fn assert_deployed_once(rig: &Rig) {
    assert_eq!(transactions(rig, DEPLOYER).await, 2);
    assert_eq!(BridgeFile::load(&rig.path("bridge.json")).unwrap().address, address(DEPLOYER).create(1));
    assert_true(rig).await;
}

test_each_fault!(a_quarter_of_calls_fail);

async fn a_quarter_of_calls_fail(fault: Fault) {
    let rig = simulated(1).await;
    let rng = Arc::new(Mutex::new(ChaCha8Rng::seed_from_u64(fault as u64)));
    let flaky = Provider::start(&rig.anvil.url, move |call: Call| {
        let (is_hit, variant) = rng.lock().map(|mut rng| (rng.random_ratio(1, 4), rng.random())).unwrap();
        async move { if is_hit { fault.answer(&call, variant).await } else { call.pass().await } }
    })
    .await;
    let deploy = through("popos deploy", &flaky);
    eventually("a bridge", async || {
        rig.run(DEPLOYER, &deploy).await.inspect_err(|why| println!("{why}")).ok()
    })
    .await;
    assert_deployed_once(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pending_nonce_that_is_always_a_block_old_changes_nothing() {
    let rig = simulated(1).await;
    let lagging = Provider::start(&rig.anvil.url, async |call: Call| match call.params[1] == "pending" {
        true => Fault::Stale.answer(&call, true).await,
        false => call.pass().await,
    })
    .await;
    rig.run(DEPLOYER, &through("popos deploy", &lagging)).await.unwrap();
    assert_deployed_once(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_file_is_written_for_a_bridge_that_does_not_read_back() {
    let rig = simulated(1).await;
    let hiding = Provider::start(&rig.anvil.url, async |call: Call| match call.method.as_str() {
        "eth_getCode" => result(json!("0x")),
        _ => call.pass().await,
    })
    .await;
    let error = refusal(&mut rig.command(DEPLOYER, &through("popos deploy", &hiding))).await;
    assert!(error.contains("cannot be read back") && !rig.path("bridge.json").exists(), "{error}");
    rig.run(DEPLOYER, "popos deploy").await.unwrap();
    assert_deployed_once(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_with_little_room_to_spare_is_enough_and_one_without_costs_nothing() {
    let needed = quantity(&included(&deployed(1, "").await, DEPLOYER).await[1]["gasUsed"]);
    for (percent, fits) in [(115, true), (106, true), (99, false)] {
        let limit = (needed * percent / 100).to_string();
        let chain = popos::devnet::Chain::new(popos::devnet::Config::spanning(1, 1, START), START);
        let rig = rig::start(Feed::simulated(chain).await.unwrap(), START, &["--gas-limit", &limit]).await;
        if fits {
            rig.run(DEPLOYER, "popos deploy").await.unwrap();
            assert_deployed_once(&rig).await;
        } else {
            let error = refusal(&mut rig.command(DEPLOYER, "popos deploy")).await;
            assert!(error.contains("the bridge") && error.contains(&limit), "{error}");
            assert_eq!(transactions(&rig, DEPLOYER).await, 0);
        }
    }
}

/// anvil has no such rules, so the provider adds the price of the code to each estimate, and asks it of each offer.
#[tokio::test(flavor = "multi_thread")]
async fn code_that_costs_more_than_a_transactions_cap_is_deployed() {
    const GAS_PER_BYTE: u128 = 1530;
    let chain = popos::devnet::Chain::new(popos::devnet::Config::spanning(1, 1, START), START);
    let args = ["--hardfork", "prague", "--gas-limit", "60000000"];
    let rig = rig::start(Feed::simulated(chain).await.unwrap(), START, &args).await;
    let costly = Provider::start(&rig.anvil.url, async |call: Call| {
        if call.method == "eth_estimateGas" {
            let bytes = call.params[0]["data"].as_str().unwrap().len() as u128 / 2;
            result(json!(U256::from(quantity(&call.reply().await["result"]) + bytes * GAS_PER_BYTE)))
        } else if call.is_send()
            && u128::from(decoded(&call).gas_limit()) < decoded(&call).input().len() as u128 * GAS_PER_BYTE
        {
            error("intrinsic gas too low")
        } else {
            call.pass().await
        }
    })
    .await;
    rig.run(DEPLOYER, &through("popos deploy", &costly)).await.unwrap();
    assert_deployed_once(&rig).await;
}
