//! Provers that answer promptly and in good form, but not with the truth.

use std::sync::Arc;

use alloy::primitives::B256;
use popos::{
    client::{Failure, Fate::*, Method},
    devnet::{Signers, forge, server::Server},
    prover::{self, Liar},
};
use popos_beacon::{SLOTS_PER_PERIOD, light::Anchor};
use popos_core::{
    tree::Tree,
    units::{Period, Seconds, Slot, Timestamp},
};
use tokio::sync::watch;

use super::{
    Archive, DAY, METHODS, Settings, TRUTH, assert_ends_on, client, fates, lie, serve, settings,
    starting_from,
};

/// Departs from `base` at `period`, with a valid handover by `signers`, who sit in the period before.
pub fn fork(base: &Archive, signers: &Signers, period: u64) -> Archive {
    fork_finalizing(base, signers, period, (period - 1) * SLOTS_PER_PERIOD + 64)
}

fn fork_finalizing(base: &Archive, signers: &Signers, period: u64, slot: u64) -> Archive {
    let mut fork = lie(base.last_period().0 + 1, period);
    let (shared, own) = (period as usize, fork.tree.committees());
    let (handover, _) =
        forge(TRUTH.chain.forks(), signers, period - 1, slot, B256::ZERO, own[shared]).unwrap();
    fork.tree = Tree::new(0, 0, [&base.tree.committees()[..shared], &own[shared..]].concat());
    fork.handovers[..shared].clone_from_slice(&base.handovers[..shared]);
    fork.handovers[shared - 1] = Arc::new(handover);
    fork
}

#[tokio::test]
async fn a_liar_loses_wherever_it_splices() {
    for periods in [1, 2, 3, 8, 11] {
        for from in 0..periods {
            let mut servers = serve([lie(periods, from), TRUTH.archive(periods)]).await;
            let mut expected = [Lied, Agreed];
            for method in METHODS {
                assert_ends_on(&client(settings(method, periods), &servers).sync().await, periods, &expected);
                servers.reverse();
                expected.reverse();
            }
        }
    }
}

#[tokio::test]
async fn liars_gain_nothing_by_numbers() {
    let liars = [5, 5, 5, 22, 1, 16, 17, 5].map(|from| lie(23, from));
    let servers = serve(liars.into_iter().chain([TRUTH.archive(23)])).await;
    for method in METHODS {
        let report = client(settings(method, 23), &servers).sync().await;
        assert_ends_on(&report, 23, &[[Lied; 8].as_slice(), &[Agreed]].concat());
    }
}

#[tokio::test]
async fn a_true_tree_does_not_vouch_for_a_false_header() {
    let forged = Archive { finality_proof: lie(9, 8).finality_proof, ..TRUTH.archive(9) };
    let mut altered = TRUTH.archive(9);
    altered.finality_proof.leaf = B256::repeat_byte(1);
    let mut unanchored = lie(9, 0);
    unanchored.anchor.committee = unanchored.tree.committees()[0];
    let servers = serve([forged, altered, unanchored, TRUTH.archive(9)]).await;
    for method in METHODS {
        assert_ends_on(&client(settings(method, 9), &servers).sync().await, 9, &[Lied, Lied, Lied, Agreed]);
    }
}

#[tokio::test]
async fn shorter_and_longer_trees_change_nothing() {
    let shorter = [TRUTH.archive(16), TRUTH.archive(14), TRUTH.archive(2), lie(16, 15), lie(16, 3)];
    let servers = serve(shorter.into_iter().chain([lie(24, 20), TRUTH.archive(17)])).await;
    for method in METHODS {
        let report = client(settings(method, 17), &servers).sync().await;
        assert_ends_on(&report, 17, &[Behind, Stale, Stale, Lied, Lied, Lied, Agreed]);
    }
}

#[tokio::test]
async fn a_lie_past_the_end_of_the_honest_tree_is_caught() {
    let servers = serve([lie(17, 16), TRUTH.archive(16)]).await;
    for method in METHODS {
        assert_ends_on(&client(settings(method, 17), &servers).sync().await, 16, &[Lied, Agreed]);
    }
}

