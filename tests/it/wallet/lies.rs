//! An upstream that alters each kind of answer.

use super::*;

/// Replaces the last digit of a hex string.
fn flip(value: &mut Value) {
    let mut text = value.as_str().unwrap().to_owned();
    let other = if text.pop() == Some('1') { '2' } else { '1' };
    *value = json!(format!("{text}{other}"));
}

fn drop_last(list: &mut Value) {
    list.as_array_mut().unwrap().pop();
}

fn repeat_last(list: &mut Value) {
    let list = list.as_array_mut().unwrap();
    list.extend(list.last().cloned());
}

fn hide(value: &mut Value) {
    *value = Value::Null;
}

/// A proof cut short, so that what it leads to might seem absent.
fn deny_slot(proof: &mut Value) {
    proof["value"] = json!("0x0");
    drop_last(&mut proof["proof"]);
}

/// Alters what is at this JSON pointer, in every result of this method that has it.
type Lie = (&'static str, &'static str, fn(&mut Value));

async fn liar(world: &World, (method, pointer, alter): Lie) -> String {
    let edit = move |request: &Value, reply: &mut Value| {
        if let Some(value) = reply["result"].pointer_mut(pointer).filter(|_| request["method"] == method) {
            alter(value);
        }
    };
    upstream(Some(&world.anvil.url), edit).await
}

const BLOCK: &str = "eth_getBlockByHash";
const PROOF: &str = "eth_getProof";
const RECEIPTS: &str = "eth_getBlockReceipts";
const TRANSACTION: &str = "eth_getTransactionByHash";

#[tokio::test]
async fn a_lie_is_an_error_and_the_next_upstream_is_asked() {
    let world = World::new(&[]).await;
    let World { register, transactions, .. } = &world;
    let head = world.head().await;
    let header: &[Lie] = &[(BLOCK, "/number", flip), (BLOCK, "/stateRoot", flip), (BLOCK, "", hide)];
    let body: &[Lie] = &[
        (BLOCK, "/transactions/0/value", flip),
        (BLOCK, "/transactions/3/authorizationList/0/address", flip),
        (BLOCK, "/transactions", drop_last),
        (BLOCK, "/withdrawals", hide),
        (BLOCK, "/withdrawals", |list| {
            *list =
                json!([{"index": "0x0", "validatorIndex": "0x0", "address": Address::ZERO, "amount": "0x1"}]);
        }),
    ];
    let account: &[Lie] = &[
        (PROOF, "/balance", flip),
        (PROOF, "/nonce", flip),
        (PROOF, "/codeHash", flip),
        (PROOF, "/storageHash", flip),
        (PROOF, "/accountProof/0", flip),
        (PROOF, "/accountProof", drop_last),
        (PROOF, "/accountProof", |nodes| *nodes = json!([])),
    ];
    let slot: &[Lie] = &[
        (PROOF, "/storageProof/0/value", flip),
        (PROOF, "/storageProof/0", deny_slot),
        (PROOF, "/storageProof", drop_last),
    ];
    let code: &[Lie] = &[("eth_getCode", "", flip), ("eth_getCode", "", |code| *code = json!("0x"))];
    let receipts: &[Lie] = &[
        (RECEIPTS, "/0/status", |status| *status = json!("0x0")),
        (RECEIPTS, "/0/cumulativeGasUsed", flip),
        (RECEIPTS, "/0/logs/0/topics/0", flip),
        (RECEIPTS, "/0/logs", drop_last),
        (RECEIPTS, "", drop_last),
        (RECEIPTS, "", hide),
    ];
    let transaction: &[Lie] = &[(TRANSACTION, "/nonce", flip), (TRANSACTION, "", hide)];
    let padding: &[Lie] =
        &[(PROOF, "/accountProof", repeat_last), (PROOF, "/storageProof/0/proof", repeat_last)];
    let richer = json!({register.as_str().unwrap(): {"balance": "0x9"}});

    let (honest, _) = world.wallet().await;
    for (method, params, lies) in [
        ("eth_blockNumber", json!([]), header.to_vec()),
        ("eth_getBlockByNumber", json!(["0x2", true]), body.to_vec()),
        ("eth_getBalance", json!([register]), account.to_vec()),
        ("eth_getTransactionCount", json!([register]), account[1..2].to_vec()),
        ("eth_getCode", json!([register]), code.to_vec()),
        ("eth_getStorageAt", json!([register, "0x0"]), slot.to_vec()),
        ("eth_call", json!([{"to": register}]), [slot, code].concat()),
        ("eth_estimateGas", json!([{"to": register, "data": word(9)}]), [slot, code].concat()),
        ("eth_getProof", json!([register, ["0x0"]]), [account, slot, padding].concat()),
        ("eth_createAccessList", json!([{"to": register}]), [slot, code].concat()),
        ("eth_call", json!([{"to": register}, "latest", richer]), [slot, code].concat()),
        ("eth_blobBaseFee", json!([]), vec![(BLOCK, "/excessBlobGas", flip)]),
        ("eth_getTransactionByHash", json!([transactions[0]]), transaction.to_vec()),
        ("eth_getTransactionReceipt", json!([transactions[0]]), [transaction, receipts].concat()),
        ("eth_getLogs", json!([{"fromBlock": "0x0"}]), receipts[3..].to_vec()),
        ("eth_feeHistory", json!([3, "latest", [50]]), receipts[1..2].to_vec()),
    ] {
        let truth = result(&honest, method, params.clone()).await;
        for lie in lies {
            let liar = liar(&world, lie).await;
            let (deceived, _) = start(&[&liar], ANVIL, head).await;
            let reply = exchange(&deceived, method, &params).await;
            assert_eq!(reply["error"]["code"], UNVERIFIED, "{method} with {lie:?}: {reply}");
            let (rescued, _) = start(&[&liar, &world.anvil.url], ANVIL, head).await;
            assert_eq!(result(&rescued, method, params.clone()).await, truth, "{method} with {lie:?}");
        }
    }
}

