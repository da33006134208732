//! The steps, in order. The first that fails ends the test.

use std::time::Instant;

use alloy::primitives::{B256, U256};
use anyhow::{Context, Result, bail, ensure};
use popos_beacon::LIMITS;
use popos_core::{
    game::{Snapshot, costs},
    show::{show_amount, show_seconds},
    units::Seconds,
};
use popos_runtime::destination::abi::Bridge::BridgeEvents;

use crate::{
    Args,
    cast::Player::{self, Challenger, Liar, Nuisance, Owner, Relayer},
    message,
    stage::Stage,
};

/// Those of anvil, Hardhat, Ganache and `geth --dev`.
const LOCAL_CHAINS: [u64; 2] = [31337, 1337];
/// On a chain whose gas is nearly free, stakes and budgets are sized as if it cost this many wei.
const LEAST_GAS_PRICE: u128 = 100_000_000;
/// What each player gets for gas. The relayer uses the most, and sets aside the most for its defences.
const GAS_BUDGET: u64 = 30_000_000;
/// What a player keeps to pay for returning the rest.
const REFUND_GAS: u64 = 1_000_000;

pub enum Outcome {
    Passed(String),
    Skipped(String),
}

struct Summary(Vec<String>);

pub async fn play(args: &Args) -> Result<()> {
    let mut stage = Stage::open(args).await?;
    confirm_spending(stage.chain_id, args)?;
    println!("The bridge file and the logs are in {}.", stage.cast.folder.display());

    let (mut summary, stage) = (Summary(Vec::new()), &mut stage);
    let result = async {
        summary.step("deploy", deploy(stage, args)).await?;
        summary.step("relay", relay(stage)).await?;
        summary.step("defence", defence(stage)).await?;
        summary.step("lie", lie(stage)).await?;
        summary.step("message", message::play(stage, args)).await?;
        summary.step("follow", follow(stage, args.until_slot)).await?;
        summary.step("doctor", doctor(stage)).await?;
        summary.step("refund", refund(stage)).await
    }
    .await;

    println!("\n== summary\n{}", summary.0.join("\n"));
    for player in [Relayer, Challenger] {
        if let errors @ [first, ..] = &stage.cast.errors(player)[..] {
            println!("The {} logged errors: {}. The first is\n  {first}", player.name(), errors.len());
        }
    }
    result
}

pub fn confirm_spending(chain_id: u64, args: &Args) -> Result<()> {
    let is_agreed = args.yes || LOCAL_CHAINS.contains(&chain_id);
    ensure!(is_agreed, "this test spends money on chain {chain_id}; pass --yes to go on");
    Ok(())
}

impl Summary {
    async fn step(&mut self, name: &str, step: impl Future<Output = Result<Outcome>>) -> Result<()> {
        println!("\n== {name}");
        let started = Instant::now();
        let outcome = step.await;
        let (word, detail) = match &outcome {
            Ok(Outcome::Passed(detail)) => ("passed", detail.as_str()),
            Ok(Outcome::Skipped(reason)) => ("SKIPPED", reason.as_str()),
            Err(_) => ("FAILED", "no later step was played"),
        };
        println!("  {word:<11}{detail}");
        self.0.push(format!(
            "{name:<9}{word:<9}{:<9}{detail}",
            show_seconds(Seconds(started.elapsed().as_secs()))
        ));
        outcome.map(drop).with_context(|| format!("in the step \"{name}\""))
    }
}

/// The stakes are the least that `popos deploy` does not warn of, with room for the gas price to double.
async fn deploy(stage: &mut Stage, args: &Args) -> Result<Outcome> {
    let gas_price = stage.view().await?.gas_price().await?.max(LEAST_GAS_PRICE);
    let bond = gas_price.saturating_mul(u128::from(2 * LIMITS.worst_defence_gas));
    let collateral = bond.saturating_mul(2);
    let budget = U256::from(collateral) * U256::from(2) + costs::gas_money(GAS_BUDGET, gas_price);
    let (need, held) = (budget * U256::from(Player::FUNDED.len() + 1), stage.balance(Owner).await?);
    ensure!(
        held >= need,
        "the test needs {}, most of which comes back, and {} holds {}; fund that account",
        show_amount(need),
        stage.cast.address(Owner)?,
        show_amount(held)
    );

    let checkpoint = match args.checkpoint {
        Some(root) => root,
        None => stage.wait("a finalized block that has a bootstrap", latest_checkpoint).await?,
    };
    let terms =
        format!("--window {0}s --clock {0}s --collateral {collateral}wei --bond {bond}wei", args.window);
    stage.cast.run(Owner, &format!("popos deploy --checkpoint {checkpoint} {terms}")).await?;
    for player in Player::FUNDED {
        let shortfall = budget.saturating_sub(stage.balance(player).await?);
        if !shortfall.is_zero() {
            stage.pay(Owner, player, shortfall).await?;
        }
    }

    let header = stage.snapshot(Owner).await?.accepted.header;
    ensure!(header.beacon_root == checkpoint, "the bridge does not start from the checkpoint");
    Ok(Outcome::Passed(format!("on chain {}, from {}", stage.chain_id, stage.describe(header.slot))))
}

async fn latest_checkpoint(stage: &Stage) -> Result<Option<B256>> {
    let update = stage.beacon.finality_update().await?;
    let Some(block) = update.map(|update| update.finalized_header.beacon).filter(|block| block.slot > 0)
    else {
        return Ok(None);
    };
    stage.beacon.bootstrap(block.root()).await?;
    Ok(Some(block.root()))
}

