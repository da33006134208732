//! The time and memory that the real relayer takes to clear a backlog of messages.

use std::path::Path;

use anyhow::{Result, ensure};
use popos_apps::messages::Inbound;
use serde::Serialize;

use super::messages::{PAYLOAD, RECIPIENT};
use crate::{
    bench::process::{self, Usage},
    devnet::{
        anvil::account,
        twins::{FINALITY, Twins},
    },
};

const START: u64 = 1_800_000_000;
const WINDOW: u64 = 3600;
const USER: u8 = 0;
const RELAYER: u8 = 1;

#[derive(Debug, Serialize)]
pub struct Clearing {
    pub messages: u64,
    /// The relayer's, with those that accept the header and prove the outbox.
    pub transactions: u64,
    #[serde(flatten)]
    pub usage: Usage,
}

/// The messages wait behind one header. One run of the relayer accepts that, and delivers them all.
pub async fn measure(anvil: &Path, programs: &Path, messages: u64) -> Result<Clearing> {
    let twins = Twins::start(programs, anvil, START, &[]).await?;
    let (away, rig) = (&twins.away, &twins.away.rig);
    rig.run(USER, "popos deploy --window 1h --clock 1h").await?;
    rig.run(USER, &away.line("popos add gateways")).await?;
    twins.send_many(away.deploy(USER, &RECIPIENT, &[]).await?, &PAYLOAD, messages).await?;

    let relay = away.line(&format!("popos-relayer --once --daily-gas {}", u64::MAX));
    twins.warp(FINALITY).await?;
    rig.run(RELAYER, &relay).await?;
    rig.anvil.warp(WINDOW).await?;
    let usage = process::run_measured(rig.command(RELAYER, &relay), &rig.path("log")).await?;

    let view = away.view().await?;
    let inbound = Inbound::find(&view, Inbound::place(&away.file()?)?).await?;
    let left = inbound.undelivered(&view, 0, messages).await?.len();
    ensure!(left == 0, "the relayer left {left} of {messages} messages");
    let nonce = view.nonce(account(RELAYER).address()).await?;
    // The first transaction was the claim.
    Ok(Clearing { messages, transactions: nonce.saturating_sub(1), usage })
}
