//! Sources, decoding and verification together: from a checkpoint to the latest header.

use std::time::Instant;

use popos::devnet::{
    Chain, Config,
    server::{Server, SharedChain},
};
use popos_beacon::{BeaconHeader, ForkName, Network, history::BeaconHistory, period_of, wire};
use popos_core::source::{Header, History, Verdict};
use popos_ethereum::source::{self, Follower, Source};

use crate::support::{fixtures, recorded};

const NOW: u64 = 1_800_000_000;

#[tokio::test]
async fn every_recording_verifies_to_what_is_expected() {
    for recorded in recorded::all() {
        let (forks, bootstrap, expected) =
            (recorded.forks().await, recorded.bootstrap().await, &recorded.expected);
        assert_eq!(bootstrap.verify(&forks, expected.checkpoint.beacon_root), Ok(expected.checkpoint));

        let history =
            BeaconHistory::new(forks, expected.first_period, 0, bootstrap.current_sync_committee.root());
        let mut follower = Follower::new(vec![recorded.source()], history);
        follower.hints.push(expected.checkpoint.beacon_root);
        follower.sync(expected.first_period + expected.size - 1).await.unwrap();

        assert_eq!(follower.history.latest_finality().unwrap().header, expected.latest);
        for wanted in &expected.handovers {
            let handover = follower.history.handover_evidence(wanted.from_period).unwrap();
            assert_eq!(handover.leaf, wanted.next_committee_root);
            assert_eq!(handover.is_final(), wanted.is_final);
            assert_eq!(512 - handover.signed.absentees.len(), wanted.signers);
        }
        let mainnet = Network::built_in("mainnet").unwrap();
        if recorded.network == "mainnet" {
            let clock = mainnet.slot_clock(&mainnet.genesis.unwrap());
            assert_eq!(period_of(clock.slot_at(expected.ends_at)), follower.history.last_period() - 1);
        }
    }
}

/// The times are those that the execution clients have for Prague, Osaka and Amsterdam, so they check the genesis.
#[test]
fn the_forks_of_built_in_networks_begin_when_they_did() {
    for (name, times) in [
        ("mainnet", &[1_746_612_311, 1_764_798_551][..]),
        ("sepolia", &[1_741_159_776, 1_760_427_360, 1_791_294_816]),
        ("hoodi", &[1_742_999_832, 1_761_677_592]),
    ] {
        let network = Network::built_in(name).unwrap();
        let clock = network.slot_clock(&network.genesis.unwrap());
        let since_electra = network.schedule.iter().filter(|fork| fork.0 >= ForkName::Electra);
        assert_eq!(Vec::from_iter(since_electra.map(|fork| clock.time_of(fork.1 * 32))), times, "{name}");
    }
}

#[test]
fn built_in_networks_agree_with_their_standard_configs() {
    let Some(root) = fixtures() else { return };
    for name in ["mainnet", "sepolia", "hoodi"] {
        let config = source::network(root.join(format!("configs/{name}.yaml")).to_str().unwrap()).unwrap();
        let built_in = Network::built_in(name).unwrap();
        assert!(config.schedule.len() >= 5 && built_in.schedule.starts_with(&config.schedule), "{name}");
        assert_eq!(
            (config.chain_id, config.seconds_per_slot),
            (built_in.chain_id, built_in.seconds_per_slot)
        );
    }
    let gnosis = source::network(root.join("configs/gnosis.yaml").to_str().unwrap()).unwrap();
    let named = source::network("gnosis").unwrap();
    assert_eq!((&named.schedule, named.chain_id), (&gnosis.schedule, gnosis.chain_id));
    assert_eq!((named.slots_per_epoch, named.seconds_per_slot), (16, 5));
    assert_eq!((gnosis.slots_per_epoch, gnosis.seconds_per_slot), (16, 5));
}

#[test]
fn simulated_updates_survive_both_encodings_in_every_fork() {
    let chain = Chain::new(Config::spanning(1, 14, NOW), NOW);
    let mut forks = Vec::new();
    for update in (0..14).map(|period| chain.update(period).unwrap()).chain(chain.finality_update()) {
        let fork = chain.fork_name(update.attested_header.beacon.slot);
        forks.push(fork);
        for bytes in [wire::ssz::Layout(fork).write_update(&update), serde_json::to_vec(&update).unwrap()] {
            assert_eq!(wire::updates(&bytes).unwrap(), std::slice::from_ref(&update));
            assert!(wire::updates(&bytes[..bytes.len() / 2]).is_err());
        }
    }
    forks.dedup();
    assert_eq!(forks, ForkName::ALL);
}