#[tokio::test]
async fn an_honest_prover_that_fell_behind_still_exposes_a_fresh_lie() {
    let servers = serve([lie(17, 4), lie(17, 15), TRUTH.archive(12)]).await;
    for method in METHODS {
        let report = client(settings(method, 17), &servers).sync().await;
        assert_eq!((report.outcome, fates(&report)), (Err(Failure::NoSurvivor), vec![Lied, Lied, Stale]));
    }
}

#[tokio::test]
async fn an_honest_prover_with_nothing_after_the_checkpoint_still_exposes_a_lie() {
    let chain = &TRUTH.chain;
    let checkpoint = chain.finality_update().unwrap().attested_header.beacon.root();
    let anchor =
        Anchor::new(chain.forks(), chain.slot_clock(), &chain.bootstrap(checkpoint).unwrap()).unwrap();
    let tree = Tree::new(23, 0, [anchor.committee]);
    let honest = Archive { anchor, tree, handovers: Vec::new(), ..TRUTH.archive(24) };

    let mut ahead = honest.clone();
    ahead.finality_proof.attested.slot += SLOTS_PER_PERIOD;
    ahead.finality_proof.signature_slot += SLOTS_PER_PERIOD;
    let servers =
        serve([Liar::new(chain.forks().clone(), 0).splice(&ahead, Period(24)).unwrap(), honest]).await;
    for method in METHODS {
        let at = Some(chain.slot_clock().time_of(ahead.finality_proof.signature_slot));
        let report = client(
            starting_from(checkpoint, Settings { at: at.map(Timestamp), ..settings(method, 24) }),
            &servers,
        )
        .sync()
        .await;
        assert_eq!((report.outcome, fates(&report)), (Err(Failure::NoSurvivor), vec![Lied, Stale]));
    }
}

#[tokio::test]
async fn a_header_is_fresh_for_exactly_the_maximum_age() {
    let servers = serve([TRUTH.archive(3)]).await;
    let made_at = TRUTH.chain.slot_clock().time_of(TRUTH.latest(3).0.slot);
    for method in METHODS {
        let at = |time| client(Settings { at: Some(time), ..settings(method, 3) }, &servers);
        assert_ends_on(&at(Timestamp(made_at + 2 * DAY)).sync().await, 3, &[Agreed]);
        assert_eq!(fates(&at(Timestamp(made_at + 2 * DAY + 1)).sync().await), [Stale]);
        assert_eq!(at(Timestamp(made_at - DAY)).sync().await.outcome, Err(Failure::NoSurvivor));
    }
}

#[tokio::test]
async fn old_keys_make_the_sync_fail_but_never_mislead_it() {
    let honest = TRUTH.archive(13);
    // The third must not be left to win when the other two cannot be told apart.
    let mut servers = serve([fork(&honest, &TRUTH.chain.signers(8), 9), honest, lie(13, 3)]).await;
    for method in METHODS {
        for _ in 0..servers.len() {
            assert_eq!(
                client(settings(method, 13), &servers).sync().await.outcome,
                Err(Failure::Conflict(Period(8)))
            );
            servers.rotate_left(1);
        }
    }
}

#[tokio::test]
async fn a_final_handover_does_not_overrule_a_near_final_one() {
    let (truth, signers) = (TRUTH.archive(13), TRUTH.chain.signers(8));
    let near_final = fork_finalizing(&truth, &signers, 9, 8 * SLOTS_PER_PERIOD - 32);
    assert!(truth.handovers[8].is_final() && !near_final.handovers[8].is_final());
    let servers = serve([near_final, truth]).await;
    for method in METHODS {
        assert_eq!(
            client(settings(method, 13), &servers).sync().await.outcome,
            Err(Failure::Conflict(Period(8)))
        );
    }
}

