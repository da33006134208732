//! Endpoints that turn an offer down, or lose it.

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_tip_that_is_refused_is_raised_whether_or_not_the_suggestion_rises() {
    for later_suggestion in [3 * GWEI, GWEI] {
        let rig = deployed(1, "").await;
        lie(&rig, 0).await;
        let has_refused = Arc::new(AtomicBool::new(false));
        let picky = Provider::start(&rig.anvil.url, move |call: Call| {
            let has_refused = has_refused.clone();
            async move {
                if call.method == "eth_maxPriorityFeePerGas" {
                    result(json!(U256::from(if has_refused.load(Relaxed) { later_suggestion } else { GWEI })))
                } else if call.is_send() && decoded(&call).priority_fee_or_price() < 3 * GWEI {
                    has_refused.store(true, Relaxed);
                    error("transaction underpriced")
                } else {
                    call.pass().await
                }
            }
        })
        .await;
        let _challenger = Running::start(&mut rig.command(CHALLENGER, &through("popos-challenger", &picky)));
        eventually("a challenge", async || {
            rig.warp(5).await.unwrap();
            (transactions(&rig, CHALLENGER).await == 1).then_some(())
        })
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn errors_raise_no_fee_though_the_pool_has_the_transaction() {
    let rig = deployed(1, "").await;
    lie(&rig, 0).await;
    cheat(&rig, "evm_setAutomine", json!([false])).await;
    let tips = Arc::new(Mutex::new(Vec::new()));
    let offered = tips.clone();
    let failing = Provider::start(&rig.anvil.url, move |call: Call| {
        offered.lock().unwrap().extend(call.is_send().then(|| decoded(&call).priority_fee_or_price()));
        async move {
            if call.is_send() { Fault::TakenButFailed.answer(&call, false).await } else { call.pass().await }
        }
    })
    .await;
    let _challenger = Running::start(&mut rig.command(CHALLENGER, &through("popos-challenger", &failing)));
    eventually("ten errors", async || (tips.lock().unwrap().len() >= 10).then_some(())).await;
    assert!(tips.lock().unwrap().iter().all(|tip| *tip == GWEI), "{tips:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_poor_relayer_leaves_room_for_a_rollups_data_fee() {
    // The second fee is more than the room that a first offer leaves.
    for data_fee in [MILLI / 50, MILLI / 2] {
        let rig = deployed(1, "").await;
        rig.run(RELAYER, "popos-relayer --once").await.unwrap();
        harass(&rig).await;
        cheat(&rig, "anvil_setBalance", json!([address(RELAYER), U256::from(MILLI)])).await;
        let rollup = Provider::start(&rig.anvil.url, move |call: Call| async move {
            if call.is_send() {
                let tx = decoded(&call);
                let balance = call.ask("eth_getBalance", &json!([address(RELAYER), "latest"])).await;
                if u128::from(tx.gas_limit()) * tx.max_fee_per_gas() + data_fee > quantity(&balance["result"])
                {
                    return error("insufficient funds for gas * price + value");
                }
            }
            match call.method.as_str() {
                "eth_maxPriorityFeePerGas" => result(json!(U256::from(GWEI / 2))),
                _ => call.pass().await,
            }
        })
        .await;
        let _relayer = Running::start(&mut rig.command(RELAYER, &through("popos-relayer", &rollup)));
        answered(&rig).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_that_is_swallowed_names_the_endpoint_and_its_fee_stays_near_the_market() {
    let rig = deployed(1, "").await;
    let is_swallowing = Arc::new(AtomicBool::new(true));
    let swallows = is_swallowing.clone();
    let provider = Provider::start(&rig.anvil.url, move |call: Call| {
        let is_dropped = call.is_send() && swallows.load(Relaxed);
        async move { if is_dropped { Fault::Dropped.answer(&call, true).await } else { call.pass().await } }
    })
    .await;
    let relayer = Running::start(&mut rig.command(RELAYER, &through("popos-relayer --metrics 0", &provider)));
    let monitor = Monitor::of(&relayer).await;
    for _ in 0..16 {
        let sent = provider.count("eth_sendRawTransaction");
        rig.warp(200).await.unwrap();
        eventually("an offer", async || (provider.count("eth_sendRawTransaction") > sent).then_some(()))
            .await;
    }
    let cause = format!("is not being included through {}", provider.url());
    relayer.logs(&cause).await;
    let names_cause = |(status, text): &(u16, String)| *status == 503 && text.contains(&cause);
    eventually(&cause, async || monitor.get("health").await.filter(names_cause)).await;

    is_swallowing.store(false, Relaxed);
    until(&rig, "a claim", |bridge| bridge.claims.len() == 1).await;
    assert!(quantity(&included(&rig, RELAYER).await[0]["effectiveGasPrice"]) < 5 * GWEI);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lead_that_hides_a_game_cannot_hold_its_defence_up_behind_a_cheap_claim() {
    let rig = deployed(1, "").await;
    rig.run(RELAYER, "popos-relayer --once").await.unwrap();
    let before = cheat(&rig, "eth_getBlockByNumber", json!(["latest", false])).await["hash"].take();
    rig.warp(600).await.unwrap();
    // It shows the state from before the game, at a later block than the other, and gas that costs nothing.
    let hiding = Provider::start(&rig.anvil.url, move |mut call: Call| {
        if call.method == "eth_call" {
            call.params[1] = json!({"blockHash": before});
        }
        async move {
            let mut reply = call.reply().await;
            match call.method.as_str() {
                "eth_getBlockByNumber" if call.params[0] == "latest" => {
                    reply["result"]["number"] = json!(U256::from(quantity(&reply["result"]["number"]) + 1));
                    reply["result"]["baseFeePerGas"] = json!("0x1");
                }
                "eth_maxPriorityFeePerGas" => return result(json!("0x1")),
                "eth_sendRawTransaction" => return result(json!(alloy::primitives::B256::ZERO)),
                _ => {}
            }
            axum::Json(reply).into_response()
        }
    })
    .await;
    let line = format!(
        "{} --rpc {}",
        through("popos-relayer --cadence 1m --log-level debug", &hiding),
        rig.anvil.url
    );
    let relayer = Running::start(&mut rig.command(RELAYER, &line));
    relayer.logs("sending: claim slot").await;
    harass(&rig).await;
    relayer.logs("sending: prove the header").await;
    assert_eq!(rig.snapshot(0).await.unwrap().games.len(), 1, "nothing has held the defence up");

    rig.warp(600).await.unwrap();
    answered(&rig).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nonce_that_is_too_high_for_a_moment_stakes_no_second_bond() {
    let rig = deployed(1, "").await;
    lie(&rig, 0).await;
    let has_sent = Arc::new(AtomicBool::new(false));
    let hasty = Provider::start(&rig.anvil.url, move |call: Call| {
        let is_wrong =
            !has_sent.fetch_or(call.is_send(), Relaxed) && call.method == "eth_getTransactionCount";
        async move { if is_wrong { result(json!("0x1")) } else { call.pass().await } }
    })
    .await;
    rig.run(CHALLENGER, &through("popos-challenger --once", &hasty)).await.unwrap();
    assert_eq!(answered(&rig).await.games.len(), 1);
}
