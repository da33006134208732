//! The wallet's RPC, against anvil, real clients, a lying upstream and recorded mainnet data.

mod amsterdam;
mod clients;
mod command;
mod history;
mod honest;
mod http;
mod libraries;
mod lies;
mod mainnet;
mod optimistic;
mod watching;

use std::sync::Arc;

use alloy::{
    consensus::{SignableTransaction, TxEip1559, TxEnvelope},
    eips::{Encodable2718, eip7702::Authorization},
    primitives::{Address, B256, Bytes, U256},
    signers::SignerSync,
};
use axum::{Json, Router, routing::post};
use popos::wallet::{self, Chain, Heads};
use popos_core::units::Timestamp;
use popos_runtime::net::{Endpoint, Rpc};
use serde_json::{Value, json};
use tokio::{net::TcpListener, sync::watch};

use crate::support::anvil::{self, Anvil, account};

const ANVIL: Chain = Chain { id: 31337, osaka_time: 0 };
const UNVERIFIED: i64 = -32002;
/// Deploys a contract that holds 42 in slot 0. Called without data it returns that slot; with a word,
/// it stores the word and emits two logs, the first with the word as its topic.
const REGISTER: &str = "0x602a5f557836600c575f545f5260205ff35b5f35805f555f5fa15f5fa0005f5260196007f3";

fn word(value: u64) -> B256 {
    U256::from(value).into()
}

fn quantity(value: &Value) -> u64 {
    u64::from_str_radix(value.as_str().unwrap().trim_start_matches("0x"), 16).unwrap()
}

/// The whole JSON-RPC reply.
async fn exchange(url: &str, method: &str, params: &Value) -> Value {
    exchange_with(&Endpoint::new(url).unwrap(), method, params).await
}

async fn exchange_with(endpoint: &Endpoint, method: &str, params: &Value) -> Value {
    let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
    let reply = endpoint.post_json(request.to_string().into()).await.unwrap();
    serde_json::from_slice(&reply.body).unwrap()
}

async fn result(url: &str, method: &str, params: Value) -> Value {
    let reply = exchange(url, method, &params).await;
    reply.get("result").unwrap_or_else(|| panic!("{method} {params}: {reply}")).clone()
}

/// Expects an error with this code, and these words in its message.
async fn refused(url: &str, method: &str, params: Value, code: i64, words: &str) {
    let reply = exchange(url, method, &params).await;
    assert_eq!(reply["error"]["code"], code, "{method} {params}: {reply}");
    assert!(reply["error"]["message"].as_str().unwrap().contains(words), "{method} {params}: {reply}");
}

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

fn fresh(block_hash: B256) -> Heads {
    Heads::new(
        &popos_core::source::Header {
            execution_block_hash: block_hash,
            ..popos_core::source::Header::default()
        },
        Timestamp(u64::MAX),
    )
}

/// Starts the server. Returns its URL, and the means to move its finalized block.
async fn start(upstreams: &[&str], chain: Chain, finalized: B256) -> (String, watch::Sender<Heads>) {
    let (listener, url) = listen().await;
    let (sender, receiver) = watch::channel(fresh(finalized));
    tokio::spawn(wallet::serve(listener, Rpc::new(upstreams).unwrap(), chain, receiver));
    (url, sender)
}

/// An upstream that relays to `behind`, if there is one, a request at a time, and then edits each reply.
async fn upstream(behind: Option<&str>, edit: impl Fn(&Value, &mut Value) + Send + Sync + 'static) -> String {
    let (behind, edit) = (behind.map(|url| Endpoint::new(url).unwrap()), Arc::new(edit));
    let turn = Arc::new(tokio::sync::Mutex::new(()));
    let handle = async move |Json(request): Json<Value>| {
        let _turn = turn.lock().await;
        let mut reply = match &behind {
            Some(node) => exchange_with(node, request["method"].as_str().unwrap(), &request["params"]).await,
            None => json!({"jsonrpc": "2.0", "id": 1, "result": null}),
        };
        edit(&request, &mut reply);
        Json(reply)
    };
    let (listener, url) = listen().await;
    tokio::spawn(axum::serve(listener, Router::new().route("/", post(handle))).into_future());
    url
}

