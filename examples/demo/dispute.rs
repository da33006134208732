//! The story of a true claim, a false one, a groundless challenge, and a flood.

use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use popos::devnet::{
    Chain, Config,
    rig::{Feed, Rig},
};
use popos_core::{
    game::{Claim, Snapshot, Turn},
    show::{grouped, show_amount, show_seconds},
    units::{Seconds, Timestamp},
};

use crate::narrator::{Narrator, Player};

const TEN_YEARS: u64 = 3650;
const DEPLOYER: Player = Player("deployer", 0);
pub const RELAYER: Player = Player("relayer", 1);
pub const CHALLENGER: Player = Player("challenger", 2);
pub const LIAR: Player = Player("liar", 3);
const NUISANCE: Player = Player("nuisance", 4);

pub struct Setting {
    pub feed: Feed,
    /// Where the destination chain's clock starts.
    pub time: u64,
}

pub async fn ten_years() -> Result<Setting> {
    println!("Simulating ten years of a beacon chain: 3,650 sync committees of 512 keys, and every fork.");
    let time = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH)?.as_secs();
    let chain = tokio::task::spawn_blocking(move || Chain::new(Config::spanning(1, TEN_YEARS, time), time));
    Ok(Setting { feed: Feed::simulated(chain.await?).await?, time })
}

pub async fn play(Setting { feed, time }: Setting) -> Result<()> {
    let rig = crate::rig(feed, time, &[]).await?;
    let (mut narrator, purse) = (Narrator::new(&rig).await?, rig.balance(RELAYER.1).await?);

    println!("\n1. A bridge is deployed on anvil. It trusts one checkpoint, and nothing else.");
    let deploy = "popos deploy --window 4h --clock 1h";
    println!("  $ {deploy}");
    narrator.run(DEPLOYER, deploy).await?;

    let truth = claim(&mut narrator).await?;
    lie(&rig, &mut narrator, &truth).await?;
    harass(&rig, &mut narrator).await?;

    println!("\n5. The window ends with no game open, so the true claim is accepted.");
    let bridge = rig.snapshot(RELAYER.1).await?;
    wait(&rig, &bridge, bridge.window_end(&bridge.claims[0])).await?;
    let bridge =
        narrator.until(RELAYER, |bridge| bridge.claims.is_empty() && bridge.credit.is_zero()).await?;
    ensure!(
        bridge.accepted.header == truth.header && bridge.accepted.root == truth.root,
        "something else was accepted"
    );
    println!("  $ popos status");
    rig.run(RELAYER.1, "popos status").await?.lines().take(5).for_each(|line| println!("  {line}"));

    println!("\nWon and lost, after gas. Half of the liar's collateral is burned.");
    narrator.balances(&[RELAYER, CHALLENGER, LIAR, NUISANCE], purse).await?;

    narrator.stop_all().await?;
    crate::flood::play(&rig).await
}

async fn claim(narrator: &mut Narrator<'_>) -> Result<Claim> {
    println!(
        "\n2. An honest relayer verifies every committee's handover off chain, and claims them all at once."
    );
    println!(
        "   The contract checks no signature: it takes a Merkle root and collateral, and opens a window."
    );
    narrator.start(RELAYER, "popos-relayer")?;
    narrator.start(CHALLENGER, "popos-challenger")?;
    let bridge = narrator.until(RELAYER, |bridge| !bridge.claims.is_empty()).await?;
    Ok(bridge.claims[0].posted.as_ref().context("anvil lost an event")?.claim)
}

async fn lie(rig: &Rig, narrator: &mut Narrator<'_>, truth: &Claim) -> Result<()> {
    let Snapshot { first_period, terms, .. } = rig.snapshot(LIAR.1).await?;
    let lie = if truth.size > 1 {
        let period = first_period + (truth.size * 3 / 8).max(1);
        println!("\n3. A liar claims a history with its own committee from period {period} on.");
        println!(
            "   Each round it must open the disputed range, and the challenger picks the first false part."
        );
        format!("committee:{period}")
    } else {
        println!("\n3. A liar claims a header that was never finalized, and is asked for its proof.");
        "header".into()
    };
    narrator.spent = (0, 0);
    narrator.start(LIAR, &format!("popos drill --lie {lie}"))?;
    narrator.until_a_move().await?;

    // Where no final handover refutes the liar, it is asked for a proof that it cannot have.
    let is_over = |bridge: &Snapshot| bridge.claims.len() == 1 && bridge.credit.is_zero();
    let is_cornered = |bridge: &Snapshot| {
        bridge.games.iter().any(|game| matches!(game.turn, Turn::ProveLeaf | Turn::ProveHeader))
    };
    let bridge = narrator.until(CHALLENGER, |bridge| is_over(bridge) || is_cornered(bridge)).await?;
    if let Some(game) = bridge.games.first() {
        println!("   The liar has no signature to show, and its clock runs out.");
        wait(rig, &bridge, game.deadline()).await?;
        narrator.until(CHALLENGER, is_over).await?;
    }
    println!("   The liar has lost its {}: {}.", show_amount(terms.collateral), total(narrator));
    Ok(())
}

async fn harass(rig: &Rig, narrator: &mut Narrator<'_>) -> Result<()> {
    const HARASS: &str = "popos drill --harass 1 --once";
    println!("\n4. A nuisance challenges the true claim, and plays as slowly as it may.");
    println!("   At the end of the game the contract verifies the committee's BLS signature.");
    println!("  $ {HARASS}");
    let bond = loop {
        narrator.run(NUISANCE, HARASS).await?;
        let is_answered = |bridge: &Snapshot| bridge.games.iter().all(|game| game.turn == Turn::Pick);
        let bridge = narrator.until(RELAYER, is_answered).await?;
        let Some(game) = bridge.games.first() else { break bridge.terms.bond };
        let picks = u64::from(game.position.height.div_ceil(bridge.terms.levels));
        wait(rig, &bridge, game.deadline() - picks * Seconds(110)).await?;
    };
    narrator.until(RELAYER, |bridge| bridge.credit.is_zero()).await?;
    println!(
        "   The nuisance has lost its bond of {} to the relayer: {}.",
        show_amount(bond),
        total(narrator)
    );
    Ok(())
}

/// Moves only the destination's clock, so that the relayer has nothing new to claim.
async fn wait(rig: &Rig, bridge: &Snapshot, until: Timestamp) -> Result<()> {
    let seconds = until.since(bridge.now);
    println!("  ... {} later ...", show_seconds(seconds));
    rig.anvil.warp(seconds.0).await
}

fn total(narrator: &mut Narrator) -> String {
    let (gas, transactions) = std::mem::take(&mut narrator.spent);
    format!("{transactions} transactions, {} gas", grouped(gas))
}
