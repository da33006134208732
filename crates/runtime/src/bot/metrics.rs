//! What a bot shows to Prometheus, and its health.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use alloy::primitives::{U256, utils::format_ether};
use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use popos_core::{
    game::{Hold, judge_all, next_deadline},
    source::Verdict,
};
use prometheus_client::{
    collector::Collector,
    encoding::{DescriptorEncoder, EncodeMetric, text},
    metrics::{MetricType, counter::ConstCounter, gauge::ConstGauge},
    registry::Registry,
};

use super::{Situation, source::News};
use crate::net::Rpc;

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

    pub(super) fn observe(&self, situation: &Situation, need: U256) {
        let Situation { snapshot, history, balance, .. } = situation;
        let age = |header| snapshot.now.since(snapshot.calendar().time_of_header(header)).0 as f64;
        let verified = history.latest_finality().map(|finality| age(&finality.header));
        let verdicts = judge_all(snapshot, *history);
        let count = |verdict| snapshot.live().filter(|claim| verdicts[&claim.seat] == verdict).count() as f64;
        let held = snapshot.pending().filter(|claim| matches!(snapshot.hold(claim), Hold::Held { .. }));
        let staked = U256::from(snapshot.terms.bond) * U256::from(snapshot.my_stakes().count());
        let deadline = next_deadline(snapshot).map(|at| at.since(snapshot.now).0 as f64);
        let ether = |wei: U256| format_ether(wei).parse().unwrap_or(f64::INFINITY);
        self.readings().gauges = vec![
            ("block_time_seconds", "The time of the last block read", snapshot.now.0 as f64),
            ("accepted_slot", "The slot of the accepted header", snapshot.accepted.header.slot as f64),
            ("bridge_lag_seconds", "The age of the accepted header", age(&snapshot.accepted.header)),
            (
                "source_lag_seconds",
                "The age of the latest verified header",
                verified.unwrap_or(f64::INFINITY),
            ),
            ("catching_up", "Whether the sources have more to tell", (!situation.is_informed).into()),
            ("pending_claims", "Claims that are pending", snapshot.pending().count() as f64),
            ("false_claims", "Pending claims that the sources contradict", count(Verdict::False)),
            ("unknown_claims", "Pending claims that the sources cannot judge yet", count(Verdict::Unknown)),
            ("held_claims", "Pending claims that an alarm holds until they are proven", held.count() as f64),
            (
                "alarms",
                "Alarms that anyone has raised on the bridge",
                snapshot.alarms.iter().flatten().count() as f64,
            ),
            (
                "alarm_covers_all",
                "Whether an alarm can hold every new claim",
                snapshot.alarm_covers_all().into(),
            ),
            ("alarm_stake_ether", "What the account has staked on alarms and may get back", ether(staked)),
            ("open_games", "Games that are open", snapshot.games.len() as f64),
            ("least_clock_seconds", "The least time left for an own move", deadline.unwrap_or(f64::INFINITY)),
            ("balance_ether", "What the account holds", ether(*balance)),
            ("needed_ether", "What the account should hold", ether(need)),
            ("credit_ether", "What the contract owes the account", ether(snapshot.credit)),
        ];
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
        let healthy =
            ("healthy", "Whether the bot can do its job now", self.health_problems().is_empty().into());
        let readings = self.readings();
        let fork = (
            "missing_fork",
            "Whether a source schedules a fork that the contract lacks",
            readings.lacks_fork.into(),
        );
        for (name, help, value) in readings.gauges.iter().copied().chain([healthy, fork]) {
            ConstGauge::new(value).encode(encoder.encode_descriptor(
                name,
                help,
                None,
                MetricType::Gauge,
            )?)?;
        }
        let help = "Failed requests and bad replies.";
        let mut errors = encoder.encode_descriptor("source_errors", help, None, MetricType::Counter)?;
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
    let (mut registry, mut page) = (Registry::with_prefix("popos"), String::new());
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
