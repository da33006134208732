//! Beacon nodes and recordings that misbehave, each in one way.

mod api;
mod blocks;
mod failover;
mod limits;
mod needs;
mod networks;
mod nodes;
mod recordings;
mod secrets;

use std::{
    ops::Range,
    sync::{Arc, LazyLock, Mutex},
};

use axum::{
    Json, Router,
    extract::Request,
    http::{HeaderMap, StatusCode},
    middleware::{Next, from_fn},
    response::{IntoResponse, Response},
};
use popos::devnet::{
    Chain, Config,
    server::{Server, SharedChain},
};
use popos_beacon::{Update, history::BeaconHistory};
use popos_core::source::{Header, History};
use popos_ethereum::source::{Follower, Source};
use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir};
use tracing::{Dispatch, subscriber::DefaultGuard};

const NOW: u64 = 1_800_000_000;
/// The period that the chain is in. Each period has a fork of its own.
const CURRENT: u64 = 6;

static CHAIN: LazyLock<Chain> = LazyLock::new(|| Chain::new(config(1), NOW));
static UPDATES: LazyLock<Vec<Update>> =
    LazyLock::new(|| (0..=CURRENT).map(|period| CHAIN.update(period).unwrap()).collect());

fn config(seed: u64) -> Config {
    Config { near_final_one_in: 0, ..Config::spanning(seed, CURRENT + 1, NOW) }
}

/// The true updates of these periods.
fn updates(periods: impl IntoIterator<Item = u64>) -> Vec<Update> {
    periods.into_iter().map_while(|period| UPDATES.get(period as usize).cloned()).collect()
}

/// The latest finalized header.
fn latest() -> Header {
    CHAIN.header_at(CHAIN.finality_update().unwrap().finalized_header.beacon.slot)
}

/// A request, as a node saw it.
#[derive(Clone)]
struct Asked {
    uri: String,
    headers: HeaderMap,
}

impl Asked {
    fn is(&self, route: &str) -> bool {
        self.uri.contains(route)
    }

    /// The periods, if it is for a range of updates.
    fn range(&self) -> Option<Range<u64>> {
        let number = |key| self.uri.split_once(key)?.1.split('&').next()?.parse::<u64>().ok();
        let start = number("start_period=")?;
        Some(start..start + number("count=")?)
    }
}

struct TestNode {
    url: String,
    asked: Arc<Mutex<Vec<Asked>>>,
    _server: Server,
}

/// Gives the reply that a node sends in place of the true one, if any.
trait Twist: Fn(&Asked) -> Option<Response> + Clone + Send + Sync + 'static {}
impl<F: Fn(&Asked) -> Option<Response> + Clone + Send + Sync + 'static> Twist for F {}

impl TestNode {
    async fn honest() -> Self {
        Self::start(|_: &Asked| None).await
    }

    async fn start(twist: impl Twist) -> Self {
        Self::wrap(SharedChain::new(CHAIN.clone()).router(), twist).await
    }

    async fn of(chain: Chain) -> Self {
        Self::wrap(SharedChain::new(chain).router(), |_: &Asked| None).await
    }

    /// One that passes each update of a range through `edit`.
    async fn editing(edit: fn(&mut Update)) -> Self {
        Self::start(move |asked: &Asked| {
            let mut page = updates(asked.range()?);
            page.iter_mut().for_each(edit);
            list(page)
        })
        .await
    }

    async fn wrap(router: Router, twist: impl Twist) -> Self {
        let asked = Arc::<Mutex<Vec<Asked>>>::default();
        let seen = asked.clone();
        let layer = from_fn(move |request: Request, next: Next| {
            let asked = Asked { uri: request.uri().to_string(), headers: request.headers().clone() };
            let twisted = twist(&asked);
            seen.lock().unwrap().push(asked);
            async move {
                match twisted {
                    Some(response) => response,
                    None => next.run(request).await,
                }
            }
        });
        let server = Server::start(router.layer(layer)).await.unwrap();
        Self { url: server.url.clone(), asked, _server: server }
    }

    fn asked(&self) -> Vec<Asked> {
        self.asked.lock().unwrap().clone()
    }

    fn ranges(&self) -> Vec<Range<u64>> {
        self.asked().iter().filter_map(Asked::range).collect()
    }
}

