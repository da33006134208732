//! `popos prove`, against a real bridge.

use std::sync::atomic::{AtomicU32, Ordering};

use alloy::{
    eips::eip2935::HISTORY_STORAGE_ADDRESS,
    primitives::{Address, B256, Bytes, U256},
    sol,
    sol_types::{SolCall, SolValue},
};
use popos_apps::execution::Checker;
use serde_json::{Value, json};

use super::{field, nodes::serve, world::*};
use crate::support::anvil::account;

sol!(SlotReader, "contracts/artifacts/SlotReader.json");
sol!(Token, "contracts/artifacts/Token.json");

/// Where OpenZeppelin's ERC20 keeps its total supply.
const SUPPLY_SLOT: u8 = 2;

#[tokio::test(flavor = "multi_thread")]
async fn each_kind_of_fact_is_proven_and_a_contract_can_use_the_proof() {
    let world = World::start(&[]).await;
    let (source, destination, nobody) = (world.source(), world.destination(), Address::repeat_byte(0xb0));
    let token = source.deploy(USER, &Token::BYTECODE, &U256::from(1000).abi_encode()).await.unwrap();
    let transfer = Token::transferCall { to: nobody, value: U256::from(7) };
    let sent = source.send(USER, token, transfer.clone()).await.unwrap().hash;
    let mined = source.view().await.unwrap().head;
    world.refuses(&format!("popos prove receipt {sent}"), "accepted blocks only up to").await;
    mine(source, 20).await;
    world.carry("").await;

    let block = &world.json(&format!("popos prove block --block {}", mined.number)).await["block"];
    assert_eq!((&block["hash"], &block["timestamp"]), (&json!(mined.hash), &json!(mined.timestamp)));
    let rich = world.json(&format!("popos prove account {}", account(5).address())).await;
    assert_eq!(rich["account"]["balance"], "1000000000000000000000");
    assert_eq!(rich["block"]["number"], mined.number + 20);
    assert_eq!(world.json(&format!("popos prove account {nobody}")).await["account"]["exists"], false);

    let word = |number: u64| json!(B256::from(U256::from(number)));
    for (arguments, value) in [("2", 1000), ("0x02", 1000), ("99", 0), ("2 --block 1", 0)] {
        assert_eq!(
            world.json(&format!("popos prove storage {token} {arguments}")).await["value"],
            word(value)
        );
    }
    world.refuses(&format!("popos prove storage {token} 0x"), "256 bits").await;

    let transaction = &world.json(&format!("popos prove transaction {sent}")).await["transaction"];
    assert_eq!(transaction["from"], json!(account(USER).address()));
    assert_eq!(transaction["data"], json!(Bytes::from(transfer.abi_encode())));
    let receipt = &world.json(&format!("popos prove receipt {sent}")).await["receipt"];
    assert_eq!((&receipt["outcome"], &receipt["logs"][0]["data"]), (&json!("succeeded"), &word(7)));

    let printed = async |flag: &str| -> Bytes {
        world.run(USER, &format!("popos prove storage {token} 2 {flag}")).await.0.parse().unwrap()
    };
    let (proof, slot) = (printed("--proof").await, B256::with_last_byte(SUPPLY_SLOT));
    let call = Checker::storageAtCall { owner: token, slot, proof: proof.clone() };
    assert_eq!(printed("--calldata").await, call.abi_encode());

    // The proof is still good after another header has been accepted.
    let arguments = (destination.file().unwrap().checker.unwrap(), token, slot).abi_encode();
    let reader = destination.deploy(USER, &SlotReader::BYTECODE, &arguments).await.unwrap();
    world.carry("").await;
    destination.send(USER, reader, SlotReader::updateCall { proof }).await.unwrap();
    assert_eq!(json!(destination.call(reader, SlotReader::valueCall {}).await.unwrap()), word(1000));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_cannot_pass_one_transaction_off_as_another() {
    let world = World::start(&[]).await;
    let recipient = Address::repeat_byte(0xa1);
    let (asked, other) = (world.send(recipient).await, world.send(recipient).await);
    world.carry("").await;
    let honest = world.source().rig.anvil.rpc.clone();
    let liar = serve(move |method, params| {
        let params = if method == "eth_getTransactionReceipt" { json!([other]) } else { params };
        let honest = honest.clone();
        async move { honest.call::<Value>(&method, params).await.unwrap() }
    });
    let line = format!("popos prove receipt {asked} --source-rpc {}", liar.await);
    world.refuses(&line, "is not where the source node says").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pruned_node_is_called_what_it_is() {
    let world = World::start(&["--prune-history", "8"]).await;
    let sent = world.send(Address::repeat_byte(0xa1)).await;
    mine(world.source(), 12).await;
    world.carry("").await;
    mine(world.source(), 30).await;

    world.refuses(&format!("popos prove account {}", account(USER).address()), "needs an archive node").await;
    assert_eq!(world.json(&format!("popos prove receipt {sent}")).await["receipt"]["outcome"], "succeeded");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_beyond_one_proof_is_reached_by_remembering_others() {
    let world = World::start(&[]).await;
    // Only parents lead back from here, and a transaction holds about a hundred.
    rpc(world.source(), "anvil_setCode", json!([HISTORY_STORAGE_ADDRESS, "0x00"])).await;
    mine(world.source(), 2).await;
    let far = world.source().view().await.unwrap().head;
    mine(world.source(), 160).await;
    world.carry("").await;

    let line = format!("popos prove block --block {}", far.number);
    world.refuses(&line, "pass --remember").await;
    let (_, log) = world.run(USER, &format!("{line} --remember")).await;
    assert_eq!(log.matches("INFO remember block").count(), 2, "{log}");
    assert_eq!(field::<B256>(&world.json(&line).await["block"]["hash"]), far.hash);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_receipt_that_comes_late_is_waited_for() {
    let world = World::bare(&[]).await;
    let (honest, asked) = (world.destination().rig.anvil.rpc.clone(), AtomicU32::new(0));
    let slow = serve(move |method, params| {
        let is_early = method == "eth_getTransactionReceipt" && asked.fetch_add(1, Ordering::Relaxed) < 2;
        let honest = honest.clone();
        async move { honest.call::<Value>(&method, params).await.ok().filter(|_| !is_early).unwrap_or_default() }
    });
    world.run(USER, &format!("popos add checker --rpc {}", slow.await)).await;
    assert!(world.json("popos prove block").await["block"]["hash"].is_string());
}
