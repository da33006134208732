//! What headers cost when nobody disputes them.

use std::{collections::HashMap, path::Path};

use alloy::{primitives::U256, sol_types::SolCall};
use anyhow::{Result, ensure};
use popos_core::{
    game::{Move, costs::BEST_DEGREE},
    source::History,
    units::Period,
};
use popos_relayer::{strategy as relayer, strategy::Policy};
use popos_runtime::destination::abi::Bridge;

use super::{
    Cost,
    source::Source,
    stage::{Side, Stage},
};

/// Enough windows that a new period begins among them, and is accepted.
const HEADERS: usize = 8;

/// A relayer that starts from the first block: its claim, and then its acceptance with the collateral.
pub async fn claim_and_collect(stage: &mut Stage, source: &Source) -> Result<Cost> {
    let (_, claim) = relay(stage, source, false).await?;
    stage.meter.wait(stage.terms.window.0).await?;
    let (_, collect) = relay(stage, source, false).await?;

    let end = stage.snapshot(Side::Claimant).await?;
    let is_done = end.accepted.size == source.history.tree().size() && end.claims.is_empty();
    ensure!(is_done && end.credit.is_zero(), "the relayer has not caught up and collected");
    Ok([claim, collect].into_iter().sum())
}

pub struct Steady {
    /// While the reward pool is empty.
    pub unpaid: Vec<Cost>,
    pub first_paid: Cost,
    /// Each after a withdrawal of the reward before.
    pub paid: Vec<Cost>,
}

/// The headers of a relayer that has caught up, and goes on with one for each window.
pub async fn steady(stage: &mut Stage, mut source: Source) -> Result<Steady> {
    source.advance(stage.meter.wait(stage.terms.window.0).await?)?;
    relay(stage, &source, false).await?;

    let (mut unpaid, mut paid) = (Vec::new(), Vec::new());
    for _ in 0..HEADERS {
        unpaid.push(header(stage, &mut source).await?);
    }
    let (fund, amount) = (Bridge::fundCall {}.abi_encode().into(), U256::from(stage.terms.collateral));
    stage.meter.measure(Side::Challenger.address(), stage.bridge, &fund, amount).await?;
    let first_paid = header(stage, &mut source).await?;
    for _ in 0..HEADERS {
        stage.send(Side::Claimant, &Move::Withdraw).await?;
        paid.push(header(stage, &mut source).await?);
    }
    Ok(Steady { unpaid, first_paid, paid })
}

async fn header(stage: &mut Stage, source: &mut Source) -> Result<Cost> {
    source.advance(stage.meter.wait(stage.terms.window.0).await?)?;
    let (step, cost) = relay(stage, source, false).await?;
    ensure!(matches!(step, Move::AcceptAndPost { .. }), "the relayer would {}", step.describe(Period(0)));
    Ok(cost)
}

/// A header that skips the window: with a new period, and then without. The source is in its second period.
pub async fn instant(anvil: &Path, mut source: Source) -> Result<[Cost; 2]> {
    let mut deployment = source.deployment(BEST_DEGREE);
    deployment.terms.instant = true;
    let mut stage = Stage::new(anvil, &deployment, source.now).await?;
    let mut costs = [Cost::default(); 2];
    for cost in &mut costs {
        source.advance(stage.meter.wait(stage.terms.window.0).await?)?;
        let step;
        (step, *cost) = relay(&mut stage, &source, true).await?;
        ensure!(matches!(step, Move::PostInstant { .. }), "the relayer would {}", step.describe(Period(0)));
    }
    Ok(costs)
}

async fn relay(stage: &mut Stage, source: &Source, instant: bool) -> Result<(Move, Cost)> {
    let policy = Policy { instant, ..Policy::default() };
    let decide = |snapshot| relayer::decide(&snapshot, &source.history, &HashMap::new(), policy).actions;
    stage.play(Side::Claimant, decide).await
}
