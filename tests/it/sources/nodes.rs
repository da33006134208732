//! What real beacon nodes do, honest ones too.

use alloy::primitives::B256;
use popos_beacon::{SLOTS_PER_PERIOD, history::BeaconHistory};
use popos_core::source::Verdict;
use popos_ethereum::source::BeaconClient;

use super::*;

#[tokio::test]
async fn short_ranges_are_paged_through() {
    let node = TestNode::start(|asked: &Asked| list(updates(asked.range()?.take(2)))).await;
    assert_followed(&node.url).await;
    assert_eq!(node.ranges(), [0..7, 0..1, 2..7, 4..7, 6..7]);
}

#[tokio::test]
async fn at_most_128_updates_are_asked_for_at_once() {
    let node = TestNode::honest().await;
    assert_eq!(BeaconClient::new(&node.url).unwrap().updates(3, u64::MAX).await.unwrap(), updates(3..7));
    assert_eq!(node.ranges().pop(), Some(3..131));
}

#[tokio::test]
async fn a_range_that_is_out_of_order_or_repeats_itself_is_as_good() {
    let twice_reversed = |asked: &Asked| list(updates(asked.range()?.rev().flat_map(|period| [period; 2])));
    assert_followed(&TestNode::start(twice_reversed).await.url).await;
}

#[tokio::test]
async fn a_range_that_is_empty_starts_late_or_has_a_hole_names_the_missing_period() {
    for lacking in [0..7, 0..2, 3..4] {
        let first = lacking.start;
        let held = move |asked: &Asked| list(updates(asked.range()?.filter(|p| !lacking.contains(p))));
        let node = TestNode::start(held).await;
        assert_stops(&node.url, first, &format!("the update for period {first} is missing")).await;
        assert_harmless(&node.url).await;
    }
}

#[tokio::test]
async fn a_refused_range_is_halved() {
    for status in [400, 404, 413, 500, 504] {
        let node = TestNode::start(move |asked: &Asked| {
            refuse(status).filter(|_| asked.range().is_some_and(|r| r.count() > 2))
        })
        .await;
        let updates = BeaconClient::new(&node.url).unwrap().updates(0, 15).await.unwrap();
        assert_eq!((updates.len(), node.ranges()), (2, vec![0..16, 0..8, 0..4, 0..2]), "{status}");
    }
}

#[tokio::test]
async fn a_range_is_not_halved_when_its_length_is_not_the_trouble() {
    for status in [401, 403, 429] {
        let node = TestNode::start(move |asked: &Asked| asked.range().and(refuse(status))).await;
        assert_stops(&node.url, 0, &format!("answered HTTP {status}")).await;
        let ranges = node.ranges();
        assert!(ranges.iter().all(|range| *range == ranges[0]), "{status}: {ranges:?}");
    }
}

#[tokio::test]
async fn http_500_for_a_range_into_the_future_costs_nothing() {
    let node = TestNode::start(|asked: &Asked| {
        refuse(500).filter(|_| asked.range().is_some_and(|r| r.end > CURRENT + 1))
    })
    .await;
    let mut follower = follower(&[&node.url]);
    follower.sync(CURRENT + 1).await.unwrap();
    assert_eq!(follower.history.last_period(), CURRENT + 1);
    assert_eq!(follower.history.latest_finality().unwrap().header, latest());
}

#[tokio::test]
async fn http_500_for_a_range_over_a_missing_period_gets_all_before_it() {
    let node = TestNode::start(|asked: &Asked| {
        refuse(500).filter(|_| asked.range().is_some_and(|r| r.contains(&4)))
    })
    .await;
    assert_stops(&node.url, 4, "the update for period 4 is missing").await;
    catch_up(&mut follower(&[&node.url, &TestNode::honest().await.url])).await;
}

#[tokio::test]
async fn a_wrong_part_of_an_otherwise_good_update_is_named() {
    macro_rules! in_period_3 {
        (|$update:ident| $edit:expr) => {
            TestNode::editing(|$update| {
                if $update.period() == 3 {
                    $edit
                }
            })
            .await
        };
    }
    for (node, cause) in [
        (in_period_3!(|update| update.finality_branch[1].0[0] ^= 1), "its finality branch is wrong"),
        (
            in_period_3!(|update| update.next_sync_committee_branch[1].0[0] ^= 1),
            "its committee branch is wrong",
        ),
        (
            in_period_3!(|update| update.finalized_header.execution_branch[1].0[0] ^= 1),
            "its execution branch is wrong",
        ),
        (
            in_period_3!(|update| update.next_sync_committee = UPDATES[0].next_sync_committee.clone()),
            "its committee branch is wrong",
        ),
        (
            in_period_3!(|update| update.sync_aggregate = UPDATES[2].sync_aggregate.clone()),
            "its signature is wrong",
        ),
    ] {
        assert_stops(&node.url, 3, &format!("the update for period 3 is invalid: {cause}")).await;
        assert_harmless(&node.url).await;
    }
}

