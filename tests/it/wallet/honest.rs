//! With an honest upstream, the answers are anvil's own as of the finalized block.

use super::*;

/// Runs bytecode as the constructor of a call, and returns the word that it leaves on the stack.
fn evaluate(code: &str) -> Value {
    json!({"data": format!("0x{code}5f5260205ff3")})
}

#[tokio::test]
async fn answers_agree_with_anvil() {
    let world = World::new(&[]).await;
    let World { anvil, sender, register, transactions } = &world;
    let (wallet, _) = world.wallet().await;
    let hash = result(&anvil.url, "eth_getBlockByNumber", json!(["0x2", false])).await["hash"].take();

    let mut calls = vec![
        ("eth_chainId", json!([])),
        ("net_version", json!([])),
        ("eth_blockNumber", json!([])),
        ("eth_getBlockByNumber", json!(["latest", false])),
        ("eth_getBlockByNumber", json!(["earliest", true])),
        ("eth_getBlockByNumber", json!(["0x2", true])),
        ("eth_getBlockByHash", json!([hash, false])),
        ("eth_getBlockTransactionCountByHash", json!([hash])),
        ("eth_getTransactionByBlockNumberAndIndex", json!(["0x2", "0x3"])),
        ("eth_getTransactionByBlockHashAndIndex", json!([hash, "0x63"])),
        ("eth_getBlockReceipts", json!(["0x2"])),
        ("eth_getLogs", json!([{"fromBlock": "0x0"}])),
        ("eth_getLogs", json!([{"blockHash": hash, "address": register, "topics": [[word(2), word(4)]]}])),
        ("eth_estimateGas", json!([{"from": sender, "to": Address::repeat_byte(7), "value": "0x1"}])),
    ];
    for hash in transactions {
        calls.extend([
            ("eth_getTransactionByHash", json!([hash])),
            ("eth_getTransactionReceipt", json!([hash])),
        ]);
    }
    for address in [sender, register, &json!(account(9).address()), &json!(Address::repeat_byte(7))] {
        for block in [json!("latest"), json!("0x1"), json!({"blockHash": hash})] {
            for method in ["eth_getBalance", "eth_getTransactionCount", "eth_getCode"] {
                calls.push((method, json!([address, block])));
            }
            calls.extend(["0x0", "0x1"].map(|slot| ("eth_getStorageAt", json!([address, slot, block]))));
            calls.push(("eth_call", json!([{"to": address}, block])));
        }
    }
    // COINBASE, TIMESTAMP, NUMBER, PREVRANDAO, GASLIMIT, CHAINID, BLOBBASEFEE, CLZ, BLOCKHASH, EXTCODEHASH.
    for code in ["41", "42", "43", "44", "45", "46", "4a", "60011e", "600140", "600340", "60773f"] {
        calls.push(("eth_call", json!([evaluate(code), "0x2"])));
    }

    for (method, params) in calls {
        let ours = result(&wallet, method, params.clone()).await;
        let theirs = result(&anvil.url, method, params.clone()).await;
        // anvil adds a time to each receipt, and a blob price even to those without blobs.
        // Its `size` is a byte short; the mainnet blocks check ours.
        let may_differ = ["totalDifficulty", "size", "blobGasPrice", "blockTimestamp"];
        assert_agrees(&ours, &theirs, &may_differ, &format!("{method} {params}"));
        assert_eq!(ours.get("totalDifficulty"), None);
    }

    let params = json!(["0x9", "latest", [0, 30, 60, 100]]);
    let ours = result(&wallet, "eth_feeHistory", params.clone()).await;
    let theirs = result(&anvil.url, "eth_feeHistory", params).await;
    for field in ["/oldestBlock", "/baseFeePerGas", "/gasUsedRatio", "/reward/2"] {
        assert_eq!(ours.pointer(field).unwrap(), theirs.pointer(field).unwrap(), "{field}");
    }
}

