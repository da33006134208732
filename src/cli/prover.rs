//! `popos prover`.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Result, bail};
use axum::Router;
use popos_algorand::{AlgorandCheckpoint, AlgorandFeed};
use popos_cardano::{CardanoCheckpoint, MithrilFeed};
use popos_core::{
    input::checkpoint::CheckpointId,
    source::{Checkpoint, Evidence, History},
    units::Period,
};
use popos_runtime::{
    cli::options::{self, Sources},
    follow::Feed,
    progress,
};
use popos_sui::{SuiCheckpoint, SuiFeed};
use tokio::{net::TcpListener, sync::watch};
use tracing::{info, warn};

use super::{checkpoint::SourcedStart, drill, network::Network};
use crate::{
    client::unix_time,
    devnet::{Forgery, algorand::Accounts, cardano::Pools, sui::Validators},
    drill::strategy::Lie,
    prover::{self, Archive, CertificateProver, Liar, Prover},
};

const POLL: Duration = Duration::from_secs(6);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    start: SourcedStart,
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
        let network = self.start.network.open()?;
        let id = self.start.checkpoint.resolve(&network, &self.sources).await?;
        let hash = id.hash;
        // The period that is lied about is the seed of the liar's committee.
        let seed = !self.lie.unwrap_or_default().0;
        match network {
            Network::Beacon(network) => self.serve_beacon(&network, id).await,
            Network::Sui => {
                self.serve_certified::<SuiFeed>(id, SuiCheckpoint(hash), Validators::draw(seed, 4)?).await
            }
            Network::Cardano(network) => {
                self.serve_certified::<MithrilFeed>(
                    id,
                    CardanoCheckpoint { network, hash },
                    Pools::small(seed)?,
                )
                .await
            }
            Network::Algorand => {
                self.serve_certified::<AlgorandFeed>(id, AlgorandCheckpoint(hash), Accounts::draw(seed)).await
            }
        }
    }

    async fn serve_beacon(&self, network: &popos_beacon::Network, id: CheckpointId) -> Result<()> {
        let (sources, listener) = (self.sources.open()?, options::listen(self.listen).await?);
        let mut prover = Prover::new(network, sources, id.hash, unix_time()).await?;
        let mut liar = self.lie.map(|period| (Liar::new(prover.history().forks().clone(), period.0), period));
        let mut archive = |prover: &Prover| match &mut liar {
            Some((liar, period)) => liar.splice(&prover.archive()?, *period),
            None => prover.archive(),
        };

        // A source that fails part of the way still leaves something to serve.
        let mut trouble =
            match progress::during("verifying the source chain", prover.follow(unix_time())).await {
                Err(error) if prover.history().latest_finality().is_none() => return Err(error),
                outcome => log_change(None, outcome),
            };
        let history = watch::Sender::new(Arc::new(prover.history().clone()));
        let head_router = prover::head_router(self.sources.open()?, history.subscribe());
        let served = self.publish(listener, archive(&prover)?, head_router)?;
        loop {
            tokio::time::sleep(POLL).await;
            let followed = prover.follow(unix_time()).await;
            history.send_replace(Arc::new(prover.history().clone()));
            let published = archive(&prover).map(|archive| replace(&served, archive));
            trouble = log_change(trouble, followed.and(published));
        }
    }

    async fn serve_certified<F: Feed>(
        &self,
        id: CheckpointId,
        checkpoint: F::Checkpoint,
        liar: impl Forgery<Verifier = <F::Checkpoint as Checkpoint>::Verifier>,
    ) -> Result<()> {
        let (feeds, listener) = (self.sources.open::<F>()?, options::listen(self.listen).await?);
        let prover = CertificateProver::start(feeds, &checkpoint, id, POLL).await?;
        let archive = || match self.lie {
            Some(period) => prover::splice(&prover.archive()?, &liar, period),
            None => prover.archive(),
        };

        let mut slot = prover.latest_slot();
        let (served, mut trouble) = (self.publish(listener, archive()?, Router::new())?, None);
        loop {
            let is_new = std::mem::replace(&mut slot, prover.latest_slot()) != slot;
            let published = if is_new { archive().map(|archive| replace(&served, archive)) } else { Ok(()) };
            trouble = log_change(trouble, prover.check().and(published));
            tokio::time::sleep(POLL).await;
        }
    }

    /// Starts to answer clients from this archive, and from whichever replaces it.
    fn publish<C: Checkpoint>(
        &self,
        listener: TcpListener,
        archive: Archive<C>,
        other_routes: Router,
    ) -> Result<watch::Sender<Arc<Archive<C>>>> {
        if let Some(period) = self.lie {
            warn!("this prover lies about every committee from period {period} on");
        }
        info!("serving light clients on http://{}", listener.local_addr()?);
        log_header(&archive);
        let (served, receiver) = watch::channel(Arc::new(archive));
        tokio::spawn(axum::serve(listener, prover::router(receiver).merge(other_routes)).into_future());
        Ok(served)
    }
}

fn replace<C: Checkpoint>(served: &watch::Sender<Arc<Archive<C>>>, archive: Archive<C>) {
    if archive.finality_proof.finalized_slot() != served.borrow().finality_proof.finalized_slot() {
        log_header(&archive);
    }
    served.send_replace(Arc::new(archive));
}

fn log_header<C: Checkpoint>(archive: &Archive<C>) {
    info!(slot = archive.finality_proof.finalized_slot().0, period = archive.last_period().0, "finalized");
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