#[tokio::test]
async fn a_past_period_with_only_a_weak_update_stops_the_bridge() {
    let node = TestNode::editing(|update| update.finality_branch.fill(B256::ZERO)).await;
    assert_stops(&node.url, 0, "period 0 has no handover, for it finalizes no header").await;
    let thin = TestNode::of(Chain::new(Config { absentees: Some(171), ..config(1) }, NOW)).await;
    assert_stops(&thin.url, 0, "period 0 has no handover, for only 341 members signed it").await;
}

#[tokio::test]
async fn a_wrong_finality_update_is_named_and_not_taken() {
    let node = TestNode::start(|asked: &Asked| {
        let mut update = asked.is("finality_update").then(|| CHAIN.finality_update().unwrap())?;
        update.finalized_header.beacon.slot += 1;
        Some(Json(update).into_response())
    })
    .await;
    assert_stops(&node.url, CURRENT + 1, "its finality update is invalid: its finality branch is wrong")
        .await;
    assert_harmless(&node.url).await;
}

#[tokio::test]
async fn a_refused_bootstrap_says_which_checkpoints_nodes_serve() {
    for (status, is_explained) in [(404, true), (500, true), (401, false), (429, false)] {
        let node =
            TestNode::start(move |asked: &Asked| refuse(status).filter(|_| asked.is("bootstrap"))).await;
        let error = BeaconClient::new(&node.url).unwrap().bootstrap(CHAIN.checkpoint()).await.unwrap_err();
        let error = format!("{error:#}");
        assert!(error.contains(&format!("HTTP {status}")), "{error}");
        assert_eq!(error.contains("recent finalized block that is the first of its epoch"), is_explained);
        let cause = if is_explained { "it does not have the committee of period 0" } else { "answered HTTP" };
        assert_stops(&node.url, 0, cause).await;
    }
}

#[tokio::test]
async fn a_committee_is_found_without_the_checkpoints_bootstrap() {
    let checkpoint = CHAIN.checkpoint().to_string();
    let pruned = TestNode::start(move |asked: &Asked| refuse(404).filter(|_| asked.is(&checkpoint))).await;
    assert_followed(&pruned.url).await;

    let none = TestNode::start(|asked: &Asked| refuse(404).filter(|_| asked.is("bootstrap"))).await;
    let mut follower = follower(&[&none.url]);
    follower.history = BeaconHistory::new(CHAIN.forks().clone(), 0, 4, CHAIN.committee(4));
    follower.sync(CURRENT).await.unwrap();
    assert_eq!(follower.history.committee(CURRENT + 1), Some(CHAIN.committee(CURRENT + 1)));
    assert!(none.ranges().iter().all(|range| range.start >= 3));
}

#[tokio::test]
async fn the_version_of_a_reply_is_not_believed() {
    for version in [Value::Null, json!("altair"), json!("gloas"), json!("a fork to come"), json!(7)] {
        let node = TestNode::start(move |asked: &Asked| {
            let page =
                updates(asked.range()?).into_iter().map(|data| json!({"version": version, "data": data}));
            Some(([("eth-consensus-version", "fulu")], Json(page.collect::<Vec<_>>())).into_response())
        })
        .await;
        assert_followed(&node.url).await;
    }
}

#[tokio::test]
async fn json_is_used_once_ssz_is_refused_or_garbled() {
    let replies: [fn() -> Option<Response>; 3] =
        [|| refuse(406), || refuse(415), || Some(vec![0xff; 999].into_response())];
    for reply in replies {
        let wants_ssz = |asked: &Asked| asked.headers["accept"].to_str().unwrap().contains("octet-stream");
        let node = TestNode::start(move |asked: &Asked| reply().filter(|_| wants_ssz(asked))).await;
        assert_followed(&node.url).await;
        assert_eq!(node.asked().into_iter().filter(wants_ssz).count(), 1);
    }
}

#[tokio::test]
async fn a_node_on_another_network_is_refused() {
    let node = TestNode::of(Chain::new(config(2), NOW)).await;
    assert_stops(&node.url, 0, "it is on another network").await;
    assert_harmless(&node.url).await;
    let error =
        popos_ethereum::source::genesis(CHAIN.network(), &Source::new(&node.url).unwrap()).await.unwrap_err();
    assert!(error.to_string().contains("another network than --network names"));
}

#[tokio::test]
async fn something_that_is_no_beacon_node_is_told_from_one() {
    assert_stops(&TestNode::start(|_: &Asked| refuse(404)).await.url, 0, "is the URL that of a beacon node")
        .await;
    let website = TestNode::start(|_: &Asked| Some("<html>\nWelcome</html>".into_response())).await;
    assert_stops(&website.url, 0, "its reply to /eth/v1/beacon/genesis cannot be read: it is not JSON").await;
}

#[tokio::test]
async fn a_syncing_node_is_named_as_such() {
    let replies: [fn() -> Option<Response>; 4] =
        [|| refuse(503), || refuse(500), || refuse(404), || list(vec![])];
    for reply in replies {
        let node = TestNode::start(move |asked: &Asked| match asked.is("syncing") {
            true => Some(Json(json!({"data": {"is_syncing": true}})).into_response()),
            false => reply().filter(|_| asked.is("light_client")),
        })
        .await;
        assert_stops(&node.url, 0, "it is still syncing").await;
    }
}

