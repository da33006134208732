//! Sources that are down, overloaded or slow, alone and beside others.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant, SystemTime},
};

use popos_core::source::Verdict;
use popos_ethereum::source::BeaconClient;
use tokio::{io::AsyncWriteExt, net::TcpListener};

use super::*;

fn retry_after(status: u16, value: &str) -> Option<Response> {
    Some(([("retry-after", value)], refuse(status)?).into_response())
}

#[tokio::test]
async fn a_node_that_hangs_up_is_unreachable() {
    for said in ["", "HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{\"data\":"] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(async move {
            while let Ok((mut socket, _)) = listener.accept().await {
                socket.readable().await.ok();
                socket.write_all(said.as_bytes()).await.ok();
            }
        });
        assert_stops(&url, 0, "cannot be reached").await;
        assert_harmless(&url).await;
    }
}

#[tokio::test]
async fn a_node_that_fails_every_request_changes_nothing_beside_a_good_one() {
    for status in [401, 500, 503] {
        assert_harmless(&TestNode::start(move |_: &Asked| refuse(status)).await.url).await;
    }
    assert_harmless(&TestNode::start(|_: &Asked| retry_after(429, "3")).await.url).await;
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let elsewhere = TestNode::honest().await;
    let url = elsewhere.url.clone();
    let redirect = move |asked: &Asked| {
        Some(([("location", format!("{url}{}", asked.uri))], refuse(307)?).into_response())
    };
    assert_stops(&TestNode::start(redirect).await.url, 0, "HTTP 307").await;
    assert!(elsewhere.asked().is_empty());
}

#[tokio::test]
async fn two_sources_with_holes_make_up_for_each_other() {
    let holding = |parity| move |asked: &Asked| list(updates(asked.range()?.filter(|p| p % 2 == parity)));
    let (even, odd) = (TestNode::start(holding(0)).await, TestNode::start(holding(1)).await);
    catch_up(&mut follower(&[&even.url, &odd.url])).await;
}

#[tokio::test]
async fn two_sources_with_the_same_wrong_update_are_both_at_fault() {
    let edit: fn(&mut Update) =
        |update| update.finality_branch[0].0[0] ^= u8::from(update.period() == CURRENT);
    let (one, other) = (TestNode::editing(edit).await, TestNode::editing(edit).await);
    let mut follower = follower(&[&one.url, &other.url]);
    let error = format!("{:#}", follower.sync(CURRENT).await.unwrap_err());
    assert!(error.contains("the update for period 6 is invalid"), "{error}");
    assert!(follower.faults().all(|(_, faults)| faults > 0));
}

#[tokio::test]
async fn a_fault_that_lasts_is_logged_once_and_a_node_that_recovers_is_used_again() {
    let is_down = Arc::new(AtomicBool::new(true));
    let twist = |is_down: Arc<AtomicBool>, when| {
        move |_: &Asked| refuse(500).filter(|_| is_down.load(Relaxed) == when)
    };
    let first = TestNode::start(twist(is_down.clone(), true)).await;
    let second = TestNode::start(twist(is_down.clone(), false)).await;
    let (log, mut follower) = (Log::capture(), follower(&[&first.url, &second.url]));
    while follower.faults().next().unwrap().1 < 3 {
        follower.sync(0).await.unwrap();
    }
    assert_eq!(log.text().matches("beacon source").count(), 1);

    is_down.store(false, Relaxed);
    // The first may still be resting, so that only the second is asked.
    follower.sync(0).await.ok();
    tokio::time::sleep(Duration::from_millis(250)).await;
    catch_up(&mut follower).await;
    assert_eq!(log.text().matches(&format!("beacon source {} works again", first.url)).count(), 1);
}

