//! Deliveries take neither the time nor the money of a defence.

use alloy::primitives::{U64, U256};
use serde_json::{Value, json};

use super::{field, world::*};
use crate::support::{
    anvil::account,
    rig::{Running, eventually, refusal, until},
};

const NUISANCE: u8 = 4;

/// A message that is proven, and would be delivered but for the allow-list; and a claim that is pending.
async fn ready_to_deliver() -> (World, String) {
    let world = World::start(&[]).await;
    let (first, second) = (world.recipient(0xa1, ACCEPTS).await, world.recipient(0xa2, ACCEPTS).await);
    world.send(first).await;
    let (sent, only_first) = (world.send(second).await, format!("--deliver-to {first}"));
    world.carry(&only_first).await;
    world.claim(&only_first).await;
    (world, sent)
}

/// Waits for the relayer to have a transaction in the pool, and returns it.
async fn pooled(world: &World) -> Value {
    eventually("a transaction in the pool", async || world.pooled().await.into_iter().next()).await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_defence_takes_the_nonce_of_a_delivery_even_at_the_fee_cap() {
    let (world, sent) = ready_to_deliver().await;
    let (destination, nonce) = (world.destination(), world.relayer_nonce("latest").await);
    let file = destination.file().unwrap();
    let set_base_fee = async |gwei: u64| {
        rpc(destination, "anvil_setNextBlockBaseFeePerGas", json!([U64::from(gwei * 1_000_000_000)])).await
    };
    set_base_fee(6).await;
    mine(destination, 1).await;
    rpc(destination, "evm_setAutomine", json!([false])).await;
    let relayer = Running::start(&mut world.command(RELAYER, "popos-relayer --max-fee 10gwei"));
    assert_eq!(pooled(&world).await["to"], json!(file.gateway));

    // This block has room for the challenge, at a price that the delivery does not offer.
    let _nuisance = Running::start(&mut world.command(NUISANCE, "popos drill --harass 1 --once"));
    eventually("a challenge", async || {
        (rpc(destination, "txpool_status", json!([])).await["pending"] == "0x2").then_some(())
    })
    .await;
    set_base_fee(9).await;
    mine(destination, 1).await;
    assert_eq!(destination.rig.snapshot(0).await.unwrap().games.len(), 1);

    let defence = eventually("a defence", async || {
        Some(pooled(&world).await).filter(|tx| tx["to"] == json!(file.address))
    });
    assert_eq!(field::<U64>(&defence.await["nonce"]), U64::from(nonce));
    rpc(destination, "evm_setIntervalMining", json!([1])).await;
    relayer.logs("prove the header").await;
    eventually("the delivery", async || (world.stage(&sent).await == "delivered").then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_recipient_that_turns_on_the_relayer_burns_only_its_estimate_and_waits() {
    let (world, sent) = ready_to_deliver().await;
    let destination = world.destination();
    rpc(destination, "evm_setAutomine", json!([false])).await;
    let relayer = Running::start(&mut world.command(RELAYER, "popos-relayer"));
    let delivery = pooled(&world).await;
    assert!(field::<U64>(&delivery["gas"]) < U64::from(80_000));
    world.recipient(0xa2, BURNS).await;
    mine(destination, 1).await;
    relayer.logs("reverted: deliver message 1").await;
    relayer.logs("message 1 is not delivered").await;

    world.recipient(0xa2, ACCEPTS).await;
    rpc(destination, "evm_setAutomine", json!([true])).await;
    destination.rig.anvil.warp(600).await.unwrap();
    eventually("a retry", async || (world.stage(&sent).await == "delivered").then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_money_for_a_defence_is_not_spent_on_deliveries() {
    let (world, sent) = ready_to_deliver().await;
    let destination = world.destination();
    // Enough for the worst-case defence several times over, but not if the price were to spike.
    let price = destination.view().await.unwrap().gas_price().await.unwrap();
    let purse = U256::from(5 * price * u128::from(popos_beacon::LIMITS.worst_defence_gas));
    rpc(destination, "anvil_setBalance", json!([account(RELAYER).address(), purse])).await;

    let error = refusal(&mut world.command(RELAYER, "popos-relayer --once")).await;
    assert!(error.contains("cannot deliver message 1") && error.contains("fund that account"), "{error}");
    assert_eq!(destination.rig.balance(RELAYER).await.unwrap(), purse);
    assert_eq!(world.stage(&sent).await, "proven");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_node_that_never_answers_holds_up_neither_claim_nor_defence() {
    let world = World::start(&[]).await;
    let silent = super::nodes::serve(|_, _| std::future::pending()).await;
    world.twins.warp(popos::devnet::twins::FINALITY).await.unwrap();
    let relayer =
        Running::start(&mut world.command(RELAYER, &format!("popos-relayer --source-rpc {silent}")));
    until(&world.destination().rig, "a claim", |bridge| bridge.claims.len() == 1).await;
    world.run(NUISANCE, "popos drill --harass 1 --once").await;
    relayer.logs("prove the header").await;
}
