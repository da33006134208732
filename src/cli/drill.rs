//! `popos drill`.

use anyhow::{Context, Result, bail, ensure};
use popos_chains::{AnySource, Chain, any_binding};
use popos_core::{input, show::show_amount, units::Period};
use popos_relayer::Defences;
use popos_runtime::{
    bot::Role,
    cli::{
        bot::{BotOptions, Connection},
        options::Sources,
    },
    destination::BridgeFile,
};
use tracing::warn;

use crate::{
    devnet::{cardano::Pools, sui::Validators},
    drill::{
        CertificateForger, EthereumForger, Forger,
        role::{Drill, Exercise, Flooder, Judged},
        strategy::Lie,
    },
};

/// Those of anvil, Hardhat, Ganache and `geth --dev`. A URL on loopback says nothing: it may be a real node.
const LOCAL_CHAINS: [u64; 2] = [31337, 1337];
const MAX_COUNT: usize = 10_000;

#[derive(clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("exercise").required(true))]
pub struct Args {
    /// `committee:PERIOD` claims a tree that is false from that period on; `header` claims a false header
    #[arg(long, group = "exercise", value_parser = lie)]
    lie: Option<Lie>,
    /// Keep this many groundless challenges open on each pending claim, and play them slowly
    #[arg(long, group = "exercise", value_name = "N", value_parser = count)]
    harass: Option<usize>,
    /// Post this many lies at once and play dirty: copies, decoys, self-challenges, log spam, dust, late moves
    #[arg(long, group = "exercise", value_name = "N", value_parser = count)]
    flood: Option<usize>,
    /// Agree to lose the stakes, on a chain that is not a local one
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    bot: BotOptions,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let locations = self.sources.locations()?;
        let (mut connection, data) = self.bot.connect("drill", any_binding).await?;
        let tells_lies = self.harass.is_none();
        connection.reader.interest.peaks = tells_lies;
        let BridgeFile { chain_id, address: bridge, .. } = connection.reader.file;
        let source = AnySource::new(&connection.reader.file, locations, Vec::new())?;
        let ((terms, _), is_local) = (connection.reader.terms().await?, LOCAL_CHAINS.contains(&chain_id));

        let (collateral, bond) = (show_amount(terms.collateral), show_amount(terms.bond));
        let loss = match (self.flood, self.harass) {
            (Some(count), _) => format!("up to {count} times its collateral of {collateral}"),
            (_, Some(count)) => format!("a bond of {bond} in each game, {count} at a time on every claim"),
            (None, None) => format!("its collateral of {collateral}"),
        };
        ensure!(
            is_local || self.yes,
            "this drill will lose {loss}, on chain {chain_id}; pass --yes to go on"
        );
        warn!("this drill will lose {loss}");
        if !is_local && tells_lies {
            warn!(
                "keep it running: if no challenger stops a lie, the drill does, just before the window ends"
            );
        }

        let forger = forger(Chain::of(&connection.reader.file)?)?;
        let defences = Defences::open(&data, connection.reader.binding)?;
        match (self.flood, self.lie) {
            (Some(count), _) => {
                let flooder = Flooder::new(count as u64, is_local, bridge, forger, defences, &data);
                self.run_liar(connection, source, Judged::new(flooder, forger, bridge, is_local, &data)?)
                    .await
            }
            (None, Some(lie)) => {
                let liar = Drill::new(Exercise::Lie { lie, in_earnest: is_local }, forger, defences, &data);
                self.run_liar(connection, source, Judged::new(liar, forger, bridge, is_local, &data)?).await
            }
            (None, None) => {
                let exercise =
                    Exercise::Harass { count: self.harass.unwrap_or_default(), once: self.bot.once };
                self.bot
                    .run(connection, source.unfollowed(), Drill::new(exercise, forger, defences, &data))
                    .await
            }
        }
    }

    /// A single step succeeds if it did what was due. A whole drill succeeds only if its lies were defeated.
    async fn run_liar(
        &self,
        connection: Connection,
        source: AnySource,
        liar: Judged<impl Role>,
    ) -> Result<()> {
        let outcome = liar.outcome();
        self.bot.run(connection, source, liar).await?;
        if self.bot.once {
            outcome.log();
            return Ok(());
        }
        outcome.require_defeat()
    }
}

/// The chain's forger, which lasts as long as the process. No simulated chain draws its committee.
fn forger(chain: Chain) -> Result<&'static dyn Forger> {
    Ok(match chain {
        Chain::Ethereum => &EthereumForger,
        Chain::Sui => Box::leak(Box::new(CertificateForger(Validators::draw(u64::MAX, 4)?))),
        Chain::Cardano => Box::leak(Box::new(CertificateForger(Pools::small(u64::MAX)?))),
    })
}

pub fn lie(text: &str) -> Result<Lie> {
    let text = text.trim().to_lowercase();
    match text.split_once(':') {
        None if text == "header" => Ok(Lie::Header),
        Some((kind, period)) if kind.trim() == "committee" => {
            input::number(period).map(Period).map(Lie::Committee)
        }
        _ => bail!("expected `header`, or `committee:` and a period"),
    }
}

pub fn count(text: &str) -> Result<usize> {
    let count = input::number(text).ok().filter(|count| (1..=MAX_COUNT).contains(count));
    count.with_context(|| format!("expected a number from 1 to {MAX_COUNT}"))
}
