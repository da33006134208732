//! Filters and subscriptions: through jumps of the head, reorgs and a lying upstream, and their limits.

use std::{
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    time::Duration,
};

use futures::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async,
    tungstenite::{self, Message, client::IntoClientRequest},
};

use super::*;
use crate::support::rig::eventually;

const LIMIT: i64 = -32005;

struct Socket(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    /// The error is the HTTP status of the refusal.
    async fn open_with(url: &str, header: Option<(&'static str, &str)>) -> Result<Self, u16> {
        let mut request = url.replace("http", "ws").into_client_request().unwrap();
        if let Some((name, value)) = header {
            request.headers_mut().insert(name, value.parse().unwrap());
        }
        match connect_async(request).await {
            Ok((socket, _)) => Ok(Self(socket)),
            Err(tungstenite::Error::Http(refusal)) => Err(refusal.status().as_u16()),
            Err(error) => panic!("{error}"),
        }
    }

    async fn open(url: &str) -> Self {
        Self::open_with(url, None).await.unwrap()
    }

    async fn subscribed(url: &str, params: Value) -> Self {
        let mut socket = Self::open(url).await;
        assert!(socket.call("eth_subscribe", params).await["result"].is_string());
        socket
    }

    /// The next message, or `None` once the connection has ended.
    async fn next(&mut self) -> Option<Value> {
        loop {
            let message = tokio::time::timeout(Duration::from_secs(60), self.0.next()).await.unwrap();
            if let Message::Text(text) = message?.ok()? {
                return Some(serde_json::from_str(&text).unwrap());
            }
        }
    }

    /// Sends a call, and expects its reply before any notification.
    async fn call(&mut self, method: &str, params: Value) -> Value {
        let call = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        self.0.send(Message::text(call.to_string())).await.unwrap();
        let reply = self.next().await.unwrap();
        assert_eq!(reply["id"], 1, "{reply}");
        reply
    }

    /// The results of the next notifications, as a list.
    async fn notified(&mut self, count: usize) -> Value {
        let mut results = Vec::new();
        for _ in 0..count {
            results.push(self.next().await.unwrap()["params"]["result"].take());
        }
        results.into()
    }
}

fn signed(finalized: B256, latest: B256, latest_slot: u64) -> Heads {
    Heads { latest, latest_slot, ..fresh(finalized) }
}

fn field(list: &Value, name: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[name].clone()).collect()
}

async fn changes(url: &str, id: &Value) -> Value {
    result(url, "eth_getFilterChanges", json!([id])).await
}

impl World {
    /// Mines a block that sets the register, and returns its hash and its two logs.
    async fn set_register(&self, value: u64) -> (B256, Vec<Value>) {
        let tx = json!({"from": self.sender, "to": self.register, "data": word(value), "gas": "0x30000"});
        result(&self.anvil.url, "eth_sendTransaction", json!([tx])).await;
        let hash = self.mine(1).await;
        let logs = result(&self.anvil.url, "eth_getLogs", json!([{"blockHash": hash}])).await;
        (hash, serde_json::from_value(logs).unwrap())
    }
}

#[tokio::test]
async fn no_block_is_missed_when_the_head_jumps() {
    let world = World::new(&[]).await;
    let (wallet, heads) = world.wallet().await;
    let blocks = result(&wallet, "eth_newBlockFilter", json!([])).await;
    let criteria = json!({"address": world.register, "topics": [[word(5), word(7)]]});
    let logs = result(&wallet, "eth_newFilter", json!([criteria])).await;
    let mut head_socket = Socket::subscribed(&wallet, json!(["newHeads"])).await;
    let mut log_socket = Socket::subscribed(&wallet, json!(["logs", criteria])).await;

    // More blocks than one poll reads.
    let (_, first) = world.set_register(5).await;
    world.set_register(6).await;
    world.mine(130).await;
    let (head, last) = world.set_register(7).await;
    assert_eq!(changes(&wallet, &blocks).await, json!([]));
    heads.send(fresh(head)).unwrap();

    let headers = head_socket.notified(133).await;
    let hashes = field(&headers, "hash").as_array().unwrap().clone();
    assert_eq!((&headers[0]["number"], &hashes[132]), (&json!("0x4"), &json!(head)));
    assert_eq!(field(&headers, "parentHash").as_array().unwrap()[1..], hashes[..132]);
    for part in [&hashes[..128], &hashes[128..], &[]] {
        assert_eq!(changes(&wallet, &blocks).await, json!(part));
    }
    assert_eq!(log_socket.notified(2).await, json!([first[0], last[0]]));
    for part in [json!([first[0]]), json!([last[0]]), json!([])] {
        assert_eq!(changes(&wallet, &logs).await, part);
    }
}

