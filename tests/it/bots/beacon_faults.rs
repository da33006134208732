//! Every beacon route that popos calls, crossed with every fault that a read can meet.
//!
//! Each cell runs the real bots. `POPOS_FAULT_SEED` changes how often, and with which status, a route fails.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
    http::{StatusCode, header},
    middleware::{Next, from_fn},
    response::{IntoResponse, Response},
};
use futures::{StreamExt, future::join_all, stream};
use popos::devnet::{
    Chain, Config,
    server::{Server, SharedChain},
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::support::rig::{START, eventually, until};

const GENESIS: &str = "/eth/v1/beacon/genesis";
const SCHEDULE: &str = "/eth/v1/config/fork_schedule";
const SYNCING: &str = "/eth/v1/node/syncing";
const BOOTSTRAP: &str = "/eth/v1/beacon/light_client/bootstrap/";
const UPDATES: &str = "/eth/v1/beacon/light_client/updates";
const FINALITY: &str = "/eth/v1/beacon/light_client/finality_update";
const HEADERS: &str = "/eth/v1/beacon/headers/";
const BLOCKS: &str = "/eth/v2/beacon/blocks/";
const ROUTES: [&str; 8] = [GENESIS, SCHEDULE, SYNCING, BOOTSTRAP, UPDATES, FINALITY, HEADERS, BLOCKS];

const PERIODS: u64 = 3;
const EARLIER_RELAYER: u8 = 5;
const HEADER_LIAR: u8 = 6;
/// How many bridges play cells side by side. A cell mostly waits for a backoff.
const LANES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Refused,
    RateLimited,
    /// The reply of a node that stopped two periods ago.
    Stale,
    Late,
    /// The connection breaks in the middle of the body.
    Cut,
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    route: &'static str,
    fault: Fault,
    /// The status of a refusal.
    status: u16,
    /// How many requests meet the fault. `None` for all.
    times: Option<u32>,
}

