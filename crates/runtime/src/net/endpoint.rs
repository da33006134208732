//! One HTTP endpoint: bounded requests that are paced and retried, and a name that gives away no secret.

use std::{
    error::Error,
    fmt,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, SystemTime},
};

use anyhow::Result;
use popos_core::show::quote;
use reqwest::{Client, RequestBuilder, StatusCode, header};
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{debug, warn};

use super::{
    address::Address,
    pace::{Backoff, Pace},
    retry::{Retries, Setback},
};

/// The largest real reply, a page of 128 updates in JSON, is under 8 MiB. The limit applies after decompression.
pub const MAX_REPLY_BYTES: usize = 32 << 20;
const USER_AGENT: &str = concat!("popos/", env!("CARGO_PKG_VERSION"));
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
/// How often [`Endpoint::warn`] writes to the log.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum NetError {
    #[error("{0} cannot be reached ({1}); check the URL and that the node is running")]
    Unreachable(Endpoint, String),
    #[error("{} sent a reply of more than {} bytes", .0, .0.max_reply_bytes)]
    TooLarge(Endpoint),
    #[error("{0} is limiting the rate of calls: {1}")]
    RateLimited(Endpoint, String),
    #[error("{endpoint} answered HTTP {status}: {text}")]
    Status { endpoint: Endpoint, status: StatusCode, text: String },
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: header::HeaderMap,
    pub body: Vec<u8>,
}

/// Clones share their pace and backoff. `Display` and `Debug` show only the scheme, host and port.
#[derive(Clone)]
pub struct Endpoint {
    shared: Arc<Shared>,
    max_reply_bytes: usize,
    /// Whether a request waits out a setback, or fails at once.
    is_patient: bool,
}

struct Shared {
    address: Address,
    client: Client,
    /// Requests wait here for their turn, in order.
    queue: tokio::sync::Mutex<()>,
    state: Mutex<State>,
    needs_block_numbers: AtomicBool,
}

#[derive(Default)]
struct State {
    pace: Pace,
    backoff: Backoff,
    warned_at: Option<Instant>,
}

/// What came of sending a request once.
struct Attempt {
    result: Result<Reply, NetError>,
    setback: Option<Setback>,
    retry_after: Option<Duration>,
}