#[tokio::test]
async fn a_reorg_removes_the_logs_that_were_reported_and_no_others() {
    let world = World::new(&[]).await;
    let (finalized, (wallet, heads)) = (world.head().await, world.wallet().await);
    let early = result(&wallet, "eth_newFilter", json!([{}])).await;
    let final_only = result(&wallet, "eth_newFilter", json!([{"toBlock": "finalized"}])).await;
    let mut log_socket = Socket::subscribed(&wallet, json!(["logs"])).await;
    let mut head_socket = Socket::subscribed(&wallet, json!(["newHeads"])).await;

    let (kept, kept_logs) = world.set_register(4).await;
    let snapshot = result(&world.anvil.url, "evm_snapshot", json!([])).await;
    let ((first, first_logs), (second, second_logs)) =
        (world.set_register(5).await, world.set_register(6).await);
    let mut dropped = [first_logs, second_logs].concat();
    heads.send(signed(finalized, second, 1)).unwrap();
    let reported = json!([&kept_logs[..], &dropped].concat());
    assert_eq!(changes(&wallet, &early).await, reported);
    assert_eq!(log_socket.notified(6).await, reported);
    assert_eq!(field(&head_socket.notified(3).await, "hash"), json!([kept, first, second]));
    let late = result(&wallet, "eth_newFilter", json!([{}])).await;

    // The new branch is shorter, and anvil forgets the old one.
    result(&world.anvil.url, "evm_revert", json!([snapshot])).await;
    let (winner, new_logs) = world.set_register(7).await;
    heads.send(signed(finalized, winner, 2)).unwrap();
    dropped.iter_mut().for_each(|log| log["removed"] = json!(true));
    let reported = json!([&dropped[..], &new_logs].concat());
    assert_eq!(changes(&wallet, &early).await, reported);
    assert_eq!(log_socket.notified(6).await, reported);
    assert_eq!(field(&head_socket.notified(1).await, "hash"), json!([winner]));
    assert_eq!(changes(&wallet, &late).await, json!(new_logs));
    assert_eq!(result(&wallet, "eth_getBlockByHash", json!([first, false])).await, Value::Null);
    assert_eq!(result(&wallet, "eth_call", json!([{"to": world.register}])).await, json!(word(7)));
    assert_eq!(result(&wallet, "eth_call", json!([{"to": world.register}, "safe"])).await, json!(word(3)));

    // What a request that began before the reorg would see.
    heads.send(signed(finalized, second, 1)).unwrap();
    assert_eq!(changes(&wallet, &early).await, json!([]));

    assert_eq!(changes(&wallet, &final_only).await, json!([]));
    heads.send(signed(kept, winner, 2)).unwrap();
    assert_eq!(changes(&wallet, &final_only).await, json!(kept_logs));
    assert_eq!(changes(&wallet, &early).await, json!([]));
}

#[tokio::test]
async fn a_signed_block_that_finality_contradicts_is_not_served() {
    let world = World::new(&[]).await;
    let (finalized, (wallet, heads)) = (world.head().await, world.wallet().await);
    let snapshot = result(&world.anvil.url, "evm_snapshot", json!([])).await;
    world.set_register(5).await;
    let orphan = world.mine(1).await;
    heads.send(signed(finalized, orphan, 1)).unwrap();
    assert_eq!(result(&wallet, "eth_blockNumber", json!([])).await, "0x5");

    result(&world.anvil.url, "evm_revert", json!([snapshot])).await;
    heads.send(signed(world.set_register(6).await.0, orphan, 1)).unwrap();
    refused(&wallet, "eth_blockNumber", json!([]), UNVERIFIED, "does not descend").await;
    assert_eq!(
        result(&wallet, "eth_call", json!([{"to": world.register}, "finalized"])).await,
        json!(word(6))
    );
}

#[tokio::test]
async fn an_upstream_that_takes_no_block_hashes_serves_the_signed_head() {
    let world = World::new(&[]).await;
    let node = upstream(Some(&world.anvil.url), |request, reply| {
        let block = request["params"].as_array().unwrap().last().unwrap();
        if block.is_object() || block.as_str().is_some_and(|text| text.len() == 66) {
            *reply =
                json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32602, "message": "invalid argument"}});
        }
    });
    let finalized = world.head().await;
    let (wallet, heads) = start(&[&node.await], ANVIL, finalized).await;
    let (head, logs) = world.set_register(5).await;
    heads.send(signed(finalized, head, 1)).unwrap();
    assert_eq!(result(&wallet, "eth_call", json!([{"to": world.register}])).await, json!(word(5)));
    assert_eq!(result(&wallet, "eth_getLogs", json!([{}])).await, json!(logs));
}

