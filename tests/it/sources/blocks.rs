//! Proving a block's execution hash from any node's copy of the block.

use alloy::primitives::B256;
use popos_beacon::{ForkName, SLOTS_PER_PERIOD};
use popos_core::source::Verdict;

use super::*;

/// A node that has the bootstrap of the checkpoint only, as real ones have few.
async fn node(twist: impl Twist) -> TestNode {
    TestNode::start(move |asked: &Asked| {
        match asked.is("bootstrap") && !asked.is(&CHAIN.checkpoint().to_string()) {
            true => refuse(404),
            false => twist(asked),
        }
    })
    .await
}

/// The verdicts on a block that no update names, and on the same with a false execution hash.
async fn judge(follower: &mut Follower, slot: u64) -> [Verdict; 2] {
    let header = CHAIN.header_at(slot);
    let headers = [header, Header { execution_block_hash: B256::repeat_byte(1), ..header }];
    catch_up(follower).await;
    assert_eq!(follower.history.judge_header(&header), Verdict::Unknown);
    follower.examine(&headers, vec![]).await;
    headers.map(|header| follower.history.judge_header(&header))
}

#[tokio::test]
async fn a_block_of_any_fork_is_judged_without_its_bootstrap_in_either_encoding() {
    for has_ssz in [true, false] {
        let wants_ssz = |asked: &Asked| asked.headers["accept"].to_str().unwrap().contains("octet-stream");
        let node = node(move |asked: &Asked| refuse(406).filter(|_| !has_ssz && wants_ssz(asked))).await;
        let mut follower = follower(&[&node.url]);
        for (fork, period) in ForkName::ALL.iter().zip(0..) {
            let slot = period * SLOTS_PER_PERIOD + 65;
            assert_eq!(CHAIN.fork_name(slot), *fork);
            assert_eq!(judge(&mut follower, slot).await, [Verdict::True, Verdict::False], "{fork:?}");
        }
        assert_eq!(follower.faults().next().unwrap().1, 0);
        let blocks = node.asked().into_iter().filter(|asked| asked.is("blocks"));
        assert_eq!(blocks.count(), if has_ssz { 5 } else { 6 });
    }
}

#[tokio::test]
async fn a_wrong_block_is_its_sources_fault_and_proves_nothing() {
    let slot = latest().slot - 3;
    let mut block = CHAIN.signed_block(CHAIN.header_at(slot).beacon_root).unwrap();
    block["message"]["body"]["signed_execution_payload_bid"]["message"]["parent_block_hash"] =
        json!(B256::repeat_byte(1));
    let liar =
        node(move |asked: &Asked| asked.is("blocks").then(|| Json(json!({"data": block})).into_response()))
            .await;

    let (log, mut alone) = (Log::capture(), follower(&[&liar.url]));
    assert_eq!(judge(&mut alone, slot).await, [Verdict::Unknown; 2]);
    assert_eq!(alone.faults().next().unwrap().1, 1);
    assert!(log.text().contains("its contents do not hash to that block's root"));

    let good = node(|_: &Asked| None).await;
    assert_eq!(judge(&mut follower(&[&liar.url, &good.url]), slot).await, [Verdict::True, Verdict::False]);
}

#[tokio::test]
async fn a_bootstrap_will_do_where_the_block_does_not_come() {
    for status in [200, 403, 404, 500, 503] {
        let node = TestNode::start(move |asked: &Asked| refuse(status).filter(|_| asked.is("blocks"))).await;
        let verdicts = judge(&mut follower(&[&node.url]), latest().slot - 3).await;
        assert_eq!(verdicts, [Verdict::True, Verdict::False], "{status}");
    }
}

#[tokio::test]
async fn a_node_that_is_too_busy_for_blocks_is_still_followed() {
    let busy = || Some(([("retry-after", "60")], refuse(503)?).into_response());
    let node = TestNode::start(move |asked: &Asked| busy().filter(|_| asked.is("blocks"))).await;
    let client = popos_ethereum::source::BeaconClient::new(&node.url).unwrap();
    let layout = popos_beacon::block::BlockLayout::of(ForkName::Gloas).unwrap();
    assert!(client.prove_execution_hash(latest().beacon_root, layout).await.is_err());
    assert!(client.endpoint().rest_left().is_zero() && !client.question_rest_left().is_zero());
}