impl Endpoint {
    pub fn new(url: &str) -> Result<Self> {
        let address = Address::parse(url)?;
        let mut client = Client::builder()
            .user_agent(USER_AGENT)
            .default_headers(address.headers.clone())
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(SILENCE_TIMEOUT)
            .timeout(REPLY_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .tls_built_in_root_certs(address.url.scheme() == "https");
        if address.is_loopback() {
            client = client.no_proxy();
        }
        let (queue, state, needs_block_numbers) = Default::default();
        let shared = Shared { address, client: client.build()?, queue, state, needs_block_numbers };
        Ok(Self { shared: Arc::new(shared), max_reply_bytes: MAX_REPLY_BYTES, is_patient: true })
    }

    /// The same endpoint with a pace and a backoff of its own, for requests that must not hold up the others.
    pub fn separate(&self) -> Self {
        let (address, client) = (self.shared.address.clone(), self.shared.client.clone());
        let (queue, state, needs_block_numbers) = Default::default();
        Self { shared: Arc::new(Shared { address, client, queue, state, needs_block_numbers }), ..*self }
    }

    /// The same endpoint, for a request whose true reply is known to be small.
    pub fn limited_to(&self, max_reply_bytes: usize) -> Self {
        Self { max_reply_bytes, ..self.clone() }
    }

    /// The same endpoint, for a caller that has somewhere else to ask. It retries only a broken connection.
    pub fn impatient(&self) -> Self {
        Self { is_patient: false, ..self.clone() }
    }

    pub fn is_loopback(&self) -> bool {
        self.shared.address.is_loopback()
    }

    /// Requests a route below the URL's own path, keeping its credentials and query.
    pub async fn get(&self, route: &str, query: &[(&str, u64)], accept: &str) -> Result<Reply, NetError> {
        let (client, url) = (&self.shared.client, self.url_of(route));
        self.fetch(|| client.get(url.clone()).query(query).header(header::ACCEPT, accept), |_| None).await
    }

    /// Like [`Self::get`], for a route that answers in JSON. `None` if the node has nothing there.
    pub async fn get_json(&self, route: &str) -> Result<Option<Vec<u8>>, NetError> {
        match self.get(route, &[], "application/json").await? {
            reply if reply.status.is_success() => Ok(Some(reply.body)),
            reply if reply.status == StatusCode::NOT_FOUND => Ok(None),
            reply => Err(self.refusal(&reply)),
        }
    }

    /// Posts to a route below the URL's own path, and takes a reply of the same media type. The request may arrive
    /// more than once.
    pub async fn post(&self, route: &str, media_type: &str, body: Vec<u8>) -> Result<Reply, NetError> {
        let (client, url) = (&self.shared.client, self.url_of(route));
        let request = || {
            client
                .post(url.clone())
                .header(header::CONTENT_TYPE, media_type)
                .header(header::ACCEPT, media_type)
        };
        self.fetch(|| request().body(body.clone()), |_| None).await
    }

    fn url_of(&self, route: &str) -> reqwest::Url {
        let mut url = self.shared.address.url.clone();
        url.set_path(&format!("{}/{route}", url.path().trim_end_matches('/')));
        url
    }

    /// The request may arrive more than once.
    pub async fn post_json(&self, body: Vec<u8>) -> Result<Reply, NetError> {
        self.post_judged(body, |_| None).await
    }

    /// `judge` finds the setbacks that a reply's status does not show.
    pub(super) async fn post_judged(
        &self,
        body: Vec<u8>,
        judge: impl Fn(&Reply) -> Option<Setback>,
    ) -> Result<Reply, NetError> {
        let Shared { address, client, .. } = &*self.shared;
        let request = || client.post(address.url.clone()).header(header::CONTENT_TYPE, "application/json");
        self.fetch(|| request().body(body.clone()), judge).await
    }

    /// Being unreachable or overloaded to the end is an error, and starts a backoff. Any other status is a reply.
    async fn fetch(
        &self,
        request: impl Fn() -> RequestBuilder,
        judge: impl Fn(&Reply) -> Option<Setback>,
    ) -> Result<Reply, NetError> {
        let (began_at, mut retries) = (Instant::now(), Retries::new(self.is_patient));
        loop {
            let sent_at = self.wait_for_turn().await;
            let Attempt { result, setback, retry_after } = self.attempt(request()).await;
            let setback = setback.or_else(|| judge(result.as_ref().ok()?));
            let is_limited = setback == Some(Setback::RateLimited);
            if is_limited {
                self.state().pace.note_limit(sent_at, Instant::now());
            } else if result.is_ok() {
                self.state().pace.note_answer();
            }

            match setback.and_then(|setback| retries.pause(setback, retry_after, began_at.elapsed())) {
                Some(pause) => {
                    debug!(?setback, "asking {self} again");
                    sleep(pause).await;
                }
                None if result.is_ok() && !is_limited => {
                    self.state().backoff.note_answer();
                    return result;
                }
                None => {
                    // One that fails slowly rests for longer, so that it holds the others up only now and then.
                    let least_rest = retry_after.unwrap_or(sent_at.elapsed() * 5);
                    self.state().backoff.note_failure(began_at, Instant::now(), least_rest);
                    return result;
                }
            }
        }
    }

    async fn wait_for_turn(&self) -> Instant {
        let _first_in_line = self.shared.queue.lock().await;
        let turn = self.state().pace.next_turn();
        if let Some(turn) = turn {
            sleep_until(turn).await;
        }
        let now = Instant::now();
        self.state().pace.note_sent(now);
        now
    }

    async fn attempt(&self, request: RequestBuilder) -> Attempt {
        let mut retry_after = None;
        let received = async {
            let mut response = request.send().await?;
            retry_after = response.headers().get(header::RETRY_AFTER).and_then(parse_retry_after);
            let mut reply =
                Reply { status: response.status(), headers: response.headers().clone(), body: Vec::new() };
            while let Some(chunk) = response.chunk().await? {
                if reply.body.len() + chunk.len() > self.max_reply_bytes {
                    return Ok(None);
                }
                reply.body.extend_from_slice(&chunk);
            }
            reqwest::Result::Ok(Some(reply))
        };
        let (result, setback) = match received.await {
            Ok(Some(reply)) => match reply.status.as_u16() {
                429 => (Err(self.refusal(&reply)), Some(Setback::RateLimited)),
                502 | 503 => (Err(self.refusal(&reply)), Some(Setback::Unavailable)),
                // The gateway has waited already, and the same request would take as long again.
                504 => (Err(self.refusal(&reply)), None),
                _ => (Ok(reply), None),
            },
            Ok(None) => (Err(NetError::TooLarge(self.clone())), None),
            Err(error) if error.is_connect() || error.is_timeout() => (Err(self.unreachable(error)), None),
            Err(error) => (Err(self.unreachable(error)), Some(Setback::Disconnected)),
        };
        Attempt { result, setback, retry_after }
    }

    /// The error for a reply whose status the caller cannot use.
    pub fn refusal(&self, reply: &Reply) -> NetError {
        let text = self.quote(&String::from_utf8_lossy(&reply.body));
        NetError::Status { endpoint: self.clone(), status: reply.status, text }
    }

    fn unreachable(&self, error: reqwest::Error) -> NetError {
        let error = error.without_url();
        let mut cause: &dyn Error = &error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        NetError::Unreachable(self.clone(), self.quote(&cause.to_string()))
    }

    /// Quotes what this endpoint said. Providers echo API keys in errors, so its secrets are cut out.
    pub fn quote(&self, said: &str) -> String {
        let Shared { address, client, .. } = &*self.shared;
        // A URL's credentials travel in base64, in a header that the client makes.
        let request = client.get(address.url.clone()).build();
        let secrets = address.secrets(&request.map(|request| request.headers().clone()).unwrap_or_default());
        quote(&secrets.iter().fold(said.to_owned(), |said, secret| said.replace(secret, "***")))
    }

    /// Logs a fault that another endpoint makes up for. It may come with every call, so most go unlogged.
    pub fn warn(&self, fault: impl fmt::Display) {
        let mut state = self.state();
        if state.warned_at.is_none_or(|at| at.elapsed() > WARNING_INTERVAL) {
            state.warned_at = Some(Instant::now());
            warn!("{fault}");
        }
    }

    /// Counts a reply that arrived but was wrong, and lets other endpoints go first for a while.
    pub fn blame(&self) {
        let now = Instant::now();
        self.state().backoff.note_failure(now, now, Duration::ZERO);
    }

    pub fn errors(&self) -> u64 {
        self.state().backoff.errors
    }

    /// How much of its backoff is left.
    pub fn rest_left(&self) -> Duration {
        self.state().backoff.rest_left(Instant::now())
    }

    /// Whether it has shown that it cannot be asked about a block by its hash (EIP-1898).
    pub fn needs_block_numbers(&self) -> bool {
        self.shared.needs_block_numbers.load(Ordering::Relaxed)
    }

    pub fn note_needs_block_numbers(&self) {
        self.shared.needs_block_numbers.store(true, Ordering::Relaxed);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The items that are not backing off, in order. If all are, waits for the first to be ready.
pub async fn ready<T>(items: &[T], rest_left: impl Fn(&T) -> Duration) -> Vec<&T> {
    let rests: Vec<_> = items.iter().map(rest_left).collect();
    let least = rests.iter().min().copied().unwrap_or_default();
    if !least.is_zero() {
        sleep(least).await;
    }
    items.iter().zip(rests).filter(|(_, rest)| *rest == least).map(|(item, _)| item).collect()
}

fn parse_retry_after(value: &header::HeaderValue) -> Option<Duration> {
    let text = value.to_str().ok()?.trim();
    let date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(date)
}

impl PartialEq for Endpoint {
    fn eq(&self, other: &Self) -> bool {
        self.shared.address == other.shared.address
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.shared.address.fmt(f)
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_in_a_url_are_never_shown() {
        let url = " http://alice:hunter%402@localhost:1/v3/pathkey?token=querykey#x-key=Bearer%20headerkey ";
        let endpoint = Endpoint::new(url).unwrap();
        assert_eq!(format!("{endpoint} {endpoint:?}"), "http://localhost:1 http://localhost:1");
        assert_eq!(endpoint.quote("bad alice hunter@2 v3/pathkey querykey"), "bad *** *** v3/*** ***");
        assert_eq!(endpoint.quote("Basic YWxpY2U6aHVudGVyQDI="), "Basic ***");
        assert_eq!(endpoint.quote("Bearer headerkey, or headerkey"), "Bearer ***, or ***");
    }
}
