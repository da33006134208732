//! `popos drill`.

use anyhow::{Context, Result, bail, ensure};
use tracing::warn;

use super::bots::BotOptions;
use crate::{
    bot::{Drill, Exercise},
    game::drill::Lie,
    input::{self, show_amount},
};

/// Those of anvil, Hardhat, Ganache and `geth --dev`. A URL on loopback says nothing: it may be a real node.
const LOCAL_CHAINS: [u64; 2] = [31337, 1337];
const MAX_GAMES: usize = 10_000;

#[derive(clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("exercise").required(true))]
pub struct Args {
    /// `committee:PERIOD` claims a tree that is false from that period on; `header` claims a false header
    #[arg(long, group = "exercise", value_parser = lie)]
    lie: Option<Lie>,
    /// Keep this many groundless challenges open on each pending claim, and play them slowly
    #[arg(long, group = "exercise", value_name = "N", value_parser = games)]
    harass: Option<usize>,
    /// Agree to lose the stakes, on a chain that is not a local one
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    bot: BotOptions,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (mut parts, data) = self.bot.player("drill", Vec::new())?;
        parts.reader.needs_peaks = self.lie.is_some();
        parts.watch.is_asleep = self.lie.is_none();
        let chain_id = parts.reader.file.chain_id;
        let (terms, is_local) = (parts.reader.read().await?.0.terms, LOCAL_CHAINS.contains(&chain_id));

        let (exercise, loss) = match (self.lie, self.harass.unwrap_or_default()) {
            (Some(lie), _) => (
                Exercise::Lie { lie, in_earnest: is_local },
                format!("its collateral of {}", show_amount(terms.collateral)),
            ),
            (None, count) => (
                Exercise::Harass { count, once: self.bot.once },
                format!(
                    "a bond of {} in each game, {count} at a time on every claim",
                    show_amount(terms.bond)
                ),
            ),
        };
        ensure!(
            is_local || self.yes,
            "this drill will lose {loss}, on chain {chain_id}; pass --yes to go on"
        );
        warn!("this drill will lose {loss}");
        if !is_local && self.lie.is_some() {
            warn!(
                "keep it running: if no challenger defeats the lie, the drill does, just before the window ends"
            );
        }
        self.bot.run(parts, Drill::new(exercise, &data)?).await
    }
}

pub fn lie(text: &str) -> Result<Lie> {
    let text = text.trim().to_lowercase();
    match text.split_once(':') {
        None if text == "header" => Ok(Lie::Header),
        Some((kind, period)) if kind.trim() == "committee" => input::number(period).map(Lie::Committee),
        _ => bail!("expected `header`, or `committee:` and a period"),
    }
}

fn games(text: &str) -> Result<usize> {
    let count = input::number(text).ok().filter(|count| (1..=MAX_GAMES).contains(count));
    count.with_context(|| format!("expected a number from 1 to {MAX_GAMES}"))
}
