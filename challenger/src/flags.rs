//! The command line of `popos-challenger`.

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, builder::BoolishValueParser};
use popos_chains::{AnySource, any_binding};
use popos_core::{input, units::Seconds};
use popos_runtime::{
    cli::{
        self,
        bot::BotOptions,
        config,
        options::{Common, Sources},
    },
    net::Endpoint,
};

use crate::{Challenger, Confirmed};

/// Watches a popos bridge, and defeats every claim that the source chain contradicts.
#[derive(Parser)]
#[command(name = "popos-challenger", version)]
pub struct Flags {
    /// Need no key and send nothing: only report what is false
    #[arg(long, env = "POPOS_WATCH_ONLY", value_parser = BoolishValueParser::new())]
    watch_only: bool,
    /// How long before a window ends to stop whatever is not known to be true [default: a quarter of the window]
    #[arg(long, env = "POPOS_MARGIN", value_name = "DURATION", value_parser = input::seconds)]
    margin: Option<Seconds>,
    /// A Beacon API URL that you run yourself, trusted for a block's execution hash if no source can prove it
    #[arg(long, env = "POPOS_OWN_NODE", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    own_node: Vec<String>,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    bot: BotOptions,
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
        let own_nodes = self.own_node.iter().map(|url| Endpoint::new(url).context("bad --own-node"));
        let (own_nodes, locations) = (own_nodes.collect::<Result<_>>()?, self.sources.locations()?);
        let (mut connection, challenger, _locked) = if self.watch_only {
            (self.bot.connect_watching(any_binding)?, Challenger::watching(self.margin), None)
        } else {
            let (connection, data) = self.bot.connect("challenger", any_binding).await?;
            (connection, Challenger::new(self.margin, Confirmed::open(&data)), Some(data))
        };
        connection.reader.interest.past_games = true;
        let source = AnySource::new(&connection.reader.file, locations, own_nodes)?;
        self.bot.run(connection, source, challenger).await
    }
}