/// Alters every field that no root commits to, at any depth.
fn alter_derived(value: &mut Value, is_receipt: bool) {
    let everywhere =
        ["hash", "from", "blockHash", "transactionIndex", "size", "totalDifficulty", "blockTimestamp"];
    let in_receipts = [
        "to",
        "gasUsed",
        "effectiveGasPrice",
        "contractAddress",
        "transactionHash",
        "blockNumber",
        "logIndex",
    ];
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| alter_derived(item, is_receipt)),
        Value::Object(fields) => {
            for (key, value) in fields.iter_mut() {
                let derived = everywhere.contains(&&**key) || is_receipt && in_receipts.contains(&&**key);
                if derived && value.is_string() { flip(value) } else { alter_derived(value, is_receipt) }
            }
            if fields.get("type") == Some(&json!("0x2")) {
                fields.insert("gasPrice".into(), json!("0x1"));
            }
            // The same bytes to the hash, but another fork to a reader.
            if let Some(hash) = fields.remove("requestsHash") {
                fields.insert("blockAccessListHash".into(), hash);
            }
            fields.insert("invented".into(), json!("0x1"));
        }
        _ => {}
    }
}

#[tokio::test]
async fn fields_that_no_root_commits_to_are_never_copied() {
    let world = World::new(&[]).await;
    let liar = upstream(Some(&world.anvil.url), |request, reply| {
        alter_derived(&mut reply["result"], request["method"] == RECEIPTS);
        if request["method"] == "eth_chainId" {
            reply["result"] = json!("0x1");
        }
    });
    let (deceived, _) = start(&[&liar.await], ANVIL, world.head().await).await;
    let (honest, _) = world.wallet().await;

    let mut calls = vec![("eth_chainId", json!([])), ("eth_getBlockByNumber", json!(["0x2", true]))];
    for hash in &world.transactions {
        calls.extend([(TRANSACTION, json!([hash])), ("eth_getTransactionReceipt", json!([hash]))]);
    }
    for (method, params) in calls {
        assert_eq!(result(&deceived, method, params.clone()).await, result(&honest, method, params).await);
    }
}

#[tokio::test]
async fn a_final_transaction_cannot_be_moved_or_shown_as_pending() {
    let world = World::new(&[]).await;
    let places: [fn(&mut Value); 3] = [hide, flip, |number| *number = json!("0xff")];
    // The transaction is in block 2, and popos searches 64 blocks for its nonce.
    let (within_reach, out_of_reach) = (world.mine(62).await, world.mine(1).await);
    for place in places {
        let liar = liar(&world, (TRANSACTION, "/blockNumber", place)).await;
        let (wallet, heads) = start(&[&liar], ANVIL, within_reach).await;
        for method in [TRANSACTION, "eth_getTransactionReceipt"] {
            heads.send(fresh(within_reach)).unwrap();
            assert_eq!(result(&wallet, method, json!([world.transactions[5]])).await["blockNumber"], "0x2");
            heads.send(fresh(out_of_reach)).unwrap();
            refused(&wallet, method, json!([world.transactions[5]]), UNVERIFIED, "no verified block").await;
        }
    }
}

#[tokio::test]
async fn history_hashes_and_reverts_cannot_be_forged() {
    let world = World::new(&[]).await;
    let head = world.mine(20).await;

    let (wallet, _) =
        start(&[&liar(&world, (PROOF, "/storageProof/0/value", flip)).await], ANVIL, head).await;
    refused(&wallet, "eth_getBlockByNumber", json!(["0x2"]), UNVERIFIED, "storage proof").await;
    refused(&wallet, "eth_call", json!([{"data": "0x600240"}]), UNVERIFIED, "storage proof").await;

    let (wallet, _) = start(&[&liar(&world, ("eth_sendRawTransaction", "", flip)).await], ANVIL, head).await;
    refused(&wallet, "eth_sendRawTransaction", json!([transfer(ANVIL.id, 0).0]), -32000, "hash is").await;

    let reverts = upstream(Some(&world.anvil.url), |request, reply| {
        if request["method"] == "eth_getCode" {
            reply["error"] = json!({"code": 3, "message": "execution reverted", "data": "0x01"});
        }
    });
    let (wallet, _) = start(&[&reverts.await], ANVIL, head).await;
    refused(&wallet, "eth_call", json!([{"to": world.register}]), UNVERIFIED, "cannot verify").await;
}

#[tokio::test]
async fn an_absent_account_cannot_be_given_a_balance() {
    let world = World::new(&[]).await;
    let (wallet, _) =
        start(&[&liar(&world, (PROOF, "/balance", flip)).await], ANVIL, world.head().await).await;
    assert_eq!(result(&wallet, "eth_getBalance", json!([Address::repeat_byte(7)])).await, "0x0");
    assert_eq!(result(&wallet, PROOF, json!([Address::repeat_byte(7), []])).await["balance"], "0x0");
}
