//! The command line of `popos-relayer`.

use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, builder::BoolishValueParser};
use popos_apps::execution::STATE_SLOTS;
use popos_chains::{AnySource, any_binding};
use popos_core::{input, units::Seconds};
use popos_runtime::cli::{
    self,
    bot::BotOptions,
    config,
    options::{Common, Sources},
};

use crate::{
    Defences, Relayer,
    deliveries::{Delivering, DeliveryFlags},
    strategy::Policy,
};

/// Claims finalized headers on a popos bridge, defends them, and collects its collateral.
#[derive(Parser)]
#[command(name = "popos-relayer", version)]
pub struct Flags {
    /// The least source time between headers. Without it, the next claim is made when the last is accepted
    #[arg(long, env = "POPOS_CADENCE", value_name = "DURATION", value_parser = input::seconds)]
    cadence: Option<Seconds>,
    /// Prove each header at once, where the bridge allows it: no window and no stake, for more gas
    #[arg(long, env = "POPOS_INSTANT", value_parser = BoolishValueParser::new())]
    instant: bool,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    bot: BotOptions,
    #[command(flatten)]
    deliveries: DeliveryFlags,
    #[command(flatten)]
    common: Common,
}

/// The whole program.
pub fn main() -> ExitCode {
    let (flags, file) = config::parse::<Flags>(|_, _| None);
    cli::run(&flags.common, &file, flags.run())
}

impl Flags {
    async fn run(&self) -> Result<()> {
        let locations = self.sources.locations()?;
        let (mut connection, data) = self.bot.connect("relayer", any_binding).await?;
        connection.reader.interest.peaks = true;
        let source = AnySource::new(&connection.reader.file, locations, Vec::new())?;

        let courier = self.deliveries.courier(&connection.reader.file, &data)?;
        let state_slots = courier.is_some().then_some(STATE_SLOTS);
        let policy = Policy { cadence: self.cadence, instant: self.instant, state_slots, hold: false };
        let relayer = Relayer::new(policy, Defences::open(&data, connection.reader.binding)?);
        match courier {
            Some(courier) => self.bot.run(connection, source, Delivering::new(relayer, courier)).await,
            None => self.bot.run(connection, source, relayer).await,
        }
    }
}
