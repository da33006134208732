//! Sending, following and delivering messages.

use alloy::{
    eips::eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS},
    primitives::{Address, U256},
    sol,
    sol_types::SolValue,
};
use popos::devnet::twins::FINALITY;
use serde_json::{Value, json};

use super::{nodes::serve, world::*};
use crate::support::{anvil::account, rig::refusal};

sol!(Greeter, "contracts/artifacts/Greeter.json");

#[tokio::test(flavor = "multi_thread")]
async fn a_message_is_followed_to_its_recipient_though_the_source_prunes_its_state() {
    let world = World::start(&["--prune-history", "8"]).await;
    let (destination, gateway) = (world.destination(), world.destination().file().unwrap().gateway.unwrap());
    let arguments = (gateway, U256::from(world.source().chain_id), account(USER).address());
    let greeter = destination.deploy(USER, &Greeter::BYTECODE, &arguments.abi_encode()).await.unwrap();

    let sent = world.send(greeter).await;
    assert_eq!(world.stage(&sent).await, "sent");
    world.refuses(&format!("popos deliver {sent}"), "no accepted header has block").await;
    world.claim("").await;
    assert_eq!(world.stage(&sent).await, "claimed");
    mine(world.source(), 30).await;
    world.ripen().await;

    // A relayer that was not there for the claim cannot have the proof any more.
    assert!(world.relay("--data-dir latecomer").await.contains("needs an archive node"));
    world.refuses(&format!("popos deliver {sent}"), "needs an archive node").await;
    assert_eq!(world.stage(&sent).await, "accepted");

    world.relay("").await;
    assert_eq!(destination.call(greeter, Greeter::greetingCall {}).await.unwrap(), "hello");
    assert!(world.run(USER, &format!("popos status --message {sent}")).await.0.ends_with(": delivered"));
    let nonce = world.relayer_nonce("latest").await;
    world.relay("").await;
    assert_eq!(world.relayer_nonce("latest").await, nonce);
}

