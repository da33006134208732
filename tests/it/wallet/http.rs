//! Who may ask, and what a request may look like.

use super::*;

const CHAIN_ID: &str = r#"{"jsonrpc": "2.0", "id": 1, "method": "eth_chainId"}"#;
const JSON: (&str, &str) = ("content-type", "application/json");

async fn wallet() -> String {
    start(&[&upstream(None, |_, _| {}).await], ANVIL, B256::ZERO).await.0
}

async fn send(url: &str, headers: &[(&str, &str)], body: impl ToString) -> (u16, Value) {
    let client = reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).build().unwrap();
    let request =
        headers.iter().fold(client.post(url), |request, (name, value)| request.header(*name, *value));
    let reply = request.body(body.to_string()).send().await.unwrap();
    assert!(!reply.headers().contains_key("access-control-allow-origin"));
    (reply.status().as_u16(), serde_json::from_slice(&reply.bytes().await.unwrap()).unwrap_or_default())
}

#[tokio::test]
async fn web_pages_are_turned_away() {
    let wallet = wallet().await;
    for (header, status) in [
        (("origin", "https://page.example"), 403),
        (("origin", "http://localhost:3000"), 403),
        (("origin", "null"), 403),
        (("host", "page.example:8545"), 403),
        (("host", "127.0.0.1.page.example"), 403),
        (("origin", "chrome-extension://wallet"), 200),
        (("host", "localhost:8545"), 200),
        (("host", "[::1]:8545"), 200),
    ] {
        assert_eq!(send(&wallet, &[JSON, header], CHAIN_ID).await.0, status, "{header:?}");
    }
    assert_eq!(send(&wallet, &[], CHAIN_ID).await.0, 415);
    assert_eq!(send(&wallet, &[("content-type", "text/plain")], CHAIN_ID).await.0, 415);
    assert_eq!(send(&wallet, &[("content-type", "application/json; charset=utf-8")], CHAIN_ID).await.0, 200);
}

#[tokio::test]
async fn each_call_of_a_batch_stands_alone() {
    let wallet = wallet().await;
    let batch = json!([
        {"jsonrpc": "2.0", "id": "a", "method": "net_version"},
        {"jsonrpc": "2.0", "method": "net_version"},
        {"jsonrpc": "2.0", "id": 2, "method": "debug_traceCall"},
        {"jsonrpc": "2.0", "id": 3, "method": "eth_getBalance", "params": ["0x12"]},
        {"jsonrpc": "2.0", "id": 4, "method": "eth_getBalance", "params": {}},
        {"id": 5, "method": "net_version"},
        6,
    ]);
    let (_, replies) = send(&wallet, &[JSON], &batch).await;
    assert_eq!(replies[0], json!({"jsonrpc": "2.0", "id": "a", "result": "31337"}));
    let errors = replies.as_array().unwrap()[1..].iter().map(|it| json!([it["id"], it["error"]["code"]]));
    assert_eq!(
        Value::from_iter(errors),
        json!([[2, -32601], [3, -32602], [4, -32602], [5, -32600], [null, -32600]])
    );
    assert_eq!(send(&wallet, &[JSON], json!([batch[1]])).await, (204, Value::Null));
}

#[tokio::test]
async fn requests_are_bounded() {
    let wallet = wallet().await;
    let batch = |calls| format!("[{}]", vec![CHAIN_ID; calls].join(","));
    assert_eq!(send(&wallet, &[JSON], batch(1000)).await.1[999]["result"], "0x7a69");
    for (body, code) in
        [(batch(1001), -32600), (batch(0), -32600), ("{".into(), -32700), ("[".repeat(9999), -32700)]
    {
        assert_eq!(send(&wallet, &[JSON], body).await.1["error"]["code"], code);
    }
    let padded = |bytes: usize| " ".repeat(bytes - CHAIN_ID.len()) + CHAIN_ID;
    assert_eq!(send(&wallet, &[JSON], padded(2 << 20)).await.0, 200);
    assert_eq!(send(&wallet, &[JSON], padded((2 << 20) + 1)).await.0, 413);
}
