//! What a bot shows to Prometheus, and its health.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use alloy::primitives::U256;
use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use prometheus_client::{
    collector::Collector,
    encoding::{DescriptorEncoder, EncodeMetric, text},
    metrics::{MetricType, counter::ConstCounter, gauge::ConstGauge},
    registry::Registry,
};

use super::{
    Situation,
    gauges::{Facts, GAUGES},
    source::News,
};
use crate::net::Rpc;

const PREFIX: &str = "popos";
/// The name and help of each metric that is not read from a snapshot.
const HEALTHY: (&str, &str) = ("healthy", "1 while the bot can do its job, and /health answers 200");
const MISSING_FORK: (&str, &str) = ("missing_fork", "1 if a source schedules a fork that the contract lacks");
const ERRORS: (&str, &str) =
    ("source_errors", "Failed requests and bad replies, by the labels kind and source");
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
/// Room for a round in which a request times out.
const SLOWEST_ROUND: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub struct Metrics {
    readings: Arc<Mutex<Readings>>,
    /// How long a healthy bot can go without ending a round.
    max_round_time: Duration,
}

#[derive(Debug, Default)]
struct Readings {
    /// Each with its name and help.
    gauges: Vec<(&'static str, &'static str, f64)>,
    /// Each source's and each endpoint's name, and how many times it has failed.
    source_errors: Vec<(String, u64)>,
    rpc_errors: Vec<(String, u64)>,
    /// What the sources are called in the labels.
    source_kind: &'static str,
    lacks_fork: bool,
    problems: Vec<String>,
    round_ended_at: Option<Instant>,
}

impl Metrics {
    pub fn new(poll: Duration) -> Self {
        Self { readings: Arc::default(), max_round_time: poll.saturating_add(SLOWEST_ROUND) }
    }

    pub fn router(&self) -> Router {
        Router::new().route("/metrics", get(metrics)).route("/health", get(health)).with_state(self.clone())
    }

    /// Each metric's full name, and its help.
    pub fn catalogue() -> Vec<(String, &'static str)> {
        let gauges = GAUGES.iter().map(|gauge| (gauge.name, gauge.help)).chain([HEALTHY, MISSING_FORK]);
        let errors = (format!("{PREFIX}_{}_total", ERRORS.0), ERRORS.1);
        gauges.map(|(name, help)| (format!("{PREFIX}_{name}"), help)).chain([errors]).collect()
    }

    pub(super) fn observe(&self, situation: &Situation, need: U256) {
        let facts = Facts::new(situation, need);
        self.readings().gauges =
            GAUGES.iter().map(|gauge| (gauge.name, gauge.help, (gauge.read)(&facts))).collect();
    }

    pub(super) fn observe_sources(&self, kind: &'static str, news: &News) {
        let mut readings = self.readings();
        readings.source_kind = kind;
        readings.source_errors.clone_from(&news.faults);
        readings.lacks_fork = news.lacks_fork;
    }

    pub(super) fn end_round(&self, problems: &[String], rpc: &Rpc) {
        let mut readings = self.readings();
        readings.rpc_errors = rpc.endpoints().iter().map(|rpc| (rpc.to_string(), rpc.errors())).collect();
        readings.problems = problems.to_vec();
        readings.round_ended_at = Some(Instant::now());
    }

    fn health_problems(&self) -> Vec<String> {
        let readings = self.readings();
        match readings.round_ended_at {
            None => vec!["starting".into()],
            Some(at) if at.elapsed() > self.max_round_time => {
                vec!["no endpoint has shown the bridge for too long".into()]
            }
            Some(_) => readings.problems.clone(),
        }
    }

    fn readings(&self) -> MutexGuard<'_, Readings> {
        self.readings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder) -> std::fmt::Result {
        let healthy = (HEALTHY.0, HEALTHY.1, self.health_problems().is_empty().into());
        let readings = self.readings();
        let fork = (MISSING_FORK.0, MISSING_FORK.1, readings.lacks_fork.into());
        for (name, help, value) in readings.gauges.iter().copied().chain([healthy, fork]) {
            ConstGauge::new(value).encode(encoder.encode_descriptor(
                name,
                help,
                None,
                MetricType::Gauge,
            )?)?;
        }
        let mut errors = encoder.encode_descriptor(ERRORS.0, ERRORS.1, None, MetricType::Counter)?;
        for (kind, counts) in [(readings.source_kind, &readings.source_errors), ("rpc", &readings.rpc_errors)]
        {
            for ((name, count), place) in counts.iter().zip(1..) {
                // Numbered, since two URLs can differ only in the parts that are secret. The encoder does not
                // escape a label's value, and a folder's name can hold anything.
                let source = format!("{place} {name}").replace(['"', '\\'], "_");
                ConstCounter::new(*count)
                    .encode(errors.encode_family(&[("kind", kind), ("source", &source)])?)?;
            }
        }
        Ok(())
    }
}

async fn metrics(State(metrics): State<Metrics>) -> impl IntoResponse {
    let (mut registry, mut page) = (Registry::with_prefix(PREFIX), String::new());
    registry.register_collector(Box::new(metrics));
    let encoded = text::encode(&mut page, &registry).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
    encoded.map(|()| ([(header::CONTENT_TYPE, OPEN_METRICS)], page))
}

async fn health(State(metrics): State<Metrics>) -> impl IntoResponse {
    match metrics.health_problems()[..] {
        [] => (StatusCode::OK, "ok\n".to_owned()),
        ref health_problems => (StatusCode::SERVICE_UNAVAILABLE, health_problems.join("\n") + "\n"),
    }
}