#[tokio::test]
async fn nothing_past_the_finalized_block_is_served() {
    let world = World::new(&[]).await;
    let (wallet, finalized) = start(&[&world.anvil.url], ANVIL, B256::ZERO).await;
    refused(&wallet, "eth_blockNumber", json!([]), UNVERIFIED, "no finalized block").await;
    finalized.send(fresh(world.head().await)).unwrap();

    let me = account(0).address();
    let nonce = async |tag| quantity(&result(&wallet, "eth_getTransactionCount", json!([me, tag])).await);
    let (ours, theirs) = (transfer(ANVIL.id, 0), transfer(ANVIL.id, 1));
    assert_eq!(result(&wallet, "eth_sendRawTransaction", json!([ours.0])).await, json!(ours.1));
    result(&world.anvil.url, "eth_sendRawTransaction", json!([theirs.0])).await;
    let mined = world.mine(1).await;

    for tag in ["latest", "safe", "finalized", "pending"] {
        assert_eq!(result(&wallet, "eth_getBlockByNumber", json!([tag, false])).await["number"], "0x3");
    }
    assert_eq!((nonce("latest").await, nonce("pending").await), (0, 1));
    assert_eq!(result(&wallet, "eth_getBlockByNumber", json!(["0x4", false])).await, Value::Null);
    assert_eq!(result(&wallet, "eth_getBlockByHash", json!([mined, false])).await, Value::Null);
    refused(&wallet, "eth_getBalance", json!([me, "0x4"]), UNVERIFIED, "not finalized").await;
    refused(&wallet, "eth_getLogs", json!([{"toBlock": "0x4"}]), UNVERIFIED, "not finalized").await;
    for hash in [ours.1, theirs.1] {
        assert_eq!(result(&wallet, "eth_getTransactionReceipt", json!([hash])).await, Value::Null);
        let tx = result(&wallet, "eth_getTransactionByHash", json!([hash])).await;
        assert_eq!((&tx["from"], &tx["blockNumber"]), (&json!(me), &Value::Null));
    }

    finalized.send(fresh(mined)).unwrap();
    assert_eq!((nonce("latest").await, nonce("pending").await), (2, 2));
    assert_eq!(
        result(&wallet, "eth_getTransactionReceipt", json!([ours.1])).await["blockHash"],
        json!(mined)
    );

    refused(&wallet, "eth_sendRawTransaction", json!([ours.0]), -32000, "nonce too low").await;
    refused(&wallet, "eth_sendRawTransaction", json!([transfer(1, 2).0]), -32602, "for chain 1").await;
    refused(&wallet, "eth_sendRawTransaction", json!(["0x02c0"]), -32602, "not a signed").await;
}

#[tokio::test]
async fn a_block_that_was_reorganised_away_is_not_served() {
    let world = World::new(&[]).await;
    let snapshot = result(&world.anvil.url, "evm_snapshot", json!([])).await;
    world.anvil.warp(1000).await.unwrap();
    let orphan = result(&world.anvil.url, "eth_getBlockByNumber", json!(["0x4", false])).await;
    result(&world.anvil.url, "evm_revert", json!([snapshot])).await;
    let (hash, head) = (orphan["hash"].clone(), world.mine(2).await);

    let remembers = upstream(Some(&world.anvil.url), move |request, reply| {
        if request["params"][0] == orphan["hash"] {
            reply["result"] = orphan.clone();
        }
    });
    let (wallet, _) = start(&[&remembers.await], ANVIL, head).await;
    assert_eq!(result(&wallet, "eth_getBlockByHash", json!([hash, false])).await, Value::Null);
    refused(&wallet, "eth_getBalance", json!([world.sender, hash]), UNVERIFIED, "not finalized").await;
}

#[tokio::test]
async fn an_override_lasts_for_one_call() {
    let world = World::new(&[]).await;
    let (wallet, _) = world.wallet().await;
    let call = json!({"to": world.register});
    let state = json!({world.register.as_str().unwrap(): {"stateDiff": {word(0).to_string(): word(9)}}});
    assert_eq!(result(&wallet, "eth_call", json!([call, "latest", state])).await, json!(word(9)));
    assert_eq!(result(&wallet, "eth_call", json!([call])).await, json!(word(3)));
}

