//! Provers that break off, stall or send garbage, and clients that ask for too much.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    http::{StatusCode, Uri},
    response::IntoResponse,
};
use futures::{future::join_all, stream};
use popos::{
    client::{
        Failure,
        Fate::{self, *},
        Method,
    },
    devnet::server::Server,
    prover::wire::Request,
    wallet::{self, Heads},
};
use popos_core::units::Period;
use popos_runtime::net::Endpoint;
use tokio::sync::watch;

use super::{Archive, METHODS, Settings, TRUTH, assert_ends_on, client, lie, lies::fork, serve, settings};

const PERIODS: u64 = 13;

#[derive(Clone, Copy, Debug)]
enum Manner {
    Refuse,
    Empty,
    Truncate,
    /// Inverts the byte that lies so many hundredths into the reply.
    Flip(usize),
    Flood,
    Stall,
    Drip,
}

/// Answers from the archive that `archive` gives for each request by its number, and in this manner after `good` ones.
async fn prover(
    archive: impl Fn(u64) -> Arc<Archive> + Clone + Send + Sync + 'static,
    good: u64,
    manner: Manner,
) -> Server {
    let asked = Arc::new(AtomicU64::new(0));
    let answer = move |uri: Uri| async move {
        let number = asked.fetch_add(1, Ordering::Relaxed);
        let mut reply = archive(number).answer(Request::parse(&uri.path()[1..]).unwrap()).unwrap();
        let endless = |bytes: usize, pause| {
            Body::from_stream(stream::unfold((), move |()| async move {
                tokio::time::sleep(Duration::from_millis(pause)).await;
                Some((Ok::<_, Infallible>(vec![0u8; bytes]), ()))
            }))
        };
        let length = reply.len();
        match manner {
            _ if number < good => {}
            Manner::Refuse => return (StatusCode::INTERNAL_SERVER_ERROR, "no\n\x1b[2J").into_response(),
            Manner::Empty => reply.clear(),
            Manner::Truncate => reply.truncate(length - 32),
            Manner::Flip(place) => reply[length * place / 100] ^= 0xff,
            Manner::Flood => return endless(1 << 16, 0).into_response(),
            Manner::Stall => std::future::pending().await,
            Manner::Drip => return endless(1, 200).into_response(),
        }
        reply.into_response()
    };
    Server::start(Router::new().fallback(answer)).await.unwrap()
}

/// The rude prover has the true tree and comes first, so it is the one that plays for the honest side.
async fn fate_of_rude_prover(settings: Settings, good: u64, manner: Manner, others: &[Archive]) -> Fate {
    let truth = Arc::new(TRUTH.archive(PERIODS));
    let mut servers = serve(others.iter().cloned()).await;
    servers.insert(0, prover(move |_| truth.clone(), good, manner).await);
    let report = client(settings, &servers).sync().await;
    let rude = &report.provers[0];
    assert_ends_on(&report, PERIODS, &[rude.fate, Lied, Agreed]);
    assert!(!rude.to_string().contains(char::is_control));
    rude.fate
}

#[tokio::test]
async fn garbage_at_any_move_costs_only_its_sender() {
    use Manner::*;
    let others = [lie(PERIODS, 5), TRUTH.archive(PERIODS)];
    // How many requests each client has for that prover.
    for (method, moves) in METHODS.into_iter().zip([4, 6, 5, 4]) {
        let fate = |good, manner| fate_of_rude_prover(settings(method, PERIODS), good, manner, &others);
        for good in 0..moves {
            for manner in [Refuse, Empty, Flood] {
                assert_eq!(fate(good, manner).await, Garbled, "{method} {good} {manner:?}");
            }
            for manner in [Truncate, Flip(0), Flip(99)] {
                assert_ne!(fate(good, manner).await, Agreed, "{method} {good} {manner:?}");
            }
        }
        assert_eq!(fate(moves, Refuse).await, Agreed, "{method}");
    }
}

