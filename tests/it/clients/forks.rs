//! A client whose fork table ends before the chain does.

use popos::{
    client::{Failure, Fate::*},
    devnet::{Chain, Config, Signers, forge},
};
use popos_beacon::{LIMITS, SLOTS_PER_PERIOD, light::Anchor, period_of};
use popos_core::{
    source::Calendar,
    tree::Tree,
    units::{Period, Timestamp},
};

use super::*;

const NOW: u64 = 1_800_000_000;
const PERIODS: u64 = 14;

/// Each fork lasts two periods, so Electra begins with period 8 and Gloas with period 12.
static CHAIN: LazyLock<Chain> = LazyLock::new(|| Chain::new(Config::spanning(1, PERIODS, NOW), NOW));

/// What an honest prover holds that starts from the block at this slot.
fn truth(slot: u64) -> Archive {
    let (forks, first) = (CHAIN.forks(), period_of(slot));
    let bootstrap = CHAIN.bootstrap(CHAIN.header_at(slot).beacon_root).unwrap();
    let verified =
        |period| CHAIN.update(period).unwrap().verify(forks, &CHAIN.signers(period).committee()).unwrap();
    let latest = CHAIN.finality_update().unwrap();
    Archive {
        anchor: Anchor::new(forks, CHAIN.slot_clock(), &bootstrap).unwrap(),
        calendar: Calendar::new(CHAIN.slot_clock(), LIMITS),
        tree: Tree::new(first, 0, (first..PERIODS).map(|period| CHAIN.committee(period))),
        handovers: (first..PERIODS - 1).map(|period| verified(period).handover.unwrap().into()).collect(),
        finality_proof: latest.finality_proof(forks, &CHAIN.signers(PERIODS - 1).committee()).unwrap(),
    }
}

/// Settings that lack the last so many forks.
fn outdated(method: Method, lacking: usize) -> Settings {
    let mut network = CHAIN.network().clone();
    network.schedule.truncate(network.schedule.len() - lacking);
    let checkpoint = BeaconCheckpoint { network, root: CHAIN.checkpoint() };
    Settings { checkpoint, at: Some(Timestamp(NOW)), ..settings(method, 1) }
}

/// A liar that forges by the table of a client that lacks the last so many forks.
fn liar(from: u64, lacking: usize) -> Archive {
    let forks = outdated(Method::LINEAR, lacking).checkpoint.network.fork_table(&CHAIN.genesis());
    Liar::new(forks, from).splice(&truth(0), Period(from)).unwrap()
}

#[tokio::test]
async fn the_fork_is_named_and_only_a_liar_is_called_one() {
    let servers = serve([truth(0), liar(3, 0)]).await;
    for (method, lacking) in METHODS.into_iter().flat_map(|method| [(method, 1), (method, 3)]) {
        let settings = outdated(method, lacking);
        let lacked = &CHAIN.network().schedule[settings.checkpoint.network.schedule.len()..];
        let report = client(settings, &servers).sync().await;
        let Err(failure @ Failure::UnknownFork(version)) = report.outcome else { panic!("{report:#?}") };
        assert!(lacked.iter().any(|fork| fork.2 == version) && failure.to_string().contains("config.yaml"));
        assert_eq!(fates(&report), [Undecided, Lied], "{report:#?}");
    }
}

/// If the first liar's game put the honest prover out, nobody would dispute the second liar's later batch.
#[tokio::test]
async fn a_game_past_the_fork_does_not_leave_the_field_to_a_liar() {
    let servers = serve([truth(0), liar(10, 3), liar(13, 3)]).await;
    for method in METHODS {
        let report = client(outdated(method, 3), &servers).sync().await;
        assert!(matches!(report.outcome, Err(Failure::UnknownFork(_))), "{report:#?}");
        assert_eq!(fates(&report)[0], Undecided);
    }
}

#[tokio::test]
async fn liars_cannot_stage_a_fork_among_their_own_committees() {
    const PERIODS: u64 = 24;
    let first = lie(PERIODS, 3);
    let mut second = lies::fork(&first, &Signers::draw(3, u64::MAX), 22);
    let mut future = TRUTH.chain.forks().clone();
    future.forks.last_mut().unwrap().version.0[0] += 1;
    let (slot, next) = (21 * SLOTS_PER_PERIOD + 64, second.tree.committees()[22]);
    second.handovers[21] =
        forge(&future, &Signers::draw(3, u64::MAX), 21, slot, next, next).unwrap().0.into();

    let servers = serve([first, second, TRUTH.archive(PERIODS)]).await;
    let alone = client(settings(Method::SUPERLIGHT, PERIODS), &servers[..2]).sync().await;
    assert!(matches!(alone.outcome, Err(Failure::UnknownFork(_))), "{alone:#?}");
    for method in METHODS {
        assert_ends_on(
            &client(settings(method, PERIODS), &servers).sync().await,
            PERIODS,
            &[Lied, Lied, Agreed],
        );
    }
}

#[tokio::test]
async fn a_checkpoint_past_the_fork_is_no_lie() {
    let archive = truth(13 * SLOTS_PER_PERIOD + 32);
    let checkpoint = archive.anchor.checkpoint.root();
    let servers = serve([archive]).await;

    let report = client(starting_from(checkpoint, outdated(Method::SUPERLIGHT, 1)), &servers).sync().await;
    assert_eq!(fates(&report), [Undecided]);
    assert!(report.provers[0].to_string().contains("past the fork Gloas"), "{report:#?}");
}