#[tokio::test]
async fn a_node_is_followed_page_by_page_and_asked_about_unseen_headers() {
    let chain = SharedChain::new(Chain::new(Config::spanning(2, 140, NOW), NOW));
    let server = Server::start(chain.router()).await.unwrap();
    let chain = chain.read().clone();
    let history = BeaconHistory::new(chain.forks().clone(), 0, 0, chain.committee(0));
    let mut follower = Follower::new(vec![Source::new(&server.url).unwrap()], history);
    follower.sync(139).await.unwrap();
    assert_eq!(
        follower.history.tree().committees(),
        (0..=140).map(|p| chain.committee(p)).collect::<Vec<_>>()
    );

    let finalized = follower.history.latest_finality().unwrap().header;
    let unseen = chain.header_at(finalized.slot - 9);
    let skipped = Header { slot: 139 * 8192 + 2000, ..unseen };
    let wrong_root = Header { beacon_root: finalized.beacon_root, ..unseen };
    let wrong_hash = Header { execution_block_hash: finalized.execution_block_hash, ..unseen };
    let unfinalized = chain.header_at(chain.head_slot());
    assert_eq!(follower.history.judge_header(&unseen), Verdict::Unknown);

    let headers = [unseen, skipped, wrong_root, wrong_hash, unfinalized];
    follower.examine(&headers, vec![]).await;
    let verdicts = headers.map(|header| follower.history.judge_header(&header));
    assert_eq!(verdicts, [Verdict::True, Verdict::False, Verdict::False, Verdict::False, Verdict::Unknown]);
}

#[tokio::test]
async fn mainnet_serves_handovers_that_are_only_near_final() {
    let Some(recorded) = recorded::named("mainnet-near-final") else { return };
    let (forks, committee) = (recorded.forks().await, recorded.bootstrap().await.current_sync_committee);
    let handover = recorded.updates().await[0].verify(&forks, &committee).unwrap().handover.unwrap();
    let expected = &recorded.expected.handovers[0];
    assert_eq!((handover.leaf, handover.is_final()), (expected.next_committee_root, expected.is_final));
}

#[tokio::test]
#[ignore = "a measurement; run it with --ignored --nocapture"]
async fn ten_years_are_made_served_and_verified() {
    const PERIODS: u64 = 3650;
    let started = Instant::now();
    let chain = Chain::new(Config::spanning(1, PERIODS, NOW), NOW);
    println!("made in {:.1?}", started.elapsed());

    let server = Server::start(SharedChain::new(chain.clone()).router()).await.unwrap();
    let (source, started, mut served) = (Source::new(&server.url).unwrap(), Instant::now(), 0);
    for first in (0..PERIODS).step_by(128) {
        served += source.updates(first, PERIODS - 1).await.unwrap().len() as u64;
    }
    println!("served in {:.1?}", started.elapsed());
    assert_eq!(served, PERIODS);

    let history = BeaconHistory::new(chain.forks().clone(), 0, 0, chain.committee(0));
    let (mut follower, started) = (Follower::new(vec![source], history), Instant::now());
    follower.sync(PERIODS - 1).await.unwrap();
    println!("served again and verified in {:.1?}", started.elapsed());
    assert_eq!(follower.history.committee(PERIODS), Some(chain.committee(PERIODS)));
}

#[test]
fn a_block_cannot_be_proven_if_no_epoch_of_any_length_begins_before_its_child() {
    let chain = Chain::new(Config::spanning(1, 1, NOW), NOW);
    for (slot, child_slot, cannot) in [
        (33, 34, true),
        (33, 48, true),
        (31, 32, true),
        (32, 33, false),
        (31, 33, false),
        (48, 49, false),
        (47, 49, false),
    ] {
        let block = BeaconHeader { slot, ..Default::default() };
        let child = BeaconHeader { slot: child_slot, parent_root: block.root(), ..block };
        let header = Header { slot, beacon_root: block.root(), ..Default::default() };
        let mut history = BeaconHistory::new(chain.forks().clone(), 0, 0, chain.committee(0));
        history.add_block(&block, None);
        let mut unlinked = history.clone();
        assert!(!history.cannot_be_proven(&header));
        unlinked.add_block(&BeaconHeader { slot: child_slot, ..block }, None);
        assert!(!unlinked.cannot_be_proven(&header));

        history.add_block(&child, None);
        assert_eq!(history.cannot_be_proven(&header), cannot, "{slot} to {child_slot}");
        assert!(!history.cannot_be_proven(&Header { beacon_root: child.root(), ..header }));
        assert!(!history.cannot_be_proven(&Header { slot: slot - 1, ..header }));
    }
}
