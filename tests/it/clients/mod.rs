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

use alloy::primitives::B256;
use popos::{
    bench::clients::Truth,
    client::{self, Fate, Method},
    devnet::server::Server,
    prover::{self, Liar},
};
use popos_beacon::light::BeaconCheckpoint;
use popos_core::units::{Period, Seconds, Timestamp};
use tokio::sync::watch;

type Archive = prover::Archive<BeaconCheckpoint>;
type Client = client::Client<BeaconCheckpoint>;
type Report = client::Report<BeaconCheckpoint>;
type Settings = client::Settings<BeaconCheckpoint>;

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
    Liar::new(TRUTH.chain.forks().clone(), from).splice(&TRUTH.archive(periods), Period(from)).unwrap()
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
        checkpoint: BeaconCheckpoint {
            network: TRUTH.chain.network().clone(),
            root: TRUTH.chain.checkpoint(),
        },
        method,
        max_age: Seconds(2 * DAY),
        timeout: Duration::from_secs(60),
        at: Some(Timestamp(TRUTH.latest(periods).1)),
    }
}

/// The same settings with another checkpoint of the same network.
fn starting_from(root: B256, mut settings: Settings) -> Settings {
    settings.checkpoint.root = root;
    settings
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
