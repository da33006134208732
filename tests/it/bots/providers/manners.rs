//! What gateways and other nodes ask of a client.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use popos_runtime::net::{MAX_REPLY_BYTES, NetError, Rpc, RpcError};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

use super::*;

fn gzipped(body: &[u8]) -> axum::response::Response {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(body).unwrap();
    ([("content-encoding", "gzip")], encoder.finish().unwrap()).into_response()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_goes_in_a_header_to_its_own_endpoint_alone_and_is_never_logged() {
    let rig = deployed(1, "").await;
    let strict = Provider::start(&rig.anvil.url, async |call: Call| {
        let header = |name| call.headers.get(name).map_or("", |value| value.to_str().unwrap());
        match (header("user-agent").starts_with("popos/"), header("x-api-key")) {
            (true, "right-secret") => gzipped(call.reply().await.to_string().as_bytes()),
            (_, key) => (StatusCode::FORBIDDEN, format!("the key {key} is unknown")).into_response(),
        }
    })
    .await;
    let other = Provider::start(&rig.anvil.url, async |call: Call| {
        assert!(!call.headers.contains_key("x-api-key"));
        error("it is closed")
    })
    .await;

    let line = |key| format!("popos-relayer --once --log-level debug --rpc {}#x-api-key={key}", strict.url());
    let denied = rig.run(RELAYER, &line("wrong-secret")).await.unwrap_err().to_string();
    let (_, denied) = denied.split_once("failed:").unwrap();
    assert!(denied.contains("the key *** is unknown") && !denied.contains("secret"), "{denied}");
    let log = rig.run(RELAYER, &through(&line("right-secret"), &other)).await.unwrap();
    assert!(log.contains("claim slot") && log.contains("it is closed") && !log.contains("secret"), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_limit_on_a_reply_applies_once_it_is_unzipped() {
    let bomb =
        Provider::start("http://127.0.0.1:1", async |_| gzipped(&vec![b' '; MAX_REPLY_BYTES + 1])).await;
    let reply = Rpc::new(&[bomb.url()]).unwrap().call::<Value>("eth_chainId", ()).await;
    assert!(matches!(reply, Err(RpcError::Net(NetError::TooLarge(_)))), "{reply:?}");
}

#[tokio::test]
async fn a_connection_that_is_closed_as_it_is_reused_is_no_error() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = Endpoint::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
    tokio::spawn(async move {
        loop {
            let ((mut socket, _), mut request) = (listener.accept().await.unwrap(), Vec::new());
            while !request.ends_with(b"}") {
                socket.read_buf(&mut request).await.unwrap();
            }
            let body = r#"{"jsonrpc":"2.0","id":1,"result":7}"#;
            let reply = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len());
            socket.write_all(reply.as_bytes()).await.unwrap();
            // It hangs up on the next request.
            tokio::spawn(async move { socket.read_u8().await });
        }
    });
    for _ in 0..5 {
        assert_eq!(endpoint.call::<u8>("eth_chainId", ()).await.unwrap(), 7);
    }
    assert_eq!(endpoint.errors(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_takes_no_block_hash_and_no_null_recipient_serves_everything() {
    let rig = simulated(1).await;
    let plain = Provider::start(&rig.anvil.url, async |call: Call| {
        match call.params[1].is_object() || call.params[0].get("to") == Some(&Value::Null) {
            true => provider::refusal(-32602, "invalid argument"),
            false => call.pass().await,
        }
    })
    .await;
    rig.run(DEPLOYER, &through("popos deploy", &plain)).await.unwrap();
    rig.run(RELAYER, &through("popos-relayer --once", &plain)).await.unwrap();
    lie(&rig, 0).await;
    let log = rig.run(CHALLENGER, &through("popos-challenger --once", &plain)).await.unwrap();
    assert!(!log.contains("invalid argument"), "{log}");
    assert_eq!(answered(&rig).await.games.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn two_endpoints_that_each_refuse_another_method_make_one_good_one() {
    let rig = deployed(1, "").await;
    lie(&rig, 0).await;
    let mut line = "popos-challenger --once".to_owned();
    let mut providers = Vec::new();
    for refused in ["eth_call", "eth_getBalance"] {
        let answer = move |call: Call| async move {
            if call.method == refused {
                provider::refusal(-32601, "not on this plan")
            } else {
                call.pass().await
            }
        };
        providers.push(Provider::start(&rig.anvil.url, answer).await);
        line = through(&line, providers.last().unwrap());
    }
    let log = rig.run(CHALLENGER, &line).await.unwrap();
    assert!(log.contains("challenge the header") && log.contains("answers in its place"), "{log}");
}
