//! `--signer`, with a second anvil as the signer.

use std::sync::{Arc, Mutex};

use alloy::{
    consensus::{Signed, TxEnvelope},
    eips::{Decodable2718, Encodable2718},
    primitives::{Bytes, Signature},
};
use axum::{Json, Router, routing::post};
use popos::devnet::server::Server;
use tokio::process::Command;

use super::*;
use crate::support::{
    Change,
    anvil::{self, Anvil},
    rig::{eventually, refusal, simulated},
};

/// An anvil that holds so many keys, and the accounts of those, which are funded on the rig's chain.
async fn signer(rig: &Rig, keys: &str, chain_id: &str) -> (Anvil, Vec<Address>) {
    let signer = anvil::start(&["--accounts", keys, "--chain-id", chain_id]).await;
    let accounts: Vec<Address> = signer.rpc.call("eth_accounts", ()).await.unwrap();
    for account in &accounts {
        cheat(rig, "anvil_setBalance", json!([account, U256::from(10u128.pow(21))])).await;
    }
    (signer, accounts)
}

/// A command that has no key.
fn keyless(rig: &Rig, line: &str) -> Command {
    let mut command = rig.command(UNFUNDED, line);
    command.env_remove("POPOS_PRIVATE_KEY");
    command
}

async fn run(rig: &Rig, line: &str) -> String {
    let output = keyless(rig, line).output().await.unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// How the server in front of the signer changes what it is asked to sign, and what it returns.
type Tampering = (Change<Value>, Change<Value>);
const HONEST: Tampering = (|_| {}, |_| {});

/// Serves the signer under Clef's methods and in its format.
async fn clef(signer: &Anvil, tampering: Arc<Mutex<Tampering>>) -> Server {
    let rpc = signer.rpc.clone();
    let answer = async move |Json(mut request): Json<Value>| {
        let (change_request, change_reply) = *tampering.lock().unwrap();
        let result = match request["method"].as_str().unwrap() {
            "account_list" => rpc.call("eth_accounts", ()).await.unwrap(),
            "account_signTransaction" => {
                let tx = &mut request["params"][0];
                assert!(Address::parse_checksummed(tx["from"].as_str().unwrap(), None).is_ok());
                change_request(tx);
                let mut raw: Value = rpc.call("eth_signTransaction", [&tx]).await.unwrap();
                change_reply(&mut raw);
                json!({"raw": raw, "tx": tx})
            }
            _ => {
                return Json(
                    json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32601, "message": "no such method"}}),
                );
            }
        };
        Json(json!({"jsonrpc": "2.0", "id": 1, "result": result}))
    };
    Server::start(Router::new().route("/", post(answer))).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn commands_and_both_bots_work_with_no_key() {
    let rig = simulated(2).await;
    let (signer, accounts) = signer(&rig, "3", "31337").await;
    let front = clef(&signer, Arc::new(Mutex::new(HONEST))).await;
    let through =
        |url: &str, account: usize| format!("--signer {url} --signer-account {}", accounts[account]);
    let (deployer, relayer, challenger) =
        (through(&signer.url, 0), through(&signer.url, 1), through(&front.url, 2));

    run(&rig, &format!("popos deploy {deployer}")).await;
    run(&rig, &format!("popos fund 1eth {deployer}")).await;
    assert!(run(&rig, &format!("popos doctor {challenger}")).await.contains("it signs"));
    rig.run(LIAR, "popos drill --once --lie header").await.unwrap();
    for _ in 0..2 {
        run(&rig, &format!("popos-challenger --once --data-dir challenger {challenger}")).await;
        run(&rig, &format!("popos-relayer --once {relayer}")).await;
        rig.warp(FOUR_HOURS).await.unwrap();
    }
    let bridge = assert_true(&rig).await;
    assert!(bridge.accepted.size == 2 && bridge.claims.iter().all(|claim| claim.claimant == accounts[1]));
    assert_eq!(gain(&rig, LIAR).await, -1000);
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_sent_but_the_very_transaction_that_was_asked_for() {
    let rig = deployed(1, "").await;
    let (signer, accounts) = signer(&rig, "2", "31337").await;
    let tampering = Arc::new(Mutex::new(HONEST));
    let front = clef(&signer, tampering.clone()).await;
    let fund = format!("popos fund 1eth --signer {} --signer-account {}", front.url, accounts[0]);

    let twin_signature: Change<Value> = |raw| {
        let bytes: Bytes = serde_json::from_value(raw.take()).unwrap();
        let signed = TxEnvelope::decode_2718_exact(&bytes).unwrap().as_eip1559().unwrap().clone();
        let order = alloy::consensus::crypto::SECP256K1N_HALF * U256::from(2) + U256::ONE;
        let (r, s, v) = (signed.signature().r(), signed.signature().s(), signed.signature().v());
        let twin = Signed::new_unhashed(signed.tx().clone(), Signature::new(r, order - s, !v));
        *raw = json!(Bytes::from(TxEnvelope::from(twin).encoded_2718()));
    };
    let legacy: Change<Value> = |tx| {
        tx["gasPrice"] = tx["maxFeePerGas"].take();
        tx["maxPriorityFeePerGas"].take();
    };
    let changed = "another transaction than the one";
    let cases: [(Tampering, &str); 11] = [
        ((|tx| tx["to"] = json!(address(LIAR)), HONEST.1), changed),
        ((|tx| tx["value"] = json!("0x1"), HONEST.1), changed),
        ((|tx| tx["data"] = json!("0x"), HONEST.1), changed),
        ((|tx| tx["nonce"] = json!("0x7"), HONEST.1), changed),
        ((|tx| tx["gas"] = json!("0x989680"), HONEST.1), changed),
        ((|tx| tx["maxFeePerGas"] = json!("0xffffffffff"), HONEST.1), changed),
        ((|tx| tx["maxPriorityFeePerGas"] = json!("0x0"), HONEST.1), changed),
        ((legacy, HONEST.1), "of another type"),
        (
            (|tx| tx["from"] = json!("0x70997970C51812dc3A010C7d01b50e0d17dc79C8"), HONEST.1),
            "not that account's",
        ),
        ((HONEST.0, twin_signature), "not that account's"),
        ((HONEST.0, |raw| *raw = json!(format!("{}00", raw.as_str().unwrap()))), "no transaction"),
    ];
    for (case, cause) in cases {
        *tampering.lock().unwrap() = case;
        let error = refusal(&mut keyless(&rig, &fund)).await;
        assert!(error.contains(cause), "no {cause:?} in {error}");
    }
    let (elsewhere, _) = self::signer(&rig, "1", "5").await;
    let own_chain: Tampering = (|tx| tx["chainId"] = json!("0x5"), HONEST.1);
    let other_front = clef(&elsewhere, Arc::new(Mutex::new(own_chain))).await;
    let error = refusal(&mut keyless(&rig, &format!("popos fund 1eth --signer {}", other_front.url))).await;
    assert!(error.contains("for chain 5, not for chain 31337"), "{error}");
    assert_eq!(cheat(&rig, "txpool_status", json!([])).await, json!({"pending": "0x0", "queued": "0x0"}));
    assert_eq!(rig.snapshot(0).await.unwrap().reward_pool, 0);

    // A second signer makes up for the first.
    run(&rig, &format!("{fund} --signer {}", signer.url)).await;
    assert_eq!(rig.snapshot(0).await.unwrap().reward_pool, 10u128.pow(18));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_challenger_is_unhealthy_while_its_signer_does_not_sign() {
    let rig = deployed(1, "").await;
    let (signer, _) = signer(&rig, "1", "31337").await;
    let tampering = Arc::new(Mutex::new(HONEST));
    let front = clef(&signer, tampering.clone()).await;
    let bot =
        Running::start(&mut keyless(&rig, &format!("popos-challenger --metrics 0 --signer {}", front.url)));
    let monitor = Monitor::of(&bot).await;

    let garbling: Tampering = (HONEST.0, |raw| *raw = json!("0x00"));
    for (behaviour, status, said) in
        [(HONEST, 200, "ok"), (garbling, 503, "--signer does not sign"), (HONEST, 200, "ok")]
    {
        *tampering.lock().unwrap() = behaviour;
        let is_it = |(code, text): &(u16, String)| *code == status && text.contains(said);
        eventually(said, async || monitor.get("health").await.filter(is_it)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_signer_that_hangs_does_not_keep_a_bot_with_two_endpoints_from_the_next() {
    let rig = deployed(1, "").await;
    let (signer, accounts) = signer(&rig, "1", "31337").await;
    let silent = Server::start(Router::new().route("/", post(std::future::pending::<()>))).await.unwrap();
    let endpoints = format!("--rpc {0} --rpc {0}?second", rig.anvil.url);
    let signers = format!("--signer {} --signer {} --signer-account {}", silent.url, signer.url, accounts[0]);
    run(&rig, &format!("popos-relayer --once {endpoints} {signers}")).await;
    assert_eq!(rig.snapshot(0).await.unwrap().claims[0].claimant, accounts[0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn mistakes_are_named_and_show_no_secret() {
    let rig = deployed(1, "").await;
    let (signer, _) = signer(&rig, "2", "31337").await;
    let (url, stranger) =
        (format!("{}/?key=hunter2hunter2", signer.url.trim_end_matches('/')), address(UNFUNDED));
    for (flags, cause) in [
        (format!("--signer {url}"), "holds 2 accounts; pick one with --signer-account"),
        (format!("--signer {url} --signer-account {}", address(LIAR)), "--signer does not sign for"),
        (format!("--signer {url} --keystore key.json"), "give only one"),
        (format!("--signer-account {stranger}"), "needs --signer"),
    ] {
        let error = refusal(&mut keyless(&rig, &format!("popos fund 1eth {flags}"))).await;
        assert!(error.contains(cause) && !error.contains("hunter2"), "{flags}: {error}");
    }
}
