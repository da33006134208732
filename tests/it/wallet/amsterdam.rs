//! Calls under Amsterdam's rules. anvil has no such blocks, so its head is given the two new fields.

use alloy::consensus::Header;

use super::*;

const SLOT: u64 = 77;
/// The price of a byte of new state, in EIP-8037.
const STATE_BYTE: u64 = 1530;

async fn wallet(world: &World) -> String {
    let mut block = result(&world.anvil.url, "eth_getBlockByNumber", json!(["latest", false])).await;
    block["blockAccessListHash"] = json!(word(1));
    block["slotNumber"] = json!(format!("{SLOT:#x}"));
    let hash = serde_json::from_value::<Header>(block.clone()).unwrap().hash_slow();
    let node = upstream(Some(&world.anvil.url), move |request, reply| {
        if request["params"][0] == json!(hash) {
            reply["result"] = block.clone();
        }
    });
    start(&[&node.await], ANVIL, hash).await.0
}

#[tokio::test]
async fn a_call_reads_state_and_the_slot_number() {
    let world = World::new(&[]).await;
    let (amsterdam, (osaka, _)) = (wallet(&world).await, world.wallet().await);
    assert_eq!(result(&amsterdam, "eth_call", json!([{"to": world.register}])).await, json!(word(3)));

    // Returns SLOTNUM.
    let call = json!([{"data": "0x4b5f5260205ff3"}]);
    assert_eq!(result(&amsterdam, "eth_call", call.clone()).await, json!(word(SLOT)));
    refused(&osaka, "eth_call", call, -32000, "execution failed").await;
}

#[tokio::test]
async fn an_estimate_pays_for_new_state_beyond_the_cap_on_execution() {
    let world = World::new(&[]).await;
    let wallet = wallet(&world).await;
    let estimate = async |call| quantity(&result(&wallet, "eth_estimateGas", json!([call])).await);
    let transfer = |to| json!({"from": world.sender, "to": to, "value": "0x1"});
    assert_eq!(estimate(transfer(account(1).address())).await, 21_000);
    assert_eq!(estimate(transfer(Address::repeat_byte(9))).await, 21_000 + 120 * STATE_BYTE);

    // Deploys 12,288 zeros.
    let code_costs = 12_288 * STATE_BYTE;
    assert!(code_costs > 1 << 24);
    let gas = estimate(json!({"data": "0x6130005ff3"})).await;
    assert!((code_costs..code_costs + 600_000).contains(&gas), "{gas}");

    // Touches 3 MiB of memory, for 19 million gas of execution: a call may, but no transaction.
    let heavy = json!([{"data": "0x6230000051"}]);
    assert_eq!(result(&wallet, "eth_call", heavy.clone()).await, "0x");
    refused(&wallet, "eth_estimateGas", heavy, -32000, "execution failed").await;
}