async fn relay(stage: &mut Stage) -> Result<Outcome> {
    let first = stage.snapshot(Owner).await?.accepted.header.slot;
    stage.cast.start(Relayer, "popos-relayer").await?;
    stage.cast.start(Challenger, "popos-challenger").await?;
    let header = stage.header_after(first).await?;
    Ok(Outcome::Passed(format!("the bridge accepted {}", stage.describe(header.slot))))
}

/// Only this step has the destination check a real signature with its own precompiles.
async fn defence(stage: &mut Stage) -> Result<Outcome> {
    let (relayer, nuisance) = (stage.cast.address(Relayer)?, stage.cast.address(Nuisance)?);
    let has_young_claim = |bridge: &Snapshot| {
        bridge.pending().any(|claim| bridge.now + bridge.terms.window / 2 <= bridge.window_end(claim))
    };
    stage.until("a new claim", Nuisance, has_young_claim).await?;
    let mut events = stage.events_from_now().await?;
    stage.cast.run(Nuisance, "popos drill --harass 1 --once --yes").await?;

    let winner = stage.wait("the groundless game to end", async |stage| {
        events.catch_up(stage).await?;
        let game = events.seen.iter().find_map(|event| match event {
            BridgeEvents::Challenged(opened) if opened.challenger == nuisance => Some(opened),
            _ => None,
        });
        let game = game.context("the drill opened no game")?;
        Ok(events.seen.iter().find_map(|event| match event {
            BridgeEvents::GameClosed(closed)
                if (closed.claimId, closed.game) == (game.claimId, game.game) =>
            {
                Some(closed.bondTo)
            }
            _ => None,
        }))
    });
    ensure!(winner.await? == relayer, "the relayer lost a game over a true claim");
    Ok(Outcome::Passed("the relayer proved a challenged claim on chain, and won the bond".into()))
}

async fn lie(stage: &mut Stage) -> Result<Outcome> {
    let (liar, challenger) = (stage.cast.address(Liar)?, stage.cast.address(Challenger)?);
    let mut events = stage.events_from_now().await?;
    stage.cast.start(Liar, "popos drill --lie header --yes").await?;
    let told = stage.wait("the lie", async |stage| {
        Ok(stage
            .snapshot(Liar)
            .await?
            .claims
            .iter()
            .find(|claim| claim.claimant == liar)
            .map(|claim| claim.id))
    });
    let lie = told.await?;

    let ending = stage.wait("the lie to be settled", async |stage| {
        events.catch_up(stage).await?;
        Ok(events.seen.iter().find_map(|event| match event {
            BridgeEvents::ClaimDefeated(claim) if claim.id == lie => Some(Ok(claim.winner)),
            BridgeEvents::ClaimAccepted(claim) if claim.id == lie => Some(Err("was accepted")),
            BridgeEvents::ClaimLapsed(claim) if claim.id == lie => Some(Err("lapsed")),
            _ => None,
        }))
    });
    match ending.await? {
        Ok(winner) if winner == challenger => {
            Ok(Outcome::Passed("the challenger defeated a false header, and the liar was slashed".into()))
        }
        Ok(winner) => bail!("the lie was defeated by {winner}, and not by the challenger"),
        Err(fate) => bail!("the lie {fate}, and the challenger did not defeat it"),
    }
}

/// At least one more header must arrive, which shows that the games have left the bots in working order.
async fn follow(stage: &mut Stage, until_slot: Option<u64>) -> Result<Outcome> {
    let mut slot = stage.snapshot(Owner).await?.accepted.header.slot;
    let last = until_slot.unwrap_or_default().max(slot + 1);
    while slot < last {
        slot = stage.header_after(slot).await?.slot;
    }
    Ok(Outcome::Passed(format!("the bridge reached {}", stage.describe(slot))))
}

async fn doctor(stage: &mut Stage) -> Result<Outcome> {
    stage.cast.run(Relayer, "popos doctor").await?.lines().for_each(|line| println!("    {line}"));
    Ok(Outcome::Passed("`popos doctor` finds nothing missing".into()))
}

/// With so long a cadence the relayer makes no new claim, and collects the collateral of its last.
async fn refund(stage: &mut Stage) -> Result<Outcome> {
    stage.cast.start(Relayer, "popos-relayer --cadence 365d").await?;
    // A claim that was sent just before the restart shows in no snapshot until it is included.
    stage.until_pool_is_empty(Relayer).await?;
    let is_settled = |bridge: &Snapshot| {
        bridge.pending().next().is_none() && bridge.my_stakes().next().is_none() && bridge.credit.is_zero()
    };
    stage.until("the relayer to collect its collateral", Relayer, is_settled).await?;
    stage.until("the challenger to collect its winnings", Challenger, is_settled).await?;

    let mut returned = U256::ZERO;
    for player in Player::FUNDED {
        stage.cast.stop(player).await?;
        stage.until_pool_is_empty(player).await?;
        let fee = costs::gas_money(REFUND_GAS, stage.view().await?.gas_price().await?);
        let spare = stage.balance(player).await?.saturating_sub(fee);
        if !spare.is_zero() {
            stage.pay(player, Owner, spare).await?;
            returned += spare;
        }
    }
    Ok(Outcome::Passed(format!("the players gave back {}", show_amount(returned))))
}
