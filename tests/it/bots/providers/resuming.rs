//! Commands that are cut short, or are not told what became of their transactions.

use std::time::{Duration, Instant};

use super::{deploying::assert_deployed_once, *};

async fn pool(rig: &Rig) -> u128 {
    rig.snapshot(0).await.unwrap().reward_pool
}

#[tokio::test(flavor = "multi_thread")]
async fn deploy_resumes_from_each_of_its_transactions() {
    for (nth, is_taken) in [(1, false), (1, true), (2, false), (2, true)] {
        let rig = simulated(1).await;
        provider::interrupt(&rig.anvil.url, nth, is_taken, |url| {
            rig.command(DEPLOYER, &format!("popos deploy --rpc {url}"))
        })
        .await;
        assert!(!rig.path("bridge.json").exists());
        let log = rig.run(DEPLOYER, "popos deploy").await.unwrap();
        assert!(log.contains("taking up an unfinished run"), "{log}");
        assert_deployed_once(&rig).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn fund_resumes_once_and_then_acts_again() {
    let rig = deployed(1, "").await;
    for (is_taken, paid) in [(false, 0), (true, 2 * GWEI)] {
        provider::interrupt(&rig.anvil.url, 1, is_taken, |url| {
            rig.command(DEPLOYER, &format!("popos fund 1gwei --rpc {url}"))
        })
        .await;
        for total in [paid + GWEI, paid + 2 * GWEI] {
            let log = rig.run(DEPLOYER, "popos fund 1gwei").await.unwrap();
            let hash = included(&rig, DEPLOYER).await.pop().unwrap()["transactionHash"].take();
            assert!(log.contains(&format!("funded, in transaction {}", hash.as_str().unwrap())), "{log}");
            assert_eq!(pool(&rig).await, total);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_payment_whose_nonce_went_to_another_is_made_once_with_a_new_one() {
    let rig = deployed(1, "").await;
    provider::interrupt(&rig.anvil.url, 1, false, |url| {
        rig.command(DEPLOYER, &format!("popos fund 1gwei --rpc {url}"))
    })
    .await;
    rig.run(DEPLOYER, "popos fund 2gwei").await.unwrap();
    rig.run(DEPLOYER, "popos fund 1gwei").await.unwrap();
    assert_eq!(pool(&rig).await, 3 * GWEI);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_receipt_that_is_long_in_coming_is_waited_for() {
    let rig = deployed(1, "").await;
    let sent_at = Arc::new(Mutex::new(None));
    let slow = Provider::start(&rig.anvil.url, move |call: Call| {
        let mut sent_at = sent_at.lock().unwrap();
        *sent_at = sent_at.or(call.is_send().then(Instant::now));
        // For longer than it takes to search the blocks.
        let is_early = sent_at.is_some_and(|at| at.elapsed() < Duration::from_secs(7));
        async move {
            match call.method.as_str() {
                "eth_getTransactionReceipt" if is_early => result(Value::Null),
                "eth_sendRawTransaction" => Fault::TakenButFailed.answer(&call, true).await,
                _ => call.pass().await,
            }
        }
    })
    .await;
    rig.run(DEPLOYER, &through("popos fund 1gwei", &slow)).await.unwrap();
    assert_eq!(pool(&rig).await, GWEI);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_payment_is_not_mistaken_for_the_last_by_an_endpoint_that_lags() {
    let rig = deployed(1, "").await;
    rig.run(DEPLOYER, "popos fund 1gwei").await.unwrap();
    let has_caught_up = Arc::new(AtomicBool::new(false));
    let lagging = Provider::start(&rig.anvil.url, move |call: Call| {
        let is_stale = !has_caught_up.fetch_or(call.is_send(), Relaxed);
        async move { if is_stale { Fault::Stale.answer(&call, true).await } else { call.pass().await } }
    })
    .await;
    rig.run(DEPLOYER, &through("popos fund 1gwei", &lagging)).await.unwrap();
    assert_eq!(pool(&rig).await, 2 * GWEI);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unfinished_alarm_counts_only_until_there_is_a_claim_that_it_does_not_hold() {
    let rig = deployed(1, "").await;
    for (number, alarms) in [(None, 1), (Some(0), 3)] {
        provider::interrupt(&rig.anvil.url, 1, true, |url| {
            rig.command(CHALLENGER, &format!("popos alarm --rpc {url}"))
        })
        .await;
        rig.warp(60).await.unwrap();
        if let Some(number) = number {
            lie(&rig, number).await;
        }
        rig.run(CHALLENGER, "popos alarm").await.unwrap();
        assert_eq!(rig.snapshot(0).await.unwrap().alarms.unwrap().len(), alarms);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unfinished_withdrawal_is_not_taken_for_a_later_one() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let earn = async || {
        harass(&rig).await;
        rig.run(RELAYER, "popos-relayer --once --gas-ceiling 1wei").await.unwrap_err();
        assert!(!rig.snapshot(RELAYER).await.unwrap().credit.is_zero());
    };
    earn().await;
    provider::interrupt(&rig.anvil.url, 1, true, |url| {
        rig.command(RELAYER, &format!("popos withdraw --rpc {url}"))
    })
    .await;
    earn().await;
    rig.run(RELAYER, "popos withdraw").await.unwrap();
    assert!(rig.snapshot(RELAYER).await.unwrap().credit.is_zero());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nonce_that_is_shown_as_used_before_it_is_does_not_make_a_second_payment() {
    let rig = deployed(1, "").await;
    cheat(&rig, "evm_setAutomine", json!([false])).await;
    let hasty = Provider::start(&rig.anvil.url, async |mut call: Call| match call.method.as_str() {
        "eth_sendRawTransaction" => Fault::TakenButFailed.answer(&call, true).await,
        "eth_getTransactionCount" => {
            call.params[1] = json!("pending");
            call.pass().await
        }
        _ => call.pass().await,
    })
    .await;
    let mut fund = Running::start(&mut rig.command(DEPLOYER, &through("popos fund 1gwei", &hasty)));
    tokio::time::sleep(Duration::from_secs(8)).await;
    cheat(&rig, "evm_mine", json!([])).await;
    assert_eq!(transactions(&rig, DEPLOYER).await, 3);
    assert!(fund.process.wait().await.unwrap().success());
}
