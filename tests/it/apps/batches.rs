//! Many messages at once.

use alloy::primitives::{Address, U64};
use popos_apps::messages::{Inbound, MAX_GAS};
use serde_json::{Value, json};

use super::{field, world::*};
use crate::support::{
    released,
    rig::{Running, eventually},
};

/// Has the outbox proven, and none of its messages delivered.
async fn proven(world: &World) {
    let log = world.carry("--message-gas 30000").await;
    assert!(log.contains("prove the outbox") && !log.contains("deliver "), "{log}");
}

async fn pooled(world: &World, count: usize) -> Vec<Value> {
    eventually("transactions in the pool", async || {
        Some(world.pooled().await).filter(|txs| txs.len() == count)
    })
    .await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backlog_goes_in_several_batches_a_block_within_the_size_of_a_transaction() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, ACCEPTS).await;
    world.twins.send_many(recipient, &[0xff; 2000], 100).await.unwrap();
    proven(&world).await;

    rpc(world.destination(), "evm_setAutomine", json!([false])).await;
    let _relayer = Running::start(&mut world.command(RELAYER, "popos-relayer"));
    for batch in pooled(&world, 3).await {
        assert!(batch["input"].as_str().unwrap().len() / 2 < 95_000);
        assert!(field::<U64>(&batch["gas"]).to::<u64>() <= MAX_GAS);
    }
    mine(world.destination(), 1).await;
    assert_eq!(world.undelivered(100).await, [0; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn recipients_that_turn_hostile_and_a_front_runner_stop_no_other_message_of_a_batch() {
    let world = World::start(&[]).await;
    let (traitor, polite) = (world.recipient(0xa1, ACCEPTS).await, world.recipient(0xa2, ACCEPTS).await);
    world.twins.send_many(traitor, b"", 30).await.unwrap();
    let taken = world.send(polite).await;
    world.twins.send_many(polite, b"", 3).await.unwrap();
    proven(&world).await;

    let destination = world.destination();
    rpc(destination, "evm_setAutomine", json!([false])).await;
    let relayer = Running::start(&mut world.command(RELAYER, "popos-relayer --poll 10m"));
    let batch = pooled(&world, 1).await.remove(0);
    let raw = rpc(destination, "eth_getRawTransactionByHash", json!([batch["hash"]])).await;
    drop(relayer);
    rpc(destination, "anvil_dropAllTransactions", json!([])).await;
    rpc(destination, "evm_setAutomine", json!([true])).await;

    world.recipient(0xa1, BURNS).await;
    world.run(USER, &format!("popos deliver {taken}")).await;
    assert_eq!(rpc(destination, "eth_sendRawTransactionSync", json!([raw])).await["status"], "0x1");
    assert_eq!(world.undelivered(34).await, Vec::from_iter(0..30));
}

#[tokio::test(flavor = "multi_thread")]
async fn burners_that_fill_a_simulation_and_a_choosy_recipient_hold_up_nobody() {
    let world = World::start(&[]).await;
    let mut recipients = Vec::new();
    for (byte, code) in [(0xa1, BURNS), (0xa2, WANTS_GAS), (0xa3, ACCEPTS)] {
        recipients.push(world.recipient(byte, code).await);
    }
    for (recipient, count) in [(2, 2), (0, 20), (1, 1), (2, 5)] {
        world.twins.send_many(recipients[recipient], b"hello", count).await.unwrap();
    }
    world.carry("").await;
    assert_eq!(world.undelivered(28).await, Vec::from_iter(2..22));
}

#[tokio::test(flavor = "multi_thread")]
async fn messages_that_were_tried_behind_one_that_warmed_their_storage_still_share_a_batch() {
    let world = World::start(&[]).await;
    let recipient = world.recipient(0xa1, READS_STORAGE).await;
    world.twins.send_many(recipient, b"hello", 12).await.unwrap();
    let log = world.carry("").await;
    assert!(log.contains("deliver message 0") && log.contains("deliver 11 messages from 1 to 11"), "{log}");
    assert_eq!(world.undelivered(12).await, [0; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_command_delivers_in_batches_and_names_what_it_cannot() {
    let world = World::start(&[]).await;
    let (polite, rude) = (world.recipient(0xa1, ACCEPTS).await, world.recipient(0xa2, REVERTS).await);
    let (_, many) = world.twins.send_many(polite, b"hello", 40).await.unwrap();
    let refused = world.send(rude).await;
    world.carry(&format!("--deliver-to {}", Address::repeat_byte(1))).await;

    let output = world.command(USER, &format!("popos deliver {} {refused}", many[0])).output().await.unwrap();
    let [printed, log] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(!output.status.success() && log.contains("cannot deliver message 40: its recipient"), "{log}");
    assert!(log.contains("deliver 40 messages from 0 to 39"), "{log}");
    assert_eq!(printed.matches("is delivered").count(), 40);
    assert_eq!(world.undelivered(41).await, [40]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_released_gateway_is_served_singly_and_a_released_relayer_serves_a_new_one() {
    let Some(released) = released::folder() else { return };
    let (old, new) = tokio::join!(World::bare(&[]), World::start(&[]));
    let run_released = async |world: &World, program: &str, player: u8, arguments: &str| {
        let side = world.destination();
        side.rig.run_other(&released.join(program), player, &side.line(arguments)).await.unwrap()
    };
    run_released(&old, "popos", USER, "add gateways").await;
    for world in [&old, &new] {
        world.twins.send_many(world.recipient(0xa1, ACCEPTS).await, b"hello", 6).await.unwrap();
    }

    let (view, file) = (old.destination().view().await.unwrap(), old.destination().file().unwrap());
    assert!(!Inbound::find(&view, Inbound::place(&file).unwrap()).await.unwrap().has_batches);
    assert_eq!(old.carry("").await.matches("deliver message").count(), 6);
    old.refuses("popos sponsor status", "takes no sponsors").await;
    old.run(RELAYER, "popos withdraw").await;

    new.twins.warp(popos::devnet::twins::FINALITY).await.unwrap();
    run_released(&new, "popos-relayer", RELAYER, "--once").await;
    new.ripen().await;
    run_released(&new, "popos-relayer", RELAYER, "--once").await;
    assert_eq!((old.undelivered(6).await, new.undelivered(6).await), (vec![], vec![]));
}