#[tokio::test]
async fn the_wait_doubles_while_a_node_is_overloaded() {
    let node = TestNode::start(|_: &Asked| refuse(503)).await;
    let (mut follower, started) = (follower(&[&node.url]), Instant::now());
    for _ in 0..4 {
        assert!(follower.sync(CURRENT).await.is_err());
    }
    assert!(started.elapsed() >= Duration::from_millis(125 + 250 + 500));
    assert_eq!(node.asked().len(), 4 * 5, "each request is tried five times");
}

#[tokio::test]
async fn retry_after_is_read_as_seconds_or_a_date_and_capped_at_a_minute() {
    let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(50));
    for (status, value, most) in [(429, "45", 45), (503, "45", 45), (429, &date, 50), (429, "86400", 60)] {
        let value = value.to_owned();
        let node = TestNode::start(move |_: &Asked| retry_after(status, &value)).await;
        let source = Source::new(&node.url).unwrap();
        assert!(source.updates(0, CURRENT).await.is_err());
        assert!((20..=most).contains(&source.rest_left().as_secs()), "{:?}", source.rest_left());
        assert_eq!(node.asked().len(), 1);
    }
}

#[tokio::test]
async fn a_node_is_left_alone_for_as_long_as_it_asks() {
    let busy = TestNode::start(|asked: &Asked| asked.range().and(retry_after(429, "60"))).await;
    let good = TestNode::honest().await;
    let mut follower = follower(&[&busy.url, &good.url]);
    catch_up(&mut follower).await;
    catch_up(&mut follower).await;
    follower.examine(&[CHAIN.header_at(latest().slot - 3)], vec![]).await;
    assert!(busy.asked().last().unwrap().is("updates") && busy.ranges().len() == 1);
}

#[tokio::test]
async fn a_lone_node_is_waited_for_within_the_request_if_the_wait_is_short() {
    for (seconds, fails_once) in [(1, false), (3, true)] {
        let is_first = Arc::new(AtomicBool::new(true));
        let twist =
            move |_: &Asked| retry_after(429, &seconds.to_string()).filter(|_| is_first.swap(false, Relaxed));
        let node = TestNode::start(twist).await;
        let (mut follower, started) = (follower(&[&node.url]), Instant::now());
        assert_eq!(follower.sync(CURRENT).await.is_err(), fails_once);
        catch_up(&mut follower).await;
        assert!(started.elapsed() >= Duration::from_secs(seconds));
    }
}

#[tokio::test]
async fn a_node_that_stalls_is_given_up_on() {
    // The good source is a recording, which is read without waiting and so cannot run out of time.
    let (stalled, good) = (TestNode::start(|_: &Asked| silence()).await, record(String::into_bytes));
    let (log, mut follower) = (Log::capture(), follower(&[&stalled.url, path(&good)]));
    follower.page_timeout = Duration::from_secs(1);
    catch_up(&mut follower).await;
    assert!(log.text().contains(&format!("beacon source {}: it took more than 1s", stalled.url)));
}

#[tokio::test]
async fn a_walk_over_headers_does_not_wait_for_a_node_that_stalls() {
    let stalled = TestNode::start(|asked: &Asked| silence().filter(|_| asked.is("headers"))).await;
    let good = TestNode::honest().await;
    let mut follower = follower(&[&stalled.url, &good.url]);
    catch_up(&mut follower).await;
    let header = CHAIN.header_at(latest().slot - 20);
    follower.examine(&[header], vec![]).await;
    assert_eq!(follower.history.judge_header(&header), Verdict::True);
    // Waiting would have ended in a timeout, which is a fault.
    assert!(follower.faults().all(|(_, faults)| faults == 0));
}

#[tokio::test]
async fn pages_grow_again_once_a_node_obliges() {
    let is_first = Arc::new(AtomicBool::new(true));
    let node = TestNode::start(move |_: &Asked| refuse(500).filter(|_| is_first.swap(false, Relaxed))).await;
    let client = BeaconClient::new(&node.url).unwrap();
    for _ in 0..3 {
        client.updates(100, 999).await.unwrap();
    }
    assert_eq!(node.ranges(), [100..228, 100..164, 100..228, 100..228]);
}