#[tokio::test]
async fn a_lie_delays_a_watcher_and_costs_it_nothing() {
    let world = World::new(&[]).await;
    let (is_lying, lies) = (Arc::new(AtomicBool::new(true)), Arc::new(AtomicUsize::new(0)));
    let (lying, told) = (is_lying.clone(), lies.clone());
    let liar = upstream(Some(&world.anvil.url), move |request, reply| {
        if !lying.load(SeqCst) {
            return;
        }
        if request["method"] == "eth_getBlockReceipts" {
            reply["result"][0]["logs"] = json!([]);
        } else if reply["result"]["number"] == "0x5" {
            reply["result"]["timestamp"] = json!("0x1");
        } else {
            return;
        }
        told.fetch_add(1, SeqCst);
    });
    let (wallet, heads) = start(&[&liar.await], ANVIL, world.head().await).await;
    let filter = result(&wallet, "eth_newFilter", json!([{}])).await;
    let mut log_socket = Socket::subscribed(&wallet, json!(["logs"])).await;
    let mut head_socket = Socket::subscribed(&wallet, json!(["newHeads"])).await;

    let (first, logs) = world.set_register(5).await;
    heads.send(fresh(first)).unwrap();
    eventually("a lie to the subscription", async || (lies.load(SeqCst) > 0).then_some(())).await;
    refused(&wallet, "eth_getFilterChanges", json!([filter]), UNVERIFIED, "receipts do not match").await;
    assert_eq!(field(&head_socket.notified(1).await, "hash"), json!([first]));
    let second = world.mine(1).await;
    heads.send(fresh(second)).unwrap();
    refused(&wallet, "eth_getFilterChanges", json!([filter]), UNVERIFIED, "does not hash").await;
    // No notification comes before these replies.
    log_socket.call("eth_chainId", json!([])).await;
    head_socket.call("eth_chainId", json!([])).await;

    is_lying.store(false, SeqCst);
    assert_eq!(log_socket.notified(2).await, json!(logs));
    assert_eq!(field(&head_socket.notified(1).await, "hash"), json!([second]));
    assert_eq!(changes(&wallet, &filter).await, json!(logs));
}

#[tokio::test]
async fn filters_and_subscriptions_are_bounded() {
    let world = World::new(&[]).await;
    let (wallet, heads) = world.wallet().await;
    let addresses: Vec<_> = (0..1001).map(|i| Address::from_word(word(i))).collect();
    refused(&wallet, "eth_newFilter", json!([{"address": addresses}]), LIMIT, "1000 addresses").await;
    refused(&wallet, "eth_newFilter", json!([{"blockHash": word(1)}]), -32602, "blockHash").await;
    refused(&wallet, "eth_getFilterChanges", json!(["0x1"]), -32000, "filter not found").await;
    refused(&wallet, "eth_subscribe", json!(["newHeads"]), -32601, "ws://").await;
    refused(&wallet, "eth_newPendingTransactionFilter", json!([]), -32601, "does not exist").await;

    let (mut socket, mut ids) = (Socket::open(&wallet).await, Vec::new());
    for _ in 0..128 {
        ids.push(socket.call("eth_subscribe", json!(["newHeads"])).await["result"].take());
    }
    assert_eq!(socket.call("eth_subscribe", json!(["newHeads"])).await["error"]["code"], LIMIT);
    let mut stranger = Socket::open(&wallet).await;
    assert_eq!(stranger.call("eth_unsubscribe", json!([ids[0]])).await["result"], false);
    for id in &ids[1..] {
        assert_eq!(socket.call("eth_unsubscribe", json!([id])).await["result"], true);
    }
    heads.send(fresh(world.mine(1).await)).unwrap();
    assert_eq!(socket.next().await.unwrap()["params"]["subscription"], ids[0]);
    socket.call("eth_chainId", json!([])).await;
}

#[tokio::test]
async fn web_sockets_are_guarded_and_bounded() {
    let (wallet, _) = start(&[&upstream(None, |_, _| {}).await], ANVIL, B256::ZERO).await;
    for header in [("origin", "https://page.example"), ("origin", "null"), ("host", "page.example:8545")] {
        assert_eq!(Socket::open_with(&wallet, Some(header)).await.err(), Some(403), "{header:?}");
    }
    let mut socket = Socket::open_with(&wallet, Some(("origin", "chrome-extension://wallet"))).await.unwrap();
    let mut others = Vec::new();
    for _ in 1..64 {
        others.push(Socket::open(&wallet).await);
    }
    assert_eq!(Socket::open_with(&wallet, None).await.err(), Some(503));
    assert_eq!(result(&wallet, "eth_chainId", json!([])).await, "0x7a69");

    socket.0.send(Message::text(" ".repeat(2 << 20))).await.unwrap();
    assert_eq!(socket.next().await.unwrap()["error"]["code"], -32700);
    // The server may hang up before all of it is sent.
    socket.0.send(Message::text(" ".repeat((2 << 20) + 1))).await.ok();
    assert_eq!(socket.next().await, None);
    eventually("a free place", async || Socket::open_with(&wallet, None).await.ok()).await;
}
