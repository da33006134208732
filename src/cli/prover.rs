//! `popos prover`.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Result, bail};
use popos_core::{source::History, units::Period};
use popos_ethereum::{flags::Beacons, source};
use popos_runtime::cli::options;
use tokio::sync::watch;
use tracing::{info, warn};

use super::{drill, sync::Start};
use crate::{
    client::unix_time,
    drill::strategy::Lie,
    prover::{self, Liar, Prover},
};

const POLL: Duration = Duration::from_secs(6);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    beacons: Beacons,
    #[command(flatten)]
    start: Start,
    /// Where to answer clients; a port alone is one on loopback
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:9600", value_parser = options::socket)]
    listen: SocketAddr,
    /// Serve a history that is false from this period on, to test clients
    #[arg(long, value_name = "committee:PERIOD", value_parser = false_period)]
    lie: Option<Period>,
}

impl Args {
    pub async fn run(self) -> Result<()> {
        let stop = popos_runtime::cli::stop_signal()?;
        tokio::select! {
            outcome = self.serve() => outcome,
            () = stop => Ok(()),
        }
    }

    async fn serve(self) -> Result<()> {
        let (sources, network) = (self.beacons.open()?, source::network(&self.start.network)?);
        let listener = options::listen(self.listen).await?;
        let mut prover = Prover::new(&network, sources, self.start.checkpoint, unix_time()).await?;
        let mut liar = self.lie.map(|period| (Liar::new(prover.history().forks().clone(), period.0), period));
        let mut archive = |prover: &Prover| match &mut liar {
            Some((liar, period)) => liar.splice(&prover.archive()?, *period).map(Arc::new),
            None => prover.archive().map(Arc::new),
        };

        // A source that fails part of the way still leaves something to serve.
        let mut trouble = match prover.follow(unix_time()).await {
            Err(error) if prover.history().latest_finality().is_none() => return Err(error),
            outcome => log_change(None, outcome),
        };
        let (served, receiver) = watch::channel(archive(&prover)?);
        if let Some(period) = self.lie {
            warn!("this prover lies about every committee from period {period} on");
        }
        info!("serving light clients on http://{}", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, prover::router(receiver)).into_future());

        let mut logged = None;
        loop {
            let (slot, period) = {
                let served = served.borrow();
                (served.finality_proof.finalized.slot, served.last_period().0)
            };
            if logged.replace(slot) != Some(slot) {
                info!(slot, period, "finalized");
            }
            tokio::time::sleep(POLL).await;
            let followed = prover.follow(unix_time()).await;
            let published = archive(&prover).map(|archive| drop(served.send_replace(archive)));
            trouble = log_change(trouble, followed.and(published));
        }
    }
}

/// Warns of an error once, however long it lasts.
fn log_change(last: Option<String>, outcome: Result<()>) -> Option<String> {
    let trouble = format!("{:#}", outcome.err()?);
    if last.as_ref() != Some(&trouble) {
        warn!("{trouble}");
    }
    Some(trouble)
}

fn false_period(text: &str) -> Result<Period> {
    match drill::lie(text) {
        Ok(Lie::Committee(period)) => Ok(period),
        _ => bail!("expected `committee:` and a period"),
    }
}
