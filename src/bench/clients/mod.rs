//! The paper's experiment: each client syncs from one honest prover and seven liars, over a limited link.

mod link;
mod plots;
pub(super) mod stage;
mod truth;

use std::{
    fmt,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
pub use plots::draw;
use popos_beacon::light::BeaconCheckpoint;
use popos_core::units::{Period, Seconds, Timestamp};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use stage::Stage;
pub use truth::Truth;

use crate::{
    client::{Client, Fate, Method, Settings},
    prover::Liar,
};

const LIARS: usize = 7;
const SEED: u64 = 1;
const MAX_PERIODS: u64 = 50_000;
/// Long enough that a loaded machine slows the run, but does not end it.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Ten years, for which the authors' bytes and requests are known.
const AUTHORS_PERIODS: u64 = 3650;
const AUTHORS: [(Method, Figures); 3] = [
    (Method::LINEAR, Figures { bytes: 92_307_487, requests: 20 }),
    (Method::OPTIMISTIC, Figures { bytes: 1_064_550, requests: 54 }),
    (Method::SUPERLIGHT, Figures { bytes: 452_646, requests: 35 }),
];

const SWEEP: [Method; 11] = [
    Method::Linear { batch: 64 },
    Method::LINEAR,
    Method::Linear { batch: 512 },
    Method::Optimistic { batch: 128 },
    Method::OPTIMISTIC,
    Method::Optimistic { batch: 16_384 },
    Method::Superlight { degree: 2 },
    Method::Superlight { degree: 4 },
    Method::SUPERLIGHT,
    Method::Superlight { degree: 64 },
    Method::Superlight { degree: 256 },
];

#[derive(Clone, Debug)]
pub struct Plan {
    /// The lengths of the chain.
    pub periods: Vec<u64>,
    /// Each has its own splice points, and its own place for the honest prover.
    pub trials: u32,
    pub round_trip: Duration,
}

#[derive(Clone, Debug, Serialize)]
pub struct Results {
    pub version: u32,
    pub liars: usize,
    pub trials: u32,
    pub down_mbit: u32,
    pub up_mbit: u32,
    pub round_trip_ms: u128,
    pub rows: Vec<Row>,
}

/// Means over the trials, except for `most_bytes`.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    pub periods: u64,
    #[serde(flatten)]
    pub method: Method,
    /// Both ways, with HTTP's headers.
    pub bytes: u64,
    pub most_bytes: u64,
    pub requests: u64,
    pub seconds: f64,
    /// The client's alone. It stands in for energy.
    pub cpu_seconds: f64,
    /// Beside each client's default, at the length that the authors measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authors: Option<Figures>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Figures {
    pub bytes: u64,
    pub requests: u64,
}

struct Run {
    bytes: u64,
    requests: u64,
    time: Duration,
    cpu_time: Duration,
}

/// Fails if any client ends on a false header, or misjudges a prover.
pub async fn run(plan: &Plan) -> Result<Results> {
    let is_valid = plan.periods.iter().all(|periods| (2..=MAX_PERIODS).contains(periods));
    ensure!(is_valid && !plan.periods.is_empty(), "--periods must be from 2 to {MAX_PERIODS}");
    ensure!(plan.trials > 0, "--trials must be at least 1");
    ensure!(plan.round_trip <= Duration::from_secs(1), "--round-trip must be at most 1s");

    let truth = Truth::new(SEED, plan.periods.iter().copied().fold(0, u64::max))?;
    let mut liar = Liar::new(truth.chain.forks().clone(), SEED);
    let bar = ProgressBar::new(plan.periods.len() as u64 * u64::from(plan.trials) * SWEEP.len() as u64);
    let mut rows = Vec::new();
    for &periods in &plan.periods {
        let (honest, mut rng) = (truth.archive(periods), ChaCha8Rng::seed_from_u64(periods));
        let mut runs = SWEEP.map(|_| Vec::new());
        for _ in 0..plan.trials {
            let lies = (0..LIARS).map(|_| liar.splice(&honest, Period(rng.random_range(1..periods))));
            let mut archives = lies.collect::<Result<Vec<_>>>()?;
            let place = rng.random_range(0..=LIARS);
            archives.insert(place, honest.clone());

            let stage = Stage::start(archives, plan.round_trip).await?;
            for (method, runs) in SWEEP.into_iter().zip(&mut runs) {
                runs.push(measure(&stage, &truth, periods, method, place).await?);
                bar.inc(1);
            }
        }
        rows.extend(SWEEP.into_iter().zip(&runs).map(|(method, runs)| Row::new(periods, method, runs)));
    }
    Ok(Results {
        version: 1,
        liars: LIARS,
        trials: plan.trials,
        down_mbit: link::DOWN_MBIT,
        up_mbit: link::UP_MBIT,
        round_trip_ms: plan.round_trip.as_millis(),
        rows,
    })
}

