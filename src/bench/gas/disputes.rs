//! What games cost. Each is over a claim's tallest piece, and so is the longest that the claim allows.

use std::{collections::HashMap, path::Path};

use alloy::primitives::B256;
use anyhow::{Context, Result, ensure};
use popos_beacon::{COMMITTEE_SIZE, Evidence, QUORUM, SLOTS_PER_PERIOD};
use popos_challenger::strategy as challenger;
use popos_core::{
    game::{Action, Defence, Move, Posted, Snapshot, Turn},
    source::{Header, Proof},
    tree::{Position, Tree},
    units::{Period, Seconds},
};
use popos_relayer::{strategy as relayer, strategy::Policy};

use super::{
    Cost, handovers,
    source::Source,
    stage::{Side, Stage},
};
use crate::{
    devnet::{Chain, forge},
    drill::{EthereumForger, strategy as drill, strategy::Lie},
};

/// A game's moves from the challenge to the signature check: the challenger's, and the defender's in between.
pub struct Game(pub Vec<Cost>);

impl Game {
    pub fn total(&self) -> Cost {
        self.0.iter().copied().sum()
    }

    pub fn defence(&self) -> Cost {
        self.0.iter().copied().skip(1).step_by(2).sum()
    }
}

/// The drill's best liar, refuted by the challenger. Also returns what it then costs to collect the winnings.
pub async fn lie(stage: &mut Stage, source: &Source) -> Result<(Game, Cost)> {
    let history = &source.history;
    let tallest = Position::cover(1, history.last_period()).into_iter().max_by_key(|piece| piece.height);
    let period = tallest.map_or(1, |piece| piece.end() - 1);
    let lie = drill::invent(
        &stage.snapshot(Side::Claimant).await?,
        history,
        &EthereumForger,
        Lie::Committee(Period(period)),
    )?;
    stage.send(Side::Claimant, &Move::Post(lie.posted.clone())).await?;

    let watch = |snapshot: Snapshot| challenger::decide(&snapshot, history, Seconds::ZERO);
    let game = play(stage, watch, |snapshot| drill::lie(&snapshot, &EthereumForger, &lie, true)).await?;
    let mut collecting = Vec::new();
    loop {
        let (step, cost) = stage.play(Side::Challenger, watch).await?;
        collecting.push(cost);
        if step == Move::Withdraw {
            return Ok((game, collecting.into_iter().sum()));
        }
    }
}

/// The relayer's true claim, which the drill's nuisance makes it prove. A claim that is pending will do.
pub async fn groundless(stage: &mut Stage, source: &Source) -> Result<Game> {
    let decide =
        |snapshot| relayer::decide(&snapshot, &source.history, &HashMap::new(), Policy::default()).actions;
    if stage.snapshot(Side::Claimant).await?.claims.is_empty() {
        stage.play(Side::Claimant, decide).await?;
    }
    play(stage, harass, decide).await
}

/// The defender's side of the costliest game over so many periods, at each degree: it begins at the tallest piece
/// that they can hold, and ends at the largest handover. One committee sits throughout, which costs no less.
pub async fn worst_defences(anvil: &Path, periods: u64, degrees: &[u32]) -> Result<Vec<Cost>> {
    let source = Source::new();
    let (base_size, chain) = (1 << periods.ilog2(), &source.chain);
    let size = base_size + periods;
    let tree = Tree::new(0, 0, (0..size).map(|_| chain.committee(0)));
    let claim = |snapshot: &Snapshot, size: u64| {
        let slot = (size - 1) * SLOTS_PER_PERIOD;
        let header = Header { slot, beacon_root: !B256::ZERO, execution_block_hash: !B256::ZERO };
        Posted::new(&snapshot.accepted, &tree, size, header).context("the tree is too short")
    };

    let mut costs = Vec::new();
    for &degree in degrees {
        let mut deployment = source.deployment(degree);
        deployment.terms.max_age = Seconds::MAX;
        let now = chain.slot_clock().time_of(size * SLOTS_PER_PERIOD);
        let mut stage = Stage::new(anvil, &deployment, now).await?;
        let base = claim(&stage.snapshot(Side::Claimant).await?, base_size)?;
        stage.send(Side::Claimant, &Move::Post(base.clone())).await?;
        stage.meter.wait(stage.terms.window.0).await?;
        stage.send(Side::Claimant, &Move::AcceptAndWithdraw { seat: 1, claim: base.claim }).await?;
        let posted = claim(&stage.snapshot(Side::Claimant).await?, size)?;
        stage.send(Side::Claimant, &Move::Post(posted.clone())).await?;

        let mut defence =
            Defence { posted, tree: tree.clone(), handovers: Default::default(), finality_proof: None };
        let defend = |snapshot: Snapshot| {
            for game in snapshot.games.iter().filter(|game| game.turn == Turn::ProveLeaf) {
                let period = game.position.index - 1;
                defence.handovers.extend(
                    worst_handover(chain, period).map(|handover| (Period(period), Proof::of(&handover))),
                );
            }
            snapshot.pending().flat_map(|claim| defence.defend(&snapshot, claim)).collect()
        };
        costs.push(play(&mut stage, harass, defend).await?.defence());
    }
    Ok(costs)
}

/// From the chain's first committee to itself, as if that sat in `period`.
fn worst_handover(chain: &Chain, period: u64) -> Result<Evidence> {
    let (signers, slot) = (chain.signers(0), period * SLOTS_PER_PERIOD);
    let (handover, _) = forge(chain.forks(), &signers, period, slot, B256::ZERO, chain.committee(0))?;
    handovers::sign_anew(chain, &signers, handover, COMMITTEE_SIZE - QUORUM)
}

/// The nuisance picks only when its clock is nearly out, so it is told that it is.
fn harass(mut snapshot: Snapshot) -> Vec<Action> {
    snapshot.now = snapshot.games.first().map_or(snapshot.now, |game| game.deadline() - Seconds(1));
    drill::harass(&snapshot, 1)
}

async fn play(
    stage: &mut Stage,
    challenge: impl Fn(Snapshot) -> Vec<Action>,
    mut defend: impl FnMut(Snapshot) -> Vec<Action>,
) -> Result<Game> {
    let mut moves = Vec::new();
    loop {
        let (step, cost) = match moves.len() % 2 {
            0 => stage.play(Side::Challenger, &challenge).await?,
            _ => stage.play(Side::Claimant, &mut defend).await?,
        };
        moves.push(cost);
        if matches!(step, Move::Refute { .. } | Move::ProveLeaf { .. }) {
            return Ok(Game(moves));
        }
        let is_on_course = matches!(step, Move::ChallengeTree { .. } | Move::Open { .. } | Move::Pick { .. });
        ensure!(is_on_course, "the game has no place for the move to {}", step.describe(Period(0)));
    }
}
