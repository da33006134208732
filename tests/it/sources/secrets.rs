//! A URL's credentials, path and query are for the node alone.

use super::*;

const SECRETS: [&str; 4] = ["alice", "hunter2", "pathsecret", "querysecret"];

fn with_secrets(node: &TestNode) -> String {
    format!("{}/pathsecret/?key=querysecret", node.url.replace("://", "://alice:hunter2@"))
}

fn assert_no_secret(text: &str) {
    assert!(SECRETS.iter().all(|secret| !text.contains(&secret[..5])), "{text}");
}

#[tokio::test]
async fn every_request_carries_the_secrets_and_the_log_has_none() {
    let router = Router::new().nest("/pathsecret", SharedChain::new(CHAIN.clone()).router());
    let (node, log) = (TestNode::wrap(router, |_: &Asked| None).await, Log::capture());
    assert_followed(&with_secrets(&node)).await;
    for asked in node.asked() {
        assert!(asked.uri.starts_with("/pathsecret/eth/") && asked.is("?key=querysecret"), "{}", asked.uri);
        assert_eq!(asked.headers["authorization"], "Basic YWxpY2U6aHVudGVyMg==");
    }
    assert_no_secret(&log.text());
}

#[tokio::test]
async fn a_node_that_echoes_secrets_gets_none_into_an_error_or_the_log() {
    // Some of these put a secret where a long message is cut.
    let padded = (170..200).step_by(6).flat_map(|padding| [(200, padding - 30), (401, padding)]);
    for (status, padding) in padded.chain([200, 404, 429, 500].map(|status| (status, 0))) {
        let node = TestNode::start(move |asked: &Asked| {
            let echo = format!("{}{} from alice:hunter2", ".".repeat(padding), asked.uri);
            Some((StatusCode::from_u16(status).unwrap(), Json(json!({"data": echo}))).into_response())
        })
        .await;
        let (log, url) = (Log::capture(), with_secrets(&node));
        let mut follower = follower(&[&url, &url]);
        let error = follower.sync(CURRENT).await.unwrap_err();
        assert!(log.text().contains(&format!("beacon source {}: ", node.url)));
        assert_no_secret(&format!("{error:?} {} {:?}", log.text(), follower.faults().collect::<Vec<_>>()));
    }
}

#[test]
fn a_mistyped_url_is_not_repeated() {
    for url in [
        "alice:hunter2@localhost:5052",
        "node.example/pathsecret",
        "localhost/?key=querysecret",
        "ws://localhost/pathsecret",
        "http://alice:hunter2@localhost:port/pathsecret",
    ] {
        assert_no_secret(&format!("{:?}", Source::new(url).err().unwrap()));
    }
}

#[tokio::test]
async fn a_url_may_have_stray_space_or_a_trailing_slash() {
    let node = TestNode::honest().await;
    for url in [format!(" {}/\n", node.url), node.url.replace("http", "HTTP")] {
        assert_eq!(Source::new(&url).unwrap().genesis().await.unwrap(), Some(CHAIN.genesis()));
    }
}