#[tokio::test]
async fn liars_cannot_stage_a_conflict_among_their_own_committees() {
    let first = lie(13, 3);
    let second = fork(&first, &Signers::draw(3, u64::MAX), 9);
    let servers = serve([first, second, TRUTH.archive(13)]).await;
    let alone = client(settings(Method::SUPERLIGHT, 13), &servers[..2]).sync().await;
    assert_eq!(alone.outcome, Err(Failure::Conflict(Period(8))));
    for method in METHODS {
        assert_ends_on(&client(settings(method, 13), &servers).sync().await, 13, &[Lied, Lied, Agreed]);
    }
}

#[tokio::test]
async fn two_valid_headers_at_one_slot_make_the_sync_fail() {
    let slot = TRUTH.latest(4).0.slot;
    let forged = forge(TRUTH.chain.forks(), &TRUTH.chain.signers(3), 3, slot, B256::ZERO, B256::ZERO);
    let servers =
        serve([Archive { finality_proof: forged.unwrap().1, ..TRUTH.archive(4) }, TRUTH.archive(4)]).await;
    for method in METHODS {
        assert_eq!(
            client(settings(method, 4), &servers).sync().await.outcome,
            Err(Failure::Equivocation(Slot(slot)))
        );
    }
}

#[tokio::test]
async fn a_false_genesis_misleads_nobody() {
    let mut other_root = lie(17, 6);
    other_root.anchor.genesis_validators_root = B256::repeat_byte(1);
    // By this genesis time, a header that is two weeks old has only just been signed.
    let mut later_time = TRUTH.archive(4);
    later_time.anchor.genesis_time += TRUTH.latest(17).1 - TRUTH.latest(4).1;
    let servers = serve([other_root, later_time, TRUTH.archive(17)]).await;
    for method in METHODS {
        let mut settings = settings(method, 17);
        let known = client(settings.clone(), &servers).sync().await;
        assert_ends_on(&known, 17, &[Foreign, Foreign, Agreed]);
        assert_eq!(known.genesis, Some(TRUTH.chain.genesis()));

        settings.checkpoint.network.genesis = None;
        let told = client(settings, &servers).sync().await;
        assert_ends_on(&told, 17, &[Lied, Behind, Agreed]);
        assert_eq!(told.genesis, None);
    }
}

#[tokio::test]
async fn the_linear_client_is_safe_without_an_honest_prover() {
    let servers = serve([lie(9, 8), lie(9, 2), lie(9, 0)]).await;
    let report = client(settings(Method::LINEAR, 9), &servers).sync().await;
    assert_eq!((report.outcome, fates(&report)), (Err(Failure::NoSurvivor), vec![Lied; 3]));
}

#[tokio::test]
async fn a_client_that_has_synced_keeps_to_the_genesis_that_it_was_told() {
    let (archive, served) = watch::channel(Arc::new(TRUTH.archive(6)));
    let servers = [Server::start(prover::router(served)).await.unwrap()];
    let mut settings = settings(Method::SUPERLIGHT, 6);
    settings.checkpoint.network.genesis = None;
    let mut client = client(settings, &servers);
    assert_ends_on(&client.sync().await, 6, &[Agreed]);

    let mut later_time = TRUTH.archive(6);
    later_time.anchor.genesis_time += 60;
    archive.send_replace(Arc::new(later_time));
    assert_eq!(fates(&client.sync().await), [Foreign]);
}

#[tokio::test]
async fn a_client_that_has_synced_follows_on_and_trusts_nobody() {
    for method in METHODS {
        let (archive, served) = watch::channel(Arc::new(TRUTH.archive(6)));
        let servers = [Server::start(prover::router(served)).await.unwrap()];
        let mut client = client(Settings { max_age: Seconds(30 * DAY), ..settings(method, 12) }, &servers);
        assert_ends_on(&client.sync().await, 6, &[Agreed]);

        for from in [2, 5, 6, 11] {
            archive.send_replace(Arc::new(lie(12, from)));
            assert_eq!(fates(&client.sync().await), [Lied]);
        }
        archive.send_replace(Arc::new(TRUTH.archive(12)));
        assert_ends_on(&client.sync().await, 12, &[Agreed]);
        archive.send_replace(Arc::new(TRUTH.archive(6)));
        assert_eq!(fates(&client.sync().await), [Stale]);
    }
}
