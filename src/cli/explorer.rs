//! `popos explorer`.

use std::{net::SocketAddr, time::Duration};

use alloy::primitives::Address;
use anyhow::Result;
use popos_apps::flags::SourceRpc;
use popos_chains::{AnySource, any_binding};
use popos_runtime::cli::{
    options::{self, Destination, Sources},
    stop_signal,
};
use tracing::info;

use crate::explorer::{self, Messages, Watcher};

#[derive(clap::Args)]
#[group(skip)]
#[command(mut_arg("source", |source| source.required(false)))]
pub struct Args {
    #[command(flatten)]
    destination: Destination,
    /// Where to serve the page; a port alone is one on loopback
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:9700", value_parser = options::socket)]
    listen: SocketAddr,
    /// How often to read the bridge
    #[arg(long, env = "POPOS_POLL", value_name = "DURATION", default_value = "6s", value_parser = options::poll)]
    poll: Duration,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    source_node: SourceRpc,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let (stop, reader) = (stop_signal()?, self.destination.reader(Address::ZERO, any_binding)?);
        let locations = self.sources.is_given().then(|| self.sources.locations()).transpose()?;
        let source =
            locations.map(|locations| AnySource::new(&reader.file, locations, Vec::new())).transpose()?;
        let source_node = self.source_node.is_given().then(|| self.source_node.open()).transpose()?;
        let messages =
            source_node.map(|source_node| Messages { bridge_file: self.destination.bridge, source_node });
        let watcher = Watcher::new(reader, source, messages.is_some(), self.poll)?;

        let listener = options::listen(self.listen).await?;
        info!("serving the explorer on http://{}", listener.local_addr()?);
        let router = explorer::router(watcher.subscribe(), messages, self.listen.ip().is_loopback());
        tokio::select! {
            served = axum::serve(listener, router) => Ok(served?),
            watched = watcher.run() => watched,
            () = stop => Ok(()),
        }
    }
}