#[tokio::test]
async fn calls_run_under_the_rules_of_their_block() {
    let world = World::new(&[]).await;
    let block = result(&world.anvil.url, "eth_getBlockByNumber", json!(["latest", false])).await;
    let (clz, time) = (json!([evaluate("60011e")]), quantity(&block["timestamp"]));

    let (osaka, _) =
        start(&[&world.anvil.url], Chain { osaka_time: time, ..ANVIL }, world.head().await).await;
    assert_eq!(result(&osaka, "eth_call", clz.clone()).await, json!(word(255)));
    let (prague, _) =
        start(&[&world.anvil.url], Chain { osaka_time: time + 1, ..ANVIL }, world.head().await).await;
    refused(&prague, "eth_call", clz, -32000, "not activated").await;
}

#[tokio::test]
async fn an_estimate_is_enough_and_barely_more() {
    let world = World::new(&[]).await;
    let (wallet, _) = world.wallet().await;
    for mut call in [
        // Earns a refund, so it needs more than it uses.
        json!({"to": world.register, "data": word(0)}),
        // Fails unless 1,000,000 gas is left.
        json!({"data": "0x620f42405a11600a57fe5b"}),
        // Its calldata costs more than running it.
        json!({"to": Address::repeat_byte(7), "data": Bytes::from([1; 999])}),
    ] {
        let estimate = quantity(&result(&wallet, "eth_estimateGas", json!([call])).await);
        call["gas"] = json!(format!("{estimate:#x}"));
        result(&world.anvil.url, "eth_call", json!([call])).await;
        call["gas"] = json!(format!("{:#x}", estimate - estimate / 60));
        assert!(exchange(&world.anvil.url, "eth_call", &json!([call])).await["error"].is_object(), "{call}");
    }
}

#[tokio::test]
async fn failed_calls_say_why() {
    let world = World::new(&[]).await;
    let (wallet, _) = world.wallet().await;
    let poor = Address::repeat_byte(7);
    for method in ["eth_call", "eth_estimateGas"] {
        let revert = exchange(&wallet, method, &json!([{"data": "0x60075f5260205ffd"}])).await;
        assert_eq!(revert["error"], json!({"code": 3, "message": "execution reverted", "data": word(7)}));
        for call in [
            json!({"from": poor, "to": poor, "value": "0x1"}),
            json!({"from": poor, "to": poor, "gasPrice": "0xffffffff"}),
        ] {
            refused(&wallet, method, json!([call]), -32000, "insufficient funds").await;
        }
        // Asks for more gas than is allowed, and reads memory at 16 MiB.
        let greedy = json!({"data": "0x62ffffff51", "gas": "0xffffffffffff"});
        refused(&wallet, method, json!([greedy]), -32000, "out of gas").await;
        for (state, block, words) in [
            (json!({"state": {}, "stateDiff": {}}), json!({}), "either state or stateDiff"),
            (json!({"movePrecompileToAddress": poor}), json!({}), "not supported"),
            (json!({"code": "0xef01"}), json!({}), "cannot be run"),
            (json!({"balanse": "0x1"}), json!({}), "unknown field"),
            (json!({}), json!({"difficulty": "0x1"}), "may set only"),
        ] {
            let params = json!([{"to": poor}, "latest", {poor.to_string(): state}, block]);
            refused(&wallet, method, params, -32602, words).await;
        }
    }
    // Reads the balance of 0x77 and reverts.
    let listed = result(&wallet, "eth_createAccessList", json!([{"data": "0x6077315f5ffd"}])).await;
    assert_eq!(listed["accessList"], json!([{"address": Address::with_last_byte(0x77), "storageKeys": []}]));
    assert_eq!(listed["error"], "execution reverted");
    let slots = json!([poor, vec![word(0); 1025]]);
    refused(&wallet, "eth_getProof", slots, -32005, "1024 slots").await;
    // Reads one balance after another, for ever.
    refused(&wallet, "eth_call", json!([{"data": "0x5b5a31505f56"}]), -32005, "2048 times").await;
}
