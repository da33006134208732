//! Paid delivery.

use alloy::primitives::{Address, U256};
use popos::devnet::twins::FINALITY;
use serde_json::Value;

use super::world::*;
use crate::support::{
    anvil::account,
    rig::{Running, eventually, until},
};

const DAY: u64 = 24 * 3600;
const MILLI: u128 = 10u128.pow(15);

async fn sponsorship(world: &World) -> Value {
    world.json("popos sponsor status --json").await["sponsorships"][0].clone()
}

fn route(sender: Address, recipient: Address) -> String {
    format!("--sender {sender} --recipient {recipient}")
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relayer_with_no_budget_delivers_what_pays_and_collects_its_earnings() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    let (stingy, _) = world.twins.send_many(recipient, b"hello", 5).await.unwrap();
    let (generous, _) = world.twins.send_many(recipient, b"hello", 12).await.unwrap();
    world
        .run(USER, &format!("popos sponsor fund 1eth --per-message 1wei {}", route(stingy, recipient)))
        .await;
    let price = "--per-message 0.005eth --per-byte 0.001eth";
    world.run(USER, &format!("popos sponsor fund 0.105eth {price} {}", route(generous, recipient))).await;

    let before = world.destination().rig.balance(RELAYER).await.unwrap();
    let log = world.carry("--daily-gas 0").await;
    assert!(
        log.contains("deliver 10 messages from 5 to 14") && log.contains("deliveries have earned"),
        "{log}"
    );
    assert_eq!(world.undelivered(17).await, [0, 1, 2, 3, 4, 15, 16]);
    assert!(world.destination().rig.balance(RELAYER).await.unwrap() > before + U256::from(90 * MILLI));
    let left = world.json(&format!("popos sponsor status --json --sender {generous}")).await;
    assert_eq!(left["sponsorships"][0]["balance"], (5 * MILLI).to_string());
}

#[tokio::test(flavor = "multi_thread")]
async fn paid_messages_go_first_and_leave_the_budget_to_the_others() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    world.twins.send_many(recipient, b"hello", 2).await.unwrap();
    let (paying, _) = world.twins.send_many(recipient, &[0xff; 256], 50).await.unwrap();
    world
        .run(USER, &format!("popos sponsor fund 1eth --per-message 0.001eth {}", route(paying, recipient)))
        .await;

    // The proof and the paid batch take several times this.
    let log = world.carry("--daily-gas 200000").await;
    let (paid, unpaid) = (log.find("deliver 50 messages").unwrap(), log.find("deliver 2 messages").unwrap());
    assert!(paid < unpaid, "{log}");
    assert_eq!(world.undelivered(52).await, [0; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sponsor_pays_whoever_delivers_and_leaves_only_after_a_day() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    let (route, anvil) = (route(account(USER).address(), recipient), &world.destination().rig.anvil);
    let (fund, withdraw) = (format!("popos sponsor fund {route}"), format!("popos sponsor withdraw {route}"));
    world.refuses(&format!("{fund} 1eth"), "pass --per-message").await;
    assert!(world.run(USER, &withdraw).await.0.contains("has no balance"));
    world.run(USER, &format!("{fund} 1eth --per-message 0.25eth")).await;

    let sent = world.send(recipient).await;
    world.carry(&format!("--deliver-to {}", Address::repeat_byte(1))).await;
    world.run(2, &format!("popos deliver {sent}")).await;
    assert!(world.run(2, "popos withdraw").await.0.contains("Withdrew 0.25 ETH, earned by delivering"));
    assert!(world.run(USER, "popos sponsor status").await.0.contains("has 0.75 ETH left"));

    let cut = format!("{fund} 0wei --per-message 1gwei");
    assert!(world.run(USER, &cut).await.0.contains("Notice is given"));
    world.refuses(&cut, "your notice ends at").await;
    anvil.warp(DAY).await.unwrap();
    world.run(USER, &cut).await;
    assert_eq!(sponsorship(&world).await["per_message"], "1000000000");

    world.refuses(&format!("{withdraw} 1eth"), "the balance is only 0.75 ETH").await;
    assert!(world.run(USER, &withdraw).await.0.contains("Notice is given"));
    assert!(sponsorship(&world).await["notice_end"].is_u64());
    anvil.warp(DAY).await.unwrap();
    let before = world.destination().rig.balance(3).await.unwrap();
    world.run(USER, &format!("{withdraw} --to {}", account(3).address())).await;
    assert_eq!(world.destination().rig.balance(3).await.unwrap() - before, U256::from(750 * MILLI));
    assert_eq!(sponsorship(&world).await, Value::Null);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_recipient_that_demands_spare_gas_is_paid_for_and_one_that_fails_on_chain_counts_as_unpaid() {
    let world = World::start(&[]).await;
    for (byte, code) in [(0xa1, WANTS_GAS), (0xa2, FAILS_ON_CHAIN), (0xa3, ACCEPTS)] {
        let recipient = world.recipient(byte, code).await;
        world.send(recipient).await;
        let route = route(account(USER).address(), recipient);
        world.run(USER, &format!("popos sponsor fund 1eth --per-message 0.01eth {route}")).await;
    }
    world.claim("").await;
    world.ripen().await;
    let relayer = Running::start(&mut world.command(RELAYER, "popos-relayer --daily-gas 0"));
    relayer.logs("message 1 is not delivered: its transaction").await;
    eventually("the others", async || (world.undelivered(3).await == [1]).then_some(())).await;

    world.destination().rig.anvil.warp(120).await.unwrap();
    relayer.logs("did not deliver it; trying again in 2m").await;

    // A later message shows that the relayer has looked at the queue again, after the wait for a retry.
    world.send(Address::repeat_byte(0xa3)).await;
    world.twins.warp(FINALITY).await.unwrap();
    until(&world.destination().rig, "a claim", |bridge| bridge.pending().count() == 1).await;
    world.ripen().await;
    relayer.logs("deliver message 3").await;
    assert_eq!(relayer.log().matches("message 1 is not delivered").count(), 2);
}