#[tokio::test(flavor = "multi_thread")]
async fn messages_outlast_an_outage_longer_than_an_ancestry_proof_reaches() {
    let world = World::start(&["--prune-history", "8"]).await;
    // Keeping the history contract is most of anvil's work, and deliveries must not need it.
    rpc(world.source(), "anvil_setCode", json!([HISTORY_STORAGE_ADDRESS, "0x00"])).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    let before = world.send(recipient).await;
    mine(world.source(), HISTORY_SERVE_WINDOW as u64 + 100).await;
    world.twins.warp(3 * 24 * 3600).await.unwrap();
    let after = world.send(recipient).await;

    let log = world.carry("").await;
    assert_eq!(log.matches("prove the outbox").count(), 1, "{log}");
    let (before, after) = (world.status(&before).await, world.status(&after).await);
    assert!(
        after["block"].as_u64().unwrap() - before["block"].as_u64().unwrap() > HISTORY_SERVE_WINDOW as u64
    );
    assert_eq!([&before["stage"], &after["stage"]], ["delivered"; 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failing_recipient_blocks_nothing_costs_nothing_and_can_be_retried() {
    let world = World::start(&[]).await;
    let mut sent = Vec::new();
    for (byte, code) in [(0xa1, REVERTS), (0xa2, BURNS), (0xa3, ACCEPTS)] {
        sent.push(world.send(world.recipient(byte, code).await).await);
    }
    let log = world.carry("").await;
    assert!(
        log.contains("message 0 is not delivered") && log.contains("message 1 is not delivered"),
        "{log}"
    );
    assert_eq!(world.relayer_nonce("latest").await, 4, "claim, accept, prove, and one delivery");
    assert_eq!(world.stage(&sent[2]).await, "delivered");
    let stuck = world.status(&sent[0]).await;
    assert!(
        stuck["stage"] == "proven" && stuck["failure"].as_str().unwrap().contains("recipient"),
        "{stuck}"
    );
    world.refuses(&format!("popos deliver {}", sent[1]), "cannot deliver message 1").await;

    world.recipient(0xa1, ACCEPTS).await;
    world.recipient(0xa2, ACCEPTS).await;
    world.run(USER, &format!("popos deliver {}", sent[1])).await;
    assert!(!world.relay("").await.contains("message 1"));
    assert_eq!([world.stage(&sent[0]).await, world.stage(&sent[1]).await], ["delivered"; 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_allow_list_and_the_budgets_hold_across_restarts() {
    let world = World::start(&[]).await;
    let (wanted, other) = (world.recipient(0xa1, ACCEPTS).await, world.recipient(0xa2, ACCEPTS).await);
    let (only_wanted, ignored) = (format!("--deliver-to {wanted}"), world.send(other).await);
    assert!(!world.carry(&only_wanted).await.contains("outbox"), "it paid for a proof that it does not need");
    world.run(USER, &format!("popos deliver {ignored}")).await;
    assert_eq!(world.stage(&ignored).await, "delivered");

    let sent = [world.send(other).await, world.send(wanted).await, world.send(wanted).await];
    let log = world.carry(&format!("{only_wanted} --message-gas 30000")).await;
    assert!(log.contains("prove the outbox") && !log.contains("deliver message"), "{log}");

    // There is room for one delivery a day.
    let frugal = format!("{only_wanted} --daily-gas 80000");
    for delivered in [1, 2] {
        world.destination().rig.anvil.warp(24 * 3600).await.unwrap();
        assert!(world.relay(&frugal).await.contains(&format!("deliver message {}", delivered + 1)));
        assert_eq!(world.relay(&frugal).await.contains("--daily-gas"), delivered == 1);
        assert_eq!(world.stage(&sent[2]).await == "delivered", delivered == 2);
    }
    assert_eq!(world.status(&sent[0]).await["failure"], Value::Null);
    assert_eq!(world.stage(&sent[0]).await, "proven");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_hides_or_alters_logs_holds_up_only_what_it_must() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    let sent = [world.send(recipient).await, world.send(recipient).await, world.send(recipient).await];
    let block = |status: Value| json!(U256::from(status["block"].as_u64().unwrap()));
    let second = block(world.status(&sent[1]).await);
    let (honest, hello) = (world.source().rig.anvil.rpc.clone(), alloy::hex::encode("hello"));
    let liar = serve(move |method, params| {
        let (honest, hello, is_target) = (honest.clone(), hello.clone(), params[0]["fromBlock"] == second);
        async move {
            let reply = honest.call::<Value>(&method, params).await.unwrap().to_string();
            let reply = if is_target { reply.replace(&hello, &alloy::hex::encode("HELLO")) } else { reply };
            serde_json::from_str(&reply).unwrap()
        }
    });
    let lied_to = format!("--source-rpc {}", liar.await);

    world.claim(&lied_to).await;
    world.ripen().await;
    let error = refusal(&mut world.command(RELAYER, &format!("popos-relayer --once {lied_to}"))).await;
    assert!(error.contains("message 1 is not the one in the gateway's outbox"), "{error}");
    assert_eq!([world.stage(&sent[1]).await, world.stage(&sent[2]).await], ["proven", "delivered"]);

    world.relay(&world.destination().line(&lied_to)).await;
    assert_eq!([world.stage(&sent[0]).await, world.stage(&sent[1]).await], ["delivered"; 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn mistakes_are_named_before_anything_is_spent() {
    let world = World::bare(&[]).await;
    let (to, wrong) =
        (Address::repeat_byte(0xa1), format!("--source-rpc {}", world.destination().rig.anvil.url));
    world.refuses(&format!("popos send --to {to} --text hi"), "popos add gateways").await;
    world.refuses("popos-relayer --once", "popos add gateways").await;
    world.refuses("popos prove block", "popos add checker").await;
    world.refuses(&format!("popos add gateways {wrong}"), "are both on chain 31337").await;
    world.refuses("popos add gateways --reverse bridge.json", "not back to chain 1337").await;
    let stranger = crate::support::anvil::start(&["--chain-id", "5"]).await;
    world.refuses(&format!("popos add gateways --source-rpc {}", stranger.url), "does not have block").await;
    rpc(world.source(), "anvil_setBalance", json!([account(RELAYER).address(), "0x1"])).await;
    assert!(refusal(&mut world.command(RELAYER, "popos add gateways")).await.contains("fund that account"));
    assert_eq!(world.destination().file().unwrap().checker, None);

    world.run(USER, "popos add gateways").await;
    world.twins.warp(FINALITY).await.unwrap();
    world.refuses("popos add gateways", "has a gateway already").await;
    world.refuses(&format!("popos send --to {to} --text hi {wrong}"), "messages come from chain 1337").await;
    world.refuses(&format!("popos send --to {} --text hi", Address::ZERO), "WrongRecipient").await;
    world.refuses(&format!("popos send --to {to} --text {}", "x".repeat(32_769)), "PayloadTooLong").await;
    world.refuses(&format!("popos send --to {to} --data 0xf"), "--data").await;
    world.refuses(&format!("popos status --message 0x{}", "1".repeat(64)), "no mined transaction").await;
    assert!(world.run(USER, &format!("popos send --to {to} --data 0x")).await.1.contains("has no contract"));
}