async fn measure(stage: &Stage, truth: &Truth, periods: u64, method: Method, honest: usize) -> Result<Run> {
    let (header, now) = truth.latest(periods);
    let checkpoint =
        BeaconCheckpoint { network: truth.chain.network().clone(), root: truth.chain.checkpoint() };
    let settings =
        Settings { checkpoint, method, max_age: Seconds(86_400), timeout: TIMEOUT, at: Some(Timestamp(now)) };

    let (bytes, cpu_time, start) = (stage.link.bytes(), stage.client_cpu_time().await?, Instant::now());
    let mut client = Client::new(settings, &stage.urls)?;
    let report = client.sync().await;
    let (time, cpu_time) = (start.elapsed(), stage.client_cpu_time().await?.saturating_sub(cpu_time));

    let fates = (0..=LIARS).map(|place| if place == honest { Fate::Agreed } else { Fate::Lied });
    let is_right = report.outcome == Ok(header) && report.provers.iter().map(|prover| prover.fate).eq(fates);
    ensure!(is_right, "the {method} client went wrong over {periods} periods: {report:?}");
    Ok(Run { bytes: stage.link.bytes() - bytes, requests: client.requests(), time, cpu_time })
}

impl Row {
    fn new(periods: u64, method: Method, runs: &[Run]) -> Self {
        let mean = |of: fn(&Run) -> f64| runs.iter().map(of).sum::<f64>() / runs.len() as f64;
        let authors = AUTHORS.into_iter().find(|(theirs, _)| (*theirs, AUTHORS_PERIODS) == (method, periods));
        Self {
            periods,
            method,
            bytes: mean(|run| run.bytes as f64).round() as u64,
            most_bytes: runs.iter().map(|run| run.bytes).fold(0, u64::max),
            requests: mean(|run| run.requests as f64).round() as u64,
            seconds: mean(|run| run.time.as_secs_f64()),
            cpu_seconds: mean(|run| run.cpu_time.as_secs_f64()),
            authors: authors.map(|(_, figures)| figures),
        }
    }
}

impl Results {
    pub fn row(&self, periods: u64, method: Method) -> Option<&Row> {
        self.rows.iter().find(|row| row.periods == periods && row.method == method)
    }
}

/// Markdown, as the docs have it.
impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { liars, trials, down_mbit, up_mbit, round_trip_ms, .. } = self;
        writeln!(
            f,
            "One honest prover and {liars} liars. Trials for each mean: {trials}. CPU time stands in for energy."
        )?;
        writeln!(f, "{down_mbit} Mbit/s down, {up_mbit} up, {round_trip_ms} ms round trip.\n")?;
        writeln!(f, "| periods | client | bytes | most bytes | requests | seconds | CPU seconds |")?;
        writeln!(f, "|--:|---|--:|--:|--:|--:|--:|")?;
        for Row { periods, method, bytes, most_bytes, requests, seconds, cpu_seconds, .. } in &self.rows {
            writeln!(
                f,
                "| {periods} | {method} | {bytes} | {most_bytes} | {requests} | {seconds:.2} | {cpu_seconds:.3} |"
            )?;
        }
        let Some(linear) = self.row(AUTHORS_PERIODS, Method::LINEAR) else { return Ok(()) };
        writeln!(
            f,
            "\n| {AUTHORS_PERIODS} periods | authors' bytes | ours | authors' requests | ours | sooner than linear |"
        )?;
        writeln!(f, "|---|--:|--:|--:|--:|--:|")?;
        for Row { method, bytes, requests, seconds, authors, .. } in &self.rows {
            let Some(Figures { bytes: their_bytes, requests: their_requests }) = authors else { continue };
            let sooner = linear.seconds / seconds;
            writeln!(
                f,
                "| {method} | {their_bytes} | {bytes} | {their_requests} | {requests} | {sooner:.1}× |"
            )?;
        }
        Ok(())
    }
}
