//! Replies that are too large, too deep or too long.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use alloy::primitives::B256;
use axum::body::{Body, Bytes};
use popos_beacon::{ForkName, wire};
use popos_runtime::net::MAX_REPLY_BYTES;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

async fn assert_refused(body: impl Into<Bytes>, cause: &str) {
    let body = body.into();
    let node =
        TestNode::start(move |asked: &Asked| asked.range().map(|_| body.clone().into_response())).await;
    assert_stops(&node.url, 0, cause).await;
}

#[tokio::test]
async fn a_reply_without_end_is_cut_off_at_the_limit() {
    static SPACES: [u8; 1 << 16] = [b' '; _];
    let sent = Arc::new(AtomicUsize::new(0));
    let counter = sent.clone();
    let node = TestNode::start(move |asked: &Asked| {
        let counter = counter.clone();
        let chunks = futures::stream::repeat_with(move || {
            counter.fetch_add(SPACES.len(), Relaxed);
            std::io::Result::Ok(&SPACES[..])
        });
        asked.range().map(|_| Response::new(Body::from_stream(chunks)))
    })
    .await;
    assert_stops(&node.url, 0, "a reply of more than 33554432 bytes").await;
    // The sockets' buffers hold some more.
    assert!(sent.load(Relaxed) < 3 * MAX_REPLY_BYTES);
}

#[tokio::test]
async fn deep_nesting_is_refused_without_recursion() {
    let nested = |open: &str, close: &str| format!("{}0{}", open.repeat(100_000), close.repeat(100_000));
    assert_refused(nested("[", "]"), "nested more than 4 deep").await;
    assert_refused(nested("{\"data\":", "}"), "nested more than 4 deep").await;
    assert_refused(format!("{{\"attested_header\":{}}}", nested("[", "]")), "not as the Beacon API has it")
        .await;
    assert_refused("[".repeat(100_000), "truncated").await;
}

#[tokio::test]
async fn long_lists_are_refused_before_their_end() {
    // This list is not closed, so reading it to its end would give another message.
    assert_refused(format!("[{}", "{},".repeat(1100)), "more than 1024 items").await;
    let mut update = UPDATES[0].clone();
    update.finality_branch = vec![B256::ZERO; 1025];
    assert_refused(json!(update).to_string(), "more than 1024 items").await;

    let small =
        Update { next_sync_committee: None, next_sync_committee_branch: vec![], ..UPDATES[0].clone() };
    let ssz = wire::ssz::Layout(ForkName::Altair).write_update(&small);
    let frame = [&(ssz.len() as u64 + 4).to_le_bytes()[..], &[0; 4], &ssz].concat();
    assert_eq!(wire::updates(&frame.repeat(1024)).unwrap().len(), 1024);
    assert_refused(frame.repeat(1025), "more than 1024 updates").await;
    assert_refused(json!(vec![vec![small; 513]; 2]).to_string(), "more than 1024 objects").await;
}

#[tokio::test]
async fn a_length_or_committee_of_the_wrong_size_is_refused() {
    assert_refused([&u64::MAX.to_le_bytes()[..], &[0; 99]].concat(), "it may be truncated").await;
    let mut update = UPDATES[0].clone();
    update.next_sync_committee.as_mut().unwrap().pubkeys.pop();
    assert_refused(json!(update).to_string(), "its committee has 511 keys, not 512").await;
}

#[tokio::test]
async fn a_file_over_the_limit_is_not_read_whole() {
    let folder = record(String::into_bytes);
    std::fs::File::create(folder.path().join("bootstrap.json")).unwrap().set_len(1 << 30).unwrap();
    assert_stops(path(&folder), 0, "is larger than the limit of 33554432 bytes").await;
}

#[test]
fn the_largest_real_page_is_far_below_the_limit() {
    let largest = UPDATES.iter().map(|update| serde_json::to_vec(update).unwrap().len()).max().unwrap();
    assert!(4 * 128 * largest < MAX_REPLY_BYTES);
}

#[test]
fn a_mangled_update_is_refused_or_proves_the_same() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for original in UPDATES.iter() {
        let committee = CHAIN.signers(original.period()).committee();
        let truth = original.verify(CHAIN.forks(), &committee).unwrap();
        let ssz = wire::ssz::Layout(CHAIN.fork_name(original.signature_slot)).write_update(original);
        for _ in 0..60 {
            // The middle is all keys, so the offsets, headers and branches at the ends are hit instead.
            let (mut bytes, at) = (ssz.clone(), (ssz.len() - 2200 + rng.random_range(0..2400)) % ssz.len());
            match rng.random_ratio(1, 8) {
                true => bytes.truncate(at),
                false => bytes[at] ^= 1 << rng.random_range(0..8),
            }
            for update in wire::updates(&bytes).unwrap_or_default() {
                let Ok(verified) = update.verify(CHAIN.forks(), &committee) else { continue };
                assert_eq!(verified.header, truth.header);
                assert!(
                    verified.handover.iter().all(|found| found.leaf == CHAIN.committee(update.period() + 1))
                );
            }
        }
    }
}