fn list(updates: Vec<Update>) -> Option<Response> {
    let list: Vec<Value> = updates.iter().map(|update| json!({"data": update})).collect();
    Some(Json(list).into_response())
}

fn refuse(status: u16) -> Option<Response> {
    let body = Json(json!({"code": status, "message": "refused"}));
    Some((StatusCode::from_u16(status).unwrap(), body).into_response())
}

/// A reply whose body never comes.
fn silence() -> Option<Response> {
    Some(Response::new(axum::body::Body::from_stream(futures::stream::pending::<std::io::Result<String>>())))
}

/// The chain as a recording, in JSON, with each file's text passed through `save`.
fn record(save: impl Fn(String) -> Vec<u8>) -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::create_dir(folder.path().join("updates")).unwrap();
    let write = |name: &str, data: Value| {
        let text = serde_json::to_string_pretty(&json!({"data": data})).unwrap();
        std::fs::write(folder.path().join(name), save(text)).unwrap();
    };
    write("genesis.json", json!(CHAIN.genesis()));
    write("bootstrap.json", json!(CHAIN.bootstrap(CHAIN.checkpoint())));
    write("finality_update.json", json!(CHAIN.finality_update()));
    UPDATES.iter().for_each(|update| write(&format!("updates/{}.json", update.period()), json!(update)));
    folder
}

fn path(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

/// Starts from the chain's first committee.
fn follower(sources: &[&str]) -> Follower {
    let history = BeaconHistory::new(CHAIN.forks().clone(), 0, 0, CHAIN.committee(0));
    let mut follower = Follower::new(sources.iter().map(|url| Source::new(url).unwrap()).collect(), history);
    follower.hints.push(CHAIN.checkpoint());
    follower
}

/// Checks that the follower comes to know every committee and the latest header.
async fn catch_up(follower: &mut Follower) {
    follower.sync(CURRENT).await.unwrap();
    let committees: Vec<_> = (0..=CURRENT + 1).map(|period| CHAIN.committee(period)).collect();
    assert_eq!(follower.history.tree().committees(), committees);
    assert_eq!(follower.history.latest_finality().unwrap().header, latest());
}

async fn assert_followed(source: &str) {
    let mut follower = follower(&[source]);
    catch_up(&mut follower).await;
    assert_eq!(follower.faults().next().unwrap().1, 0);
}

/// Checks that following this source alone ends at a period, with one line that names it and the cause.
async fn assert_stops(source: &str, period: u64, cause: &str) {
    let mut follower = follower(&[source]);
    let error = format!("{:#}", follower.sync(CURRENT).await.unwrap_err());
    assert!(error.starts_with(&format!("beacon source {source}: ")), "{error}");
    assert!(error.contains(cause) && !error.contains('\n'), "expected `{cause}` in: {error}");
    let committees: Vec<_> = (0..=period).map(|period| CHAIN.committee(period)).collect();
    assert_eq!(follower.history.tree().committees(), committees, "{error}");
}

/// Checks that a good node makes up for this source, whichever is listed first, and that the log names it.
async fn assert_harmless(source: &str) {
    let good = TestNode::honest().await;
    for sources in [[source, &good.url], [&good.url, source]] {
        let (log, mut follower) = (Log::capture(), follower(&sources));
        catch_up(&mut follower).await;
        let log = log.text();
        assert!(log.contains(&format!("beacon source {source}: ")), "{log}");
        assert!(!log.contains(&format!("{}: ", good.url)), "{log}");
        assert!(follower.faults().all(|(name, faults)| (faults > 0) == (name == source)));
    }
}

/// What this thread logs, at every level.
struct Log {
    file: NamedTempFile,
    _guard: DefaultGuard,
}

impl Log {
    fn capture() -> Self {
        // While there is only one subscriber, another thread that logs first can switch a log line off for all.
        static SECOND: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(tracing_subscriber::registry()));
        LazyLock::force(&SECOND);
        let file = NamedTempFile::new().unwrap();
        let subscriber = tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE);
        let subscriber = subscriber.with_ansi(false).with_writer(file.reopen().unwrap()).finish();
        Self { file, _guard: tracing::subscriber::set_default(subscriber) }
    }

    fn text(&self) -> String {
        std::fs::read_to_string(&self.file).unwrap()
    }
}
