//! What the bridge costs: whole transactions from anvil's receipts, with the moves that the strategies choose.

mod backlog;
mod disputes;
mod handovers;
mod headers;
mod messages;
mod meter;
mod report;
mod source;
mod stage;

use std::path::Path;

use anyhow::{Context, Result};
use backlog::Clearing;
use handovers::Linear;
use headers::Steady;
use indicatif::ProgressBar;
pub use meter::{Cost, Meter};
use popos_beacon::{COMMITTEE_SIZE, QUORUM};
use popos_core::game::costs::BEST_DEGREE;
pub use report::draw;
use serde::Serialize;
use source::Source;
use stage::{Side, Stage};

use crate::{bench::process, deploy::Deployment};

const TEN_YEARS: u64 = 3650;
const THIRTY_YEARS: u64 = 10_950;
const PERIODS: [u64; 6] = [1, 10, 100, 365, TEN_YEARS, THIRTY_YEARS];
const DEGREES: [u32; 8] = [2, 4, 8, 16, 32, 64, 128, 256];

#[derive(Debug, Serialize)]
pub struct Results {
    pub version: u32,
    /// That of the rows.
    pub degree: u32,
    pub rows: Vec<Row>,
    /// Over thirty years, to a handover with as many absentees as there can be.
    pub dearest_defences: Vec<Defence>,
    /// Empty in a quick run.
    pub growth: Vec<Growth>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub backlogs: Vec<Clearing>,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub name: &'static str,
    #[serde(skip)]
    pub what: &'static str,
    #[serde(flatten)]
    pub cost: Cost,
}

#[derive(Debug, Serialize)]
pub struct Defence {
    pub degree: u32,
    #[serde(flatten)]
    pub cost: Cost,
}

#[derive(Debug, Serialize)]
pub struct Growth {
    pub periods: u64,
    pub linear_gas: u64,
    pub catch_up: Cost,
    pub disputes: Vec<Dispute>,
}

/// Each is the first game on its bridge.
#[derive(Debug, Serialize)]
pub struct Dispute {
    pub degree: u32,
    pub lie: Cost,
    pub groundless: Cost,
}

/// A quick run leaves out the linear client, and the other lengths and degrees. Its figures are the same.
pub async fn run(anvil: &Path, is_quick: bool) -> Result<Results> {
    let last = if is_quick { TEN_YEARS } else { THIRTY_YEARS };
    let (mut source, bar) = (Source::new(), ProgressBar::new(last));
    let mut linear = Linear::new(anvil, &source).await?;
    let (mut rows, mut growth, mut early) = (Vec::new(), Vec::new(), None);
    for periods in PERIODS.into_iter().filter(|periods| *periods <= last) {
        source.reach(periods)?;
        let early = early.get_or_insert_with(|| source.clone());
        if periods == TEN_YEARS {
            rows = measure_rows(anvil, &source, early).await?;
        }
        if !is_quick {
            growth.push(Growth {
                periods,
                linear_gas: linear.catch_up(&source, || bar.inc(1)).await?,
                catch_up: headers::claim_and_collect(&mut stage(anvil, &source, BEST_DEGREE).await?, &source)
                    .await?,
                disputes: measure_disputes(anvil, &source).await?,
            });
        }
    }
    let defences = disputes::worst_defences(anvil, THIRTY_YEARS, &DEGREES).await?;
    let defences = DEGREES.into_iter().zip(defences).map(|(degree, cost)| Defence { degree, cost });
    Ok(Results {
        version: 1,
        degree: BEST_DEGREE,
        rows,
        dearest_defences: defences.collect(),
        growth,
        backlogs: Vec::new(),
    })
}

/// Has the relayer in the folder `programs` clear backlogs of these sizes.
pub async fn clear_backlogs(anvil: &Path, programs: &Path, sizes: &[u64]) -> Result<Vec<Clearing>> {
    let mut all = Vec::new();
    for size in sizes {
        process::check(programs)?;
        all.push(backlog::measure(anvil, programs, *size).await?);
    }
    Ok(all)
}

async fn stage(anvil: &Path, source: &Source, degree: u32) -> Result<Stage> {
    Stage::new(anvil, &source.deployment(degree), source.now).await
}

