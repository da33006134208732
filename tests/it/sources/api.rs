//! The simulated chain's server, route by route, against the Beacon API's specification.

use popos_beacon::{ForkName, wire};

use super::*;

const JSON: &str = "application/json";
const SSZ: &str = "application/octet-stream";

async fn get(node: &TestNode, route: &str, accept: &str) -> (u16, HeaderMap, Vec<u8>) {
    let client = reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).build().unwrap();
    let reply =
        client.get(format!("{}/eth/v1/{route}", node.url)).header("accept", accept).send().await.unwrap();
    (reply.status().as_u16(), reply.headers().clone(), reply.bytes().await.unwrap().into())
}

async fn get_json(node: &TestNode, route: &str) -> Value {
    serde_json::from_slice(&get(node, route, JSON).await.2).unwrap()
}

#[tokio::test]
async fn replies_have_the_specified_fields() {
    let node = TestNode::honest().await;
    let bootstrap = format!("beacon/light_client/bootstrap/{}", latest().beacon_root);
    let (updates, finality) =
        ("beacon/light_client/updates?start_period=0&count=7", "beacon/light_client/finality_update");
    for (route, pointer, fields) in [
        ("beacon/genesis", "/data", "genesis_fork_version genesis_time genesis_validators_root"),
        ("config/fork_schedule", "/data/1", "current_version epoch previous_version"),
        ("node/syncing", "/data", "el_offline head_slot is_optimistic is_syncing sync_distance"),
        ("beacon/headers/head", "", "data execution_optimistic finalized"),
        ("beacon/headers/head", "/data", "canonical header root"),
        ("beacon/headers/head", "/data/header", "message signature"),
        (
            "beacon/headers/head",
            "/data/header/message",
            "body_root parent_root proposer_index slot state_root",
        ),
        (&bootstrap, "", "data version"),
        (&bootstrap, "/data", "current_sync_committee current_sync_committee_branch header"),
        (finality, "/data", "attested_header finality_branch finalized_header signature_slot sync_aggregate"),
        (updates, "/0", "data version"),
        (updates, "/0/data/attested_header", "beacon"),
        (updates, "/3/data/attested_header", "beacon execution execution_branch"),
        (updates, "/6/data/attested_header", "beacon execution_block_hash execution_branch"),
    ] {
        let reply = get_json(&node, route).await;
        let mut found: Vec<_> =
            reply.pointer(pointer).unwrap().as_object().unwrap().keys().cloned().collect();
        found.sort();
        assert_eq!(found.join(" "), fields, "{route}");
    }
    let page = get_json(&node, updates).await;
    let versions = page.as_array().unwrap().iter().map(|item| ForkName::parse(item["version"].as_str()?));
    assert_eq!(versions.collect::<Option<Vec<_>>>().unwrap(), ForkName::ALL);
}

#[tokio::test]
async fn the_accept_header_picks_the_encoding() {
    let node = TestNode::honest().await;
    for (accept, format) in [
        ("*/*", JSON),
        (SSZ, SSZ),
        ("application/octet-stream;q=0.5, application/json", JSON),
        ("application/json; q=0.9, application/octet-stream; q=1", SSZ),
    ] {
        let (_, headers, body) = get(&node, "beacon/light_client/finality_update", accept).await;
        assert!(headers["content-type"] == format && headers["eth-consensus-version"] == "gloas", "{accept}");
        assert_eq!(wire::finality_update(&body).ok(), CHAIN.finality_update());
    }
}

#[tokio::test]
async fn a_block_is_named_by_root_slot_or_word() {
    let node = TestNode::honest().await;
    let head = CHAIN.header_at(CHAIN.head_slot());
    for (id, root, is_finalized) in [
        ("genesis".to_owned(), CHAIN.checkpoint(), true),
        ("finalized".into(), CHAIN.header_at(CHAIN.finalized_slot()).beacon_root, true),
        ("head".into(), head.beacon_root, false),
        (head.slot.to_string(), head.beacon_root, false),
        (latest().beacon_root.to_string(), latest().beacon_root, true),
    ] {
        let reply = get_json(&node, &format!("beacon/headers/{id}")).await;
        assert_eq!(
            (&reply["data"]["root"], &reply["finalized"]),
            (&json!(root), &json!(is_finalized)),
            "{id}"
        );
    }
}

#[tokio::test]
async fn refusals_have_the_specified_status_and_body() {
    let node = TestNode::honest().await;
    for (route, accept, wanted) in [
        ("beacon/light_client/updates?start_period=0", JSON, 400),
        ("beacon/light_client/updates?start_period=-1&count=1", JSON, 400),
        ("beacon/light_client/bootstrap/0x12", JSON, 400),
        ("beacon/headers/current", JSON, 400),
        (&format!("beacon/light_client/bootstrap/{}", CHAIN.committee(0)), SSZ, 404),
        ("beacon/headers/2000", JSON, 404),
        ("no/such/route", JSON, 404),
        ("beacon/light_client/finality_update", "text/html", 406),
    ] {
        let (status, _, body) = get(&node, route, accept).await;
        let body: Value = serde_json::from_slice(&body).unwrap();
        assert!(status == wanted && body["code"] == wanted && body["message"].is_string(), "{route}: {body}");
    }
}

#[tokio::test]
async fn a_range_is_consecutive_and_cut_to_its_count_the_head_and_128() {
    let node = TestNode::of(Chain::new(Config::spanning(1, 130, NOW), NOW)).await;
    for (start, count, periods) in
        [(0, u64::MAX, 0..128), (5, 2, 5..7), (128, 9, 128..130), (u64::MAX, 9, 0..0)]
    {
        let route = format!("beacon/light_client/updates?start_period={start}&count={count}");
        let page = wire::updates(&get(&node, &route, SSZ).await.2).unwrap();
        assert!(page.iter().map(Update::period).eq(periods), "{route}");
    }
}

/// The digests are from the executable specification's `compute_fork_digest`, given this chain's forks.
#[tokio::test]
async fn each_update_of_a_stream_has_its_forks_digest() {
    let node = TestNode::honest().await;
    for (period, digest) in [(0, "366c16c7"), (4, "6c8294d6"), (5, "51075af2"), (6, "b891b0e3")] {
        let route = format!("beacon/light_client/updates?start_period={period}&count=1");
        assert_eq!(alloy::hex::encode(&get(&node, &route, SSZ).await.2[8..12]), digest);
    }
}