fn cells(recovers: bool) -> Vec<Cell> {
    let seed = std::env::var("POPOS_FAULT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut rng, mut cells) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
    for route in ROUTES {
        for fault in [Fault::Refused, Fault::RateLimited, Fault::Stale, Fault::Late, Fault::Cut] {
            // The other routes' replies do not change as the chain grows.
            if fault != Fault::Stale || [UPDATES, FINALITY, HEADERS, BLOCKS].contains(&route) {
                let status = *[401, 403, 500, 502, 503].choose(&mut rng).unwrap();
                cells.push(Cell { route, fault, status, times: recovers.then(|| rng.random_range(1..=3)) });
            }
        }
    }
    cells
}

/// A node, and the count of the requests that have met its fault.
struct Node {
    server: Server,
    hits: Arc<AtomicU32>,
    strangers: Arc<Mutex<Vec<String>>>,
}

impl Node {
    async fn start<F>(
        rig: &Rig,
        twist: impl Fn(Request, Next, Arc<AtomicU32>) -> F + Clone + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Response> + Send + 'static,
    {
        let (hits, strangers) = (Arc::<AtomicU32>::default(), Arc::<Mutex<Vec<String>>>::default());
        let (counted, noted) = (hits.clone(), strangers.clone());
        let layer = from_fn(move |request: Request, next: Next| {
            let path = request.uri().path();
            if !ROUTES.iter().any(|route| is_for(path, route)) {
                noted.lock().unwrap().push(path.into());
            }
            twist(request, next, counted.clone())
        });
        let router: Router = rig.feed.chain().unwrap().router().layer(layer);
        Self { server: Server::start(router).await.unwrap(), hits, strangers }
    }

    /// A late reply takes this long.
    async fn faulty(rig: &Rig, cell: Cell, stale: &str, delay: Duration) -> Self {
        let stale = Endpoint::new(stale).unwrap();
        Self::start(rig, move |request, next, hits| {
            let stale = stale.clone();
            async move {
                let path = request.uri().path();
                // A bot asks whether a node is syncing only if the node lacks something.
                if cell.route == SYNCING && path == FINALITY && hits.load(Relaxed) == 0 {
                    return StatusCode::NOT_FOUND.into_response();
                }
                if !is_for(path, cell.route) || hits.fetch_add(1, Relaxed) >= cell.times.unwrap_or(u32::MAX) {
                    return next.run(request).await;
                }
                match cell.fault {
                    Fault::Refused => StatusCode::from_u16(cell.status).unwrap().into_response(),
                    Fault::RateLimited => StatusCode::TOO_MANY_REQUESTS.into_response(),
                    Fault::Stale => forward(&stale, &request.uri().to_string()).await,
                    Fault::Late => {
                        tokio::time::sleep(delay).await;
                        next.run(request).await
                    }
                    Fault::Cut => cut(next.run(request).await).await,
                }
            }
        })
        .await
    }

    /// An honest node that lets the faulty one be asked first.
    async fn after(rig: &Rig, faulty: &Self, route: &'static str) -> Self {
        let hits = faulty.hits.clone();
        Self::start(rig, move |request, next, _| {
            let hits = hits.clone();
            async move {
                while is_for(request.uri().path(), route) && hits.load(Relaxed) == 0 {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
                next.run(request).await
            }
        })
        .await
    }

    async fn assert_was_tested(&self, cell: Cell) {
        eventually(&format!("a request in {cell:?}"), async || (self.hits.load(Relaxed) > 0).then_some(()))
            .await;
        self.assert_no_strangers();
    }

    fn assert_no_strangers(&self) {
        assert_eq!(*self.strangers.lock().unwrap(), [""; 0], "popos calls routes that the table lacks");
    }
}

fn is_for(path: &str, route: &str) -> bool {
    path.strip_prefix(route).is_some_and(|id| id.is_empty() != route.ends_with('/') && !id.contains('/'))
}

async fn forward(node: &Endpoint, uri: &str) -> Response {
    let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    let query: Vec<(&str, u64)> = pairs.map(|(key, value)| (key, value.parse().unwrap())).collect();
    let reply = node.get(&path[1..], &query, "application/json").await.unwrap();
    (reply.status, reply.body).into_response()
}

async fn cut(response: Response) -> Response {
    let (mut parts, body) = response.into_parts();
    let bytes = to_bytes(body, usize::MAX).await.unwrap();
    parts.headers.insert(header::CONTENT_LENGTH, bytes.len().into());
    let break_off = async {
        tokio::time::sleep(Duration::from_millis(10)).await;
        Err(std::io::Error::other("cut"))
    };
    let half = stream::iter([Ok(bytes.slice(..bytes.len() / 2))]);
    Response::from_parts(parts, Body::from_stream(half.chain(stream::once(break_off))))
}

async fn stale_node() -> Server {
    let config = Config { near_final_one_in: 0, ..Config::spanning(1, PERIODS, START) };
    let stopped_at = config.genesis_time + 3600;
    Server::start(SharedChain::new(Chain::new(config, stopped_at)).router()).await.unwrap()
}

/// A bridge with a true claim whose header is no longer the latest, so that judging it takes every route.
async fn bridge_with_true_claim(lies: &[(u8, &str)]) -> Rig {
    let rig = deployed(PERIODS, "").await;
    rig.run(EARLIER_RELAYER, "popos-relayer --once").await.unwrap();
    for (liar, lie) in lies {
        rig.run(*liar, &format!("popos drill --once --lie {lie}")).await.unwrap();
    }
    rig.warp(32 * 12).await.unwrap();
    rig
}

/// Plays each cell from the same state of the bridge, with a good source beside the faulty one or without.
async fn play(cells: Vec<Cell>, has_good_source: bool) {
    let (stale, cells) = (stale_node().await, Mutex::new(cells.into_iter().enumerate()));
    let lane = async || {
        let rig = bridge_with_true_claim(&[(HEADER_LIAR, "header"), (LIAR, "committee:2")]).await;
        while let Some((number, cell)) = { || cells.lock().unwrap().next() }() {
            let saved = cheat(&rig, "evm_snapshot", json!([])).await;
            let delay = Duration::from_secs(if has_good_source { 3600 } else { 1 });
            let faulty = Node::faulty(&rig, cell, &stale.url, delay).await;
            let good = Node::after(&rig, &faulty, cell.route).await;
            let mut sources = faulty.server.url.clone();
            if has_good_source {
                sources += &format!(",{}", good.server.url);
            }
            both_bots_win(&rig, &format!("--beacon {sources} --data-dir {number}"), &faulty, cell).await;
            good.assert_no_strangers();
            assert_eq!(cheat(&rig, "evm_revert", json!([saved])).await, true);
        }
    };
    join_all((0..LANES).map(|_| lane())).await;
}

/// `flags` ends with the name of a data directory.
async fn both_bots_win(rig: &Rig, flags: &str, faulty: &Node, cell: Cell) {
    let true_claim = claim_name(rig, 1).await;
    let bots = [(RELAYER, "popos-relayer --cadence 5m"), (CHALLENGER, "popos-challenger")];
    let [relayer, challenger] = bots
        .map(|(player, line)| Running::start(&mut rig.command(player, &format!("{line} {flags}-{player}"))));

    challenger.logs(&format!("INFO {true_claim} is true")).await;
    let bridge = until(rig, &format!("a claim, a refutation and a game in {cell:?}"), |bridge| {
        let claim_of = |player| bridge.pending().find(|claim| claim.claimant == address(player));
        claim_of(RELAYER).is_some()
            && claim_of(LIAR).is_none()
            && claim_of(HEADER_LIAR).is_some_and(|lie| lie.open_games > 0)
    })
    .await;
    faulty.assert_was_tested(cell).await;
    for mut bot in [relayer, challenger] {
        bot.process.kill().await.unwrap();
    }

    assert_eq!(bridge.alarms, Some(Vec::new()), "{cell:?}");
    for claim in bridge.pending().filter(|claim| claim.claimant != address(HEADER_LIAR)) {
        let header = claim.claim().unwrap().header;
        assert_eq!(header, rig.feed.chain().unwrap().read().header_at(header.slot), "{cell:?}");
        assert_eq!(claim.open_games, 0, "{cell:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn with_one_source_that_recovers_both_bots_win() {
    play(cells(true), false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_good_source_beside_one_that_never_recovers_both_bots_win() {
    play(cells(false), true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn with_one_source_that_never_recovers_a_bot_works_around_it_or_says_why_it_cannot() {
    let (stale, rig) = (stale_node().await, bridge_with_true_claim(&[]).await);
    let true_claim = claim_name(&rig, 1).await;
    let check = async |cell: Cell| {
        let faulty = Node::faulty(&rig, cell, &stale.url, Duration::from_millis(200)).await;
        let url = &faulty.server.url;
        let line = format!("popos-challenger --watch-only --metrics 0 --beacon {url}");
        let challenger = Running::start(&mut rig.command(0, &line));
        let monitor = Monitor::of(&challenger).await;
        faulty.assert_was_tested(cell).await;

        let (status, said) = match (cell.route, cell.fault) {
            // A block's bootstrap stands in for the block.
            (SCHEDULE | SYNCING | BLOCKS, _) | (_, Fault::Late) => {
                (200, format!("INFO {true_claim} is true"))
            }
            // A node need not have old headers. What stays unknown is challenged in the end.
            (HEADERS, Fault::Stale) => (200, format!("cannot tell yet whether {true_claim} is true")),
            _ => (503, format!("beacon source {url}: ")),
        };
        challenger.logs(&said).await;
        let is_expected =
            |health: &(u16, String)| health.0 == status && (status == 200 || health.1.contains(&said));
        eventually(&format!("{status} in {cell:?}"), async || {
            monitor.get("health").await.filter(is_expected)
        })
        .await;
    };
    stream::iter(cells(false)).for_each_concurrent(4 * LANES, check).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn single_runs_finish_though_every_second_request_gets_429() {
    let rig = crate::support::rig::simulated(PERIODS).await;
    let node = Node::start(&rig, async |request, next, asked| match asked.fetch_add(1, Relaxed) % 2 {
        0 => StatusCode::TOO_MANY_REQUESTS.into_response(),
        _ => next.run(request).await,
    })
    .await;
    let run = async |player, line: &str| {
        rig.run(player, &format!("{line} --beacon {}", node.server.url)).await.unwrap()
    };
    assert!(!run(DEPLOYER, "popos deploy").await.contains("no node tells its fork schedule"));
    run(RELAYER, "popos-relayer --once").await;
    run(LIAR, "popos drill --once --lie committee:2").await;
    // The true claim's margin has begun, so a challenger that gave up on its header would stake a bond.
    rig.anvil.warp(FOUR_HOURS - 900).await.unwrap();
    rig.feed.chain().unwrap().advance(START + 32 * 12, None);
    let log = run(CHALLENGER, "popos-challenger --once").await;

    let bridge = rig.snapshot(0).await.unwrap();
    assert!(
        matches!(&bridge.claims[..], [claim] if claim.claimant == address(RELAYER) && claim.open_games == 0),
        "{log}"
    );
    assert_eq!(bridge.alarms, Some(Vec::new()), "{log}");
    node.assert_no_strangers();
}

/// The cells see only what the bots ask in them, so this looks at every route that the code can ask.
#[test]
fn the_table_has_every_route_in_the_code() {
    let folder =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/crates/ethereum/src/source")).unwrap();
    let code: String = folder.filter_map(|file| std::fs::read_to_string(file.unwrap().path()).ok()).collect();
    let routes =
        code.split("\"eth/").skip(1).map(|rest| format!("/eth/{}", rest.split(['"', '{']).next().unwrap()));
    // Only provers ask for this one, and `wallet::optimistic` has its faults.
    let provers_route = "/eth/v1/beacon/light_client/optimistic_update";
    let tested = ROUTES.into_iter().chain([provers_route]).map(String::from);
    assert_eq!(std::collections::BTreeSet::from_iter(routes), tested.collect());
}