#[tokio::test]
async fn a_node_with_only_the_required_routes_will_do() {
    for status in [404, 405, 500, 501] {
        let is_required = |asked: &Asked| asked.is("light_client") || asked.is("genesis");
        let node = TestNode::start(move |asked: &Asked| refuse(status).filter(|_| !is_required(asked))).await;
        assert_followed(&node.url).await;
    }
}

#[tokio::test]
async fn a_fork_that_the_table_lacks_is_noticed_before_it_comes() {
    let node = TestNode::honest().await;
    let mut forks = CHAIN.forks().clone();
    let gloas = forks.forks.pop().unwrap();
    let mut follower = follower(&[&node.url]);
    follower.history.set_forks(forks);
    follower.sync(2).await.ok();
    assert_eq!(follower.missing_fork().unwrap().version, gloas.version);

    let error = format!("{:#}", follower.sync(CURRENT).await.unwrap_err());
    assert!(
        error.contains(&format!("passed fork {}", gloas.version)) && error.contains("current config.yaml"),
        "{error}"
    );
    follower.history.set_forks(CHAIN.forks().clone());
    catch_up(&mut follower).await;
    assert_eq!(follower.missing_fork(), None);
}

#[tokio::test]
async fn what_a_lagging_node_lacks_is_unknown_and_not_false() {
    let then = CHAIN.slot_clock().time_of(3 * SLOTS_PER_PERIOD + 4000);
    let chain = SharedChain::new(Chain::new(config(1), then));
    let node = TestNode::wrap(chain.router(), |_: &Asked| None).await;
    let mut ahead = chain.read().clone();
    ahead.advance(NOW, None);
    let header = ahead.header_at(ahead.finalized_slot() - 40);

    let mut follower = follower(&[&node.url]);
    assert!(follower.sync(CURRENT).await.unwrap_err().to_string().contains("it is behind"));
    follower.examine(&[header], vec![]).await;
    assert_eq!(
        (follower.history.last_period(), follower.history.judge_header(&header)),
        (4, Verdict::Unknown)
    );

    chain.advance(NOW, None);
    follower.sync(CURRENT).await.unwrap();
    follower.examine(&[header], vec![]).await;
    assert_eq!(follower.history.judge_header(&header), Verdict::True);
}

#[tokio::test]
async fn a_block_that_a_node_lacks_or_misreports_is_unknown_and_not_false() {
    let header = CHAIN.header_at(latest().slot - 3);
    let other_header = json!({"data": {"header": {"message": UPDATES[0].attested_header.beacon}}});
    let mut other_hash = CHAIN.bootstrap(header.beacon_root).unwrap();
    other_hash.header.execution_block_hash = Some(B256::repeat_byte(1));
    let bootstrap = format!("bootstrap/{}", header.beacon_root);
    for (route, reply) in [
        ("headers", None),
        ("headers", Some(other_header)),
        (&bootstrap, None),
        (&bootstrap, Some(json!(other_hash))),
    ] {
        let (route, is_fault) = (route.to_owned(), reply.is_some());
        let reply = move || reply.clone().map_or(refuse(404), |reply| Some(Json(reply).into_response()));
        let node = TestNode::start(move |asked: &Asked| match asked.is("blocks") {
            true => refuse(404),
            false => asked.is(&route).then(&reply)?,
        })
        .await;
        let mut follower = follower(&[&node.url]);
        catch_up(&mut follower).await;
        follower.examine(&[header], vec![]).await;
        assert_eq!(follower.history.judge_header(&header), Verdict::Unknown);
        assert_eq!(follower.faults().next().unwrap().1, u64::from(is_fault));
    }
}

#[tokio::test]
async fn only_the_operators_own_node_is_believed_about_a_block() {
    let header = CHAIN.header_at(latest().slot - 3);
    let (hash, other) = (header.execution_block_hash, B256::repeat_byte(1));
    for body in [
        json!({"execution_payload": {"block_hash": hash, "parent_hash": other}}),
        json!({"signed_execution_payload_bid": {"message": {"parent_block_hash": hash, "block_hash": other}}}),
    ] {
        let node = TestNode::start(move |asked: &Asked| match asked.is("/eth/v2/beacon/blocks/0x") {
            true => Some(Json(json!({"data": {"message": {"body": body}}})).into_response()),
            false => refuse(404).filter(|_| asked.is(&format!("bootstrap/{}", header.beacon_root))),
        })
        .await;
        let mut follower = follower(&[&node.url]);
        catch_up(&mut follower).await;
        follower.examine(&[header], vec![]).await;
        assert_eq!(follower.history.judge_header(&header), Verdict::Unknown);
        follower.examine(&[header], vec![BeaconClient::new(&node.url).unwrap()]).await;
        assert_eq!(follower.history.judge_header(&header), Verdict::True);
    }
}