/// `source` is ten years old, and `early` one period.
async fn measure_rows(anvil: &Path, source: &Source, early: &Source) -> Result<Vec<Row>> {
    let new_stage = || stage(anvil, source, BEST_DEGREE);
    let mut quiet = new_stage().await?;
    let catch_up = headers::claim_and_collect(&mut quiet, source).await?;
    let Steady { mut unpaid, first_paid, paid } = headers::steady(&mut quiet, source.clone()).await?;
    unpaid.sort_by_key(|cost| cost.gas);
    let costliest = |costs: &[Cost]| costs.iter().copied().max_by_key(|cost| cost.gas).context("no header");
    let [instant_period, instant] = headers::instant(anvil, early.clone()).await?;

    let mut lied_to = new_stage().await?;
    let (lie, collect) = disputes::lie(&mut lied_to, source).await?;
    let (later_lie, _) = disputes::lie(&mut lied_to, source).await?;
    let later_catch_up = headers::claim_and_collect(&mut lied_to, source).await?;
    let mut harassed = new_stage().await?;
    let groundless = disputes::groundless(&mut harassed, source).await?;
    let later_groundless = disputes::groundless(&mut harassed, source).await?;

    let steward = Some((Side::Challenger.address(), 1));
    let stewarded =
        Stage::new(anvil, &Deployment { steward, ..source.deployment(BEST_DEGREE) }, source.now).await?;
    let handover = |absentees| handovers::verify(&quiet, source, absentees);
    let messages = messages::measure(anvil).await?;
    let [one, ten, hundred, thousand] = messages.batches;
    let with_root = |cost: Cost| [messages.root, cost].into_iter().sum();
    let rows = [
        ("header", "A header: accept the last claim, post the next", unpaid[unpaid.len() / 2]),
        ("header_new_period", "… the costliest around a new period", costliest(&unpaid)?),
        ("header_rewarded", "… the costliest while the pool pays rewards", costliest(&paid)?),
        ("header_first_credit", "… with an account's first credit ever", first_paid),
        ("catch_up", "Catching up 3,650 periods: claim, accept, collect", catch_up),
        ("catch_up_used_seat", "… in a seat that was used before", later_catch_up),
        ("lie", "A lie in 3,650 periods, refuted: both sides", lie.total()),
        ("lie_used_seat", "… in a seat that was used before", later_lie.total()),
        ("lie_collect", "… then settling and withdrawing", collect),
        ("groundless", "A true claim of 3,650 periods, proven: both sides", groundless.total()),
        ("groundless_used_seat", "… in a seat that was used before", later_groundless.total()),
        ("handover", "One handover verified, 1 absentee", handover(1).await?),
        ("handover_steward", "… on a bridge with a steward", handovers::verify(&stewarded, source, 1).await?),
        ("handover_170", "One handover verified, 170 absentees", handover(COMMITTEE_SIZE - QUORUM).await?),
        ("instant", "A header with `--instant`", instant),
        ("instant_new_period", "… with a new period", instant_period),
        ("message_root", "Proving the source's messages at mainnet's depth, the first time", messages.root),
        ("message", "… then delivering one of a million, with 256 bytes", one),
        ("batch_10", "… or 10 in a batch", ten),
        ("batch_100", "… or 100", hundred),
        ("batch_100_sponsored", "… or 100 that a sponsor pays for", messages.sponsored),
        ("batch_1000", "… or 1,000", thousand),
        ("message_with_root", "The proof and one message together", with_root(one)),
        ("batch_10_with_root", "… and 10", with_root(ten)),
        ("batch_100_with_root", "… and 100", with_root(hundred)),
        ("batch_1000_with_root", "… and 1,000", with_root(thousand)),
    ];
    Ok(rows.map(|(name, what, cost)| Row { name, what, cost }).into())
}

async fn measure_disputes(anvil: &Path, source: &Source) -> Result<Vec<Dispute>> {
    let mut all = Vec::new();
    for degree in DEGREES {
        let (lie, _) = disputes::lie(&mut stage(anvil, source, degree).await?, source).await?;
        let groundless = disputes::groundless(&mut stage(anvil, source, degree).await?, source).await?;
        all.push(Dispute { degree, lie: lie.total(), groundless: groundless.total() });
    }
    Ok(all)
}
