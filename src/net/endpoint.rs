//! One HTTP endpoint: bounded requests, backoff, and a name that gives away no secret.

use std::{
    error::Error,
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, SystemTime},
};

use anyhow::{Result, anyhow, ensure};
use reqwest::{Client, RequestBuilder, StatusCode, header};
use tokio::time::Instant;
use url::{Host, Url};

use crate::input::quote;

/// The largest real reply, a page of 128 updates in JSON, is under 8 MiB.
pub const MAX_REPLY_BYTES: usize = 32 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
const FIRST_BACKOFF: Duration = Duration::from_millis(125);
const MAX_BACKOFF: Duration = Duration::from_secs(16);
/// Caps `Retry-After`, so that no node can talk a bot into sleeping through a deadline.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum NetError {
    #[error("{0} cannot be reached ({1}); check the URL and that the node is running")]
    Unreachable(Endpoint, String),
    #[error("{} sent a reply of more than {} bytes", .0, .0.max_reply_bytes)]
    TooLarge(Endpoint),
    #[error("{endpoint} answered HTTP {status}: {text}")]
    Status { endpoint: Endpoint, status: StatusCode, text: String },
}

pub struct Reply {
    pub status: StatusCode,
    pub body: Vec<u8>,
}

/// Clones share their backoff. `Display` and `Debug` show only the scheme, host and port.
#[derive(Clone)]
pub struct Endpoint {
    url: Url,
    client: Client,
    max_reply_bytes: usize,
    health: Arc<Mutex<Health>>,
}

#[derive(Default)]
struct Health {
    errors: u64,
    errors_in_a_row: u32,
    resting_until: Option<Instant>,
}

impl Endpoint {
    pub fn new(url: &str) -> Result<Self> {
        let url = Url::parse(url.trim())
            .map_err(|error| anyhow!("not a URL ({error}); write it like http://localhost:8545"))?;
        ensure!(matches!(url.scheme(), "http" | "https"), "a URL must start with http:// or https://");

        let mut client = Client::builder()
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(SILENCE_TIMEOUT)
            .timeout(REPLY_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none())
            .tls_built_in_root_certs(url.scheme() == "https");
        if is_loopback(&url) {
            client = client.no_proxy();
        }
        Ok(Self { client: client.build()?, url, max_reply_bytes: MAX_REPLY_BYTES, health: Arc::default() })
    }

    /// The same endpoint, for a request whose true reply is known to be small.
    pub fn limited_to(&self, max_reply_bytes: usize) -> Self {
        Self { max_reply_bytes, ..self.clone() }
    }

    pub fn is_loopback(&self) -> bool {
        is_loopback(&self.url)
    }

    /// Requests a route below the URL's own path, keeping its credentials and query.
    pub async fn get(&self, route: &str, query: &[(&str, u64)], accept: &str) -> Result<Reply, NetError> {
        let mut url = self.url.clone();
        url.set_path(&format!("{}/{route}", self.url.path().trim_end_matches('/')));
        self.fetch(self.client.get(url).query(query).header(header::ACCEPT, accept)).await
    }

    pub async fn post_json(&self, body: Vec<u8>) -> Result<Reply, NetError> {
        let request = self.client.post(self.url.clone()).header(header::CONTENT_TYPE, "application/json");
        self.fetch(request.body(body)).await
    }

