//! The last act of the dispute story: more lies than the challenger has bonds for.

use alloy::primitives::U256;
use anyhow::{Result, ensure};
use popos::devnet::{anvil::account, rig::Rig};
use popos_core::{
    game::{Hold, Snapshot},
    show::{show_amount, show_seconds},
    units::Seconds,
};
use serde_json::Value;

use crate::{
    dispute::{CHALLENGER, LIAR, RELAYER},
    narrator::Narrator,
};

const LIES: usize = 100;
/// What the challenger has, in bonds.
const BONDS: u128 = 5;

pub async fn play(rig: &Rig) -> Result<()> {
    let flood = format!("popos drill --flood {LIES} --once --data-dir flood");
    let before = rig.snapshot(LIAR.1).await?;
    let (terms, capital) = (before.terms, BONDS * before.terms.bond);
    println!(
        "\n6. The liar comes back with {LIES} lies at once. A game against each would take {} in bonds,",
        show_amount(terms.bond * LIES as u128)
    );
    println!("   and this time the challenger has only {}.", show_amount(capital));
    let challenger = account(CHALLENGER.1).address();
    rig.anvil.rpc.call::<Value>("anvil_setBalance", (challenger, U256::from(capital))).await?;
    // A simulated source chain catches up here. A recording cannot, so its challenger can judge none of the lies.
    rig.warp(0).await?;
    println!("  $ {flood}");
    rig.run(LIAR.1, &flood).await?;
    rig.run(RELAYER.1, "popos-relayer --once").await?;

    wait(rig, (3 * terms.window / 4).0).await?;
    let mut narrator = Narrator::new(rig).await?.without_verdicts();
    narrator.run(CHALLENGER, "popos-challenger --once").await?;
    narrator.run(RELAYER, "popos-relayer --once").await?;
    let bridge = rig.snapshot(LIAR.1).await?;
    let held = count_lies(&bridge, |hold| matches!(hold, Hold::Held { .. }));
    ensure!(held == LIES && bridge.alarms.iter().flatten().count() == 1, "one alarm does not hold every lie");
    println!("   That one alarm holds all {held} lies until they are proven, and none of them can be.");

    wait(rig, (terms.window / 4 + terms.clock).0).await?;
    let mut narrator = Narrator::new(rig).await?.without_verdicts();
    narrator.run(CHALLENGER, "popos-challenger --once").await?;
    let lapsed = count_lies(&rig.snapshot(LIAR.1).await?, |hold| hold == Hold::Lapsed);
    rig.run(LIAR.1, &flood).await?;
    let bridge = rig.snapshot(LIAR.1).await?;
    ensure!(count_lies(&bridge, |_| true) == 0 && bridge.accepted == before.accepted, "a lie got through");
    println!(
        "   No lie got through: {} were slashed, and {lapsed} lapsed. The challenger now holds {:.4} ETH.",
        LIES - lapsed,
        f64::from(rig.balance(CHALLENGER.1).await?) / 1e18
    );
    println!("   One transaction stopped the flood.");
    Ok(())
}

/// `bridge` is as the liar sees it.
fn count_lies(bridge: &Snapshot, is_counted: impl Fn(Hold) -> bool) -> usize {
    bridge.pending().filter(|claim| claim.claimant == bridge.me && is_counted(bridge.hold(claim))).count()
}

async fn wait(rig: &Rig, seconds: u64) -> Result<()> {
    println!("  ... {} later ...", show_seconds(Seconds(seconds)));
    rig.anvil.warp(seconds).await
}
