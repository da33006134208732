//! Each light client against one honest prover and some liars, over the same link as on Ethereum.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use popos_core::{
    source::{Checkpoint, Evidence},
    units::Seconds,
};
use serde::Serialize;

use super::subject::Subject;
use crate::{
    bench::clients::stage::Stage,
    client::{Client, Fate, Method, Settings},
    devnet::Forgery,
    prover::splice,
};

pub const LIARS: u64 = 3;
const TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, Serialize)]
pub struct Sync {
    pub client: &'static str,
    /// Both ways, with HTTP's headers.
    pub bytes: u64,
    pub seconds: f64,
}

/// The liars' splices are spread evenly. Fails if a client ends on another header, or misjudges a prover.
pub async fn measure<C: Checkpoint>(
    subject: &Subject<C>,
    liar: &impl Forgery<Verifier = C::Verifier>,
    round_trip: Duration,
) -> Result<Vec<Sync>> {
    let truth = &subject.archive;
    let lie = |number: u64| {
        splice(truth, liar, truth.first_period() + (number * subject.periods()).div_ceil(LIARS + 1))
    };
    let archives = (1..=LIARS).map(lie).chain([Ok(truth.clone())]).collect::<Result<Vec<_>>>()?;
    let stage = Stage::start(archives, round_trip).await?;

    let mut syncs = Vec::new();
    for method in [Method::LINEAR, Method::OPTIMISTIC, Method::SUPERLIGHT] {
        let (checkpoint, at) = (subject.checkpoint.clone(), Some(subject.now()));
        let settings = Settings { checkpoint, method, max_age: Seconds::hours(24), timeout: TIMEOUT, at };
        let (bytes, start) = (stage.link.bytes(), Instant::now());
        let report = Client::new(settings, &stage.urls)?.sync().await;
        syncs.push(Sync {
            client: method.name(),
            bytes: stage.link.bytes() - bytes,
            seconds: start.elapsed().as_secs_f64(),
        });

        let fates = (0..LIARS).map(|_| Fate::Lied).chain([Fate::Agreed]);
        let is_right =
            report.outcome.is_ok_and(|header| header.slot == truth.finality_proof.finalized_slot().0)
                && report.provers.iter().map(|prover| prover.fate).eq(fates);
        ensure!(is_right, "the {method} client went wrong: {:?}, {:?}", report.outcome, report.provers);
    }
    Ok(syncs)
}