    /// Being unreachable or overloaded is an error, and starts a backoff. Any other status is a reply.
    async fn fetch(&self, request: RequestBuilder) -> Result<Reply, NetError> {
        let (started, mut retry_after) = (Instant::now(), None);
        let result = async {
            let mut response = request.send().await.map_err(|error| self.unreachable(error))?;
            retry_after = response.headers().get(header::RETRY_AFTER).and_then(parse_retry_after);
            let mut reply = Reply { status: response.status(), body: Vec::new() };
            while let Some(chunk) = response.chunk().await.map_err(|error| self.unreachable(error))? {
                if reply.body.len() + chunk.len() > self.max_reply_bytes {
                    return Err(NetError::TooLarge(self.clone()));
                }
                reply.body.extend_from_slice(&chunk);
            }
            match reply.status.as_u16() {
                429 | 502..=504 => Err(self.refusal(&reply)),
                _ => Ok(reply),
            }
        }
        .await;

        match &result {
            Ok(_) => self.health().errors_in_a_row = 0,
            // One that fails slowly rests for longer, so that it holds the others up only now and then.
            Err(_) => self.rest(retry_after.or(Some(started.elapsed() * 5))),
        }
        result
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

    /// Quotes what this endpoint said. Providers echo API keys in errors, so the URL's secrets are cut out.
    pub fn quote(&self, said: &str) -> String {
        let query = self.url.query().unwrap_or_default().split('&');
        let values = query.filter_map(|pair| pair.split('=').next_back());
        let credentials = [self.url.username(), self.url.password().unwrap_or_default()];
        let mut secrets: Vec<String> =
            self.url.path().split('/').chain(values).chain(credentials).map(String::from).collect();
        let decoded = secrets.iter().flat_map(|secret| url::form_urlencoded::parse(secret.as_bytes()).next());
        secrets.extend(decoded.map(|(secret, _)| secret.into_owned()).collect::<Vec<_>>());
        // The credentials travel in base64, in a header that may be echoed too.
        let request = self.client.get(self.url.clone()).build().ok();
        let basic =
            request.as_ref().and_then(|request| request.headers().get(header::AUTHORIZATION)?.to_str().ok());
        secrets.extend(basic.and_then(|value| value.strip_prefix("Basic ")).map(String::from));
        // Anything shorter is a word like `v3`, and would shred the message.
        secrets.retain(|secret| secret.len() > 3);
        quote(&secrets.iter().fold(said.to_owned(), |said, secret| said.replace(secret, "***")))
    }

    /// Counts a reply that arrived but was wrong, and lets other endpoints go first for a while.
    pub fn blame(&self) {
        self.rest(None);
    }

    pub fn errors(&self) -> u64 {
        self.health().errors
    }

    /// How much of its backoff is left.
    pub fn rest_left(&self) -> Duration {
        self.health().resting_until.map_or(Duration::ZERO, |until| until - Instant::now())
    }

    fn rest(&self, retry_after: Option<Duration>) {
        let mut health = self.health();
        let backoff = (FIRST_BACKOFF * (1 << health.errors_in_a_row.min(10))).min(MAX_BACKOFF);
        let rest = retry_after.unwrap_or_default().clamp(backoff, MAX_RETRY_AFTER);
        health.resting_until = health.resting_until.max(Some(Instant::now() + rest));
        health.errors_in_a_row = health.errors_in_a_row.saturating_add(1);
        health.errors += 1;
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The items that are not backing off, in order. If all are, waits for the first to be ready.
pub async fn ready<T>(items: &[T], rest_left: impl Fn(&T) -> Duration) -> Vec<&T> {
    let rests: Vec<_> = items.iter().map(rest_left).collect();
    let least = rests.iter().min().copied().unwrap_or_default();
    if !least.is_zero() {
        tokio::time::sleep(least).await;
    }
    items.iter().zip(rests).filter(|(_, rest)| *rest == least).map(|(item, _)| item).collect()
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

fn parse_retry_after(value: &header::HeaderValue) -> Option<Duration> {
    let text = value.to_str().ok()?.trim();
    let date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(date)
}

impl PartialEq for Endpoint {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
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
        let endpoint =
            Endpoint::new(" http://alice:hunter%402@localhost:1/v3/pathkey?token=querykey ").unwrap();
        assert_eq!(format!("{endpoint} {endpoint:?}"), "http://localhost:1 http://localhost:1");
        assert_eq!(endpoint.quote("bad alice hunter@2 v3/pathkey querykey"), "bad *** *** v3/*** ***");
        assert_eq!(endpoint.quote("Basic YWxpY2U6aHVudGVyQDI="), "Basic ***");
    }
}
