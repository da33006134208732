//! Provers and light clients, over HTTP and with real signatures.

mod commands;
mod experiment;
mod forks;
mod lies;
mod manners;

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use popos::{
    bench::clients::Truth,
    client::{Client, Fate, Method, Report, Settings},
    devnet::server::Server,
    prover::{self, Archive, Liar},
};
use tokio::sync::watch;

const DAY: u64 = 86_400;
/// Small enough that short chains need several batches and several rounds.
const METHODS: [Method; 4] = [
    Method::Linear { batch: 4 },
    Method::Optimistic { batch: 4 },
    Method::Superlight { degree: 2 },
    Method::Superlight { degree: 4 },
];

static TRUTH: LazyLock<Truth> = LazyLock::new(|| Truth::new(3, 24).unwrap());

/// Of a chain of so many periods, with false committees from one of them on.
fn lie(periods: u64, from: u64) -> Archive {
    Liar::new(TRUTH.chain.forks().clone(), from).splice(&TRUTH.archive(periods), from).unwrap()
}

async fn serve(archives: impl IntoIterator<Item = Archive>) -> Vec<Server> {
    let mut servers = Vec::new();
    for archive in archives {
        servers.push(Server::start(prover::router(watch::channel(Arc::new(archive)).1)).await.unwrap());
    }
    servers
}

/// For a client that starts when the chain has so many periods. A header of the period before is still fresh.
fn settings(method: Method, periods: u64) -> Settings {
    Settings {
        network: TRUTH.chain.network().clone(),
        checkpoint: TRUTH.chain.checkpoint(),
        method,
        max_age: 2 * DAY,
        timeout: Duration::from_secs(60),
        at: Some(TRUTH.latest(periods).1),
    }
}

fn client(settings: Settings, servers: &[Server]) -> Client {
    Client::new(settings, &Vec::from_iter(servers.iter().map(|server| &server.url))).unwrap()
}

fn fates(report: &Report) -> Vec<Fate> {
    report.provers.iter().map(|prover| prover.fate).collect()
}

#[track_caller]
fn assert_ends_on(report: &Report, periods: u64, expected: &[Fate]) {
    assert_eq!((report.outcome, &fates(report)[..]), (Ok(TRUTH.latest(periods).0), expected), "{report:#?}");
}