/// A signed transfer from account 0.
fn transfer(chain_id: u64, nonce: u64) -> (Bytes, B256) {
    let tx = TxEip1559 {
        chain_id,
        nonce,
        gas_limit: 21_000,
        max_fee_per_gas: 10_000_000_000,
        to: Address::repeat_byte(7).into(),
        ..TxEip1559::default()
    };
    let signature = account(0).sign_hash_sync(&tx.signature_hash()).unwrap();
    let tx = TxEnvelope::from(tx.into_signed(signature));
    (tx.encoded_2718().into(), *tx.tx_hash())
}

/// Block 1 deploys the register, block 2 holds transactions of many kinds, and block 3 is empty.
struct World {
    anvil: Anvil,
    sender: Value,
    register: Value,
    /// Those of block 2. The first three set the register to 1, 2 and 3.
    transactions: Vec<Value>,
}

impl World {
    async fn new(anvil_args: &[&str]) -> Self {
        let anvil = anvil::start(&[&["--no-mining", "--order", "fifo"], anvil_args].concat()).await;
        let url = &anvil.url;
        let sender = result(url, "eth_accounts", json!([])).await[0].take();
        let send = async |mut tx: Value| {
            (tx["from"], tx["gas"]) = (sender.clone(), json!("0x30000"));
            result(url, "eth_sendTransaction", json!([tx])).await
        };
        let deployment = send(json!({"data": REGISTER})).await;
        result(url, "evm_mine", json!([])).await;
        let register =
            result(url, "eth_getTransactionReceipt", json!([deployment])).await["contractAddress"].take();

        let address = serde_json::from_value(register.clone()).unwrap();
        let delegation = Authorization { chain_id: U256::from(ANVIL.id), address, nonce: 0 };
        let signature = account(9).sign_hash_sync(&delegation.signature_hash()).unwrap();
        let list = json!([{"address": register, "storageKeys": [word(0)]}]);
        let mut transactions = Vec::new();
        for tx in [
            json!({"to": register, "data": word(1), "gasPrice": "0xb2d05e00"}),
            json!({"to": register, "data": word(2), "gasPrice": "0x77359400", "accessList": list}),
            json!({"to": register, "data": word(3), "maxFeePerGas": "0xb2d05e00", "maxPriorityFeePerGas": "0x7"}),
            json!({"to": account(9).address(), "data": word(4), "authorizationList": [delegation.into_signed(signature)]}),
            json!({"data": REGISTER}),
            json!({"to": register, "value": "0x5"}),
        ] {
            transactions.push(send(tx).await);
        }
        let world = Self { anvil, sender, register, transactions };
        world.mine(2).await;
        world
    }

    /// While anvil mines, it can answer for the last block from the next one's state. So from now on, all requests
    /// take turns. The result is the URL at which they do not.
    async fn take_turns(&mut self) -> String {
        let relay =
            upstream(Some(&self.anvil.url), |request, reply| reply["id"] = request["id"].clone()).await;
        std::mem::replace(&mut self.anvil.url, relay)
    }

    /// Mines blocks, and returns the hash of the last.
    async fn mine(&self, blocks: u64) -> B256 {
        result(&self.anvil.url, "anvil_mine", json!([blocks])).await;
        self.head().await
    }

    async fn head(&self) -> B256 {
        let block = result(&self.anvil.url, "eth_getBlockByNumber", json!(["latest", false])).await;
        serde_json::from_value(block["hash"].clone()).unwrap()
    }

    /// A server for which anvil's head is final.
    async fn wallet(&self) -> (String, watch::Sender<Heads>) {
        start(&[&self.anvil.url], ANVIL, self.head().await).await
    }
}

/// Equality apart from the fields named, which fails with the path to the first difference.
fn assert_agrees(ours: &Value, theirs: &Value, may_differ: &[&str], path: &str) {
    match (ours, theirs) {
        (Value::Object(a), Value::Object(b)) => {
            for key in a.keys().chain(b.keys()).filter(|key| !may_differ.contains(&key.as_str())) {
                assert_agrees(&ours[key], &theirs[key], may_differ, &format!("{path}.{key}"));
            }
        }
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            for (index, (ours, theirs)) in a.iter().zip(b).enumerate() {
                assert_agrees(ours, theirs, may_differ, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(ours, theirs, "{path}"),
    }
}