#[tokio::test]
async fn a_prover_that_stalls_or_drips_is_timed_out() {
    let others = [lie(PERIODS, 5), TRUTH.archive(PERIODS)];
    let mut syncs = Vec::new();
    for method in [METHODS[0], METHODS[1], METHODS[3]] {
        for (good, manner) in [(0, Manner::Drip), (1, Manner::Stall), (3, Manner::Drip)] {
            let settings = Settings { timeout: Duration::from_secs(8), ..settings(method, PERIODS) };
            syncs.push(fate_of_rude_prover(settings, good, manner, &others));
        }
    }
    assert_eq!(join_all(syncs).await, [Silent; 9]);
}

#[tokio::test]
async fn the_honest_prover_may_append_between_any_two_requests() {
    for method in METHODS {
        let growing = |asked| Arc::new(TRUTH.archive(24.min(15 + asked)));
        let mut servers = serve([lie(15, 14), lie(15, 6)]).await;
        servers.push(prover(growing, u64::MAX, Manner::Refuse).await);
        assert_ends_on(&client(settings(method, 15), &servers).sync().await, 15, &[Lied, Lied, Agreed]);
    }
}

#[tokio::test]
async fn a_wallet_never_goes_back_and_stops_at_a_conflict() {
    let conflicting = fork(&TRUTH.archive(12), &TRUTH.chain.signers(10), 11);
    // The first sync asks twice: for the claim and for the handovers.
    let turns = [TRUTH.archive(12), TRUTH.archive(12), TRUTH.archive(11), conflicting].map(Arc::new);
    let servers = [prover(move |asked| turns[asked.min(3) as usize].clone(), u64::MAX, Manner::Refuse).await];
    let (mut client, clock) = (client(settings(Method::LINEAR, 12), &servers), TRUTH.chain.slot_clock());
    let report = client.sync().await;
    let (sender, heads) = watch::channel(Heads::new(&report.outcome.unwrap(), Default::default()));

    let failure =
        tokio::time::timeout(Duration::from_secs(90), wallet::follow_finality(client, report, clock, sender));
    assert_eq!(failure.await, Ok(Failure::Conflict(Period(10))));
    assert_eq!(heads.borrow().finalized, TRUTH.latest(12).0.execution_block_hash);
}

#[tokio::test]
async fn provers_that_agree_are_asked_once() {
    let servers = serve([TRUTH.archive(23), TRUTH.archive(23)]).await;
    let mut client = client(settings(Method::SUPERLIGHT, 23), &servers);
    assert_ends_on(&client.sync().await, 23, &[Agreed, Agreed]);
    assert_eq!(client.requests(), 2);
}

#[tokio::test]
async fn a_prover_refuses_what_is_malformed_too_large_or_outside_its_tree() {
    let servers = serve([TRUTH.archive(7)]).await;
    let endpoint = Endpoint::new(&servers[0].url).unwrap();
    let most = u64::MAX;
    let cases = [
        (200, "claim tip/8 open/3/0/10 proof/7 committees/0/8 handovers/1/7".to_owned()),
        (400, "nothing claim/1 tip tip/-1 open/64/0/1 open/1/0/0 open/1/0/11 ../v2/claim".to_owned()),
        (400, format!("committees/0/0 committees/0/16385 handovers/1/513 proof/{most}0")),
        (404, "tip/0 tip/9 open/3/1/1 proof/0 proof/8 committees/1/8 handovers/0/1 handovers/1/8".to_owned()),
        (404, format!("tip/{most} open/63/{most}/10 proof/{most} committees/{most}/2 handovers/{most}/2")),
    ];
    for (status, routes) in cases {
        for route in routes.split(' ') {
            assert_eq!(
                endpoint.get(&format!("v1/{route}"), &[], "*/*").await.unwrap().status,
                status,
                "{route}"
            );
        }
    }
}
