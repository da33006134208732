//! The provers and the link. They get one thread of their own, so that its CPU time can be told from the client's.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use cpu_time::{ProcessTime, ThreadTime};
use popos_core::source::Checkpoint;
use tokio::{
    net::TcpListener,
    runtime::{Builder, Handle},
    sync::{oneshot, watch},
};

use super::link::Link;
use crate::prover::{self, Archive};

pub struct Stage {
    pub urls: Vec<String>,
    pub link: Arc<Link>,
    runtime: Handle,
    /// The thread ends when this is dropped.
    _running: oneshot::Sender<()>,
}

impl Stage {
    pub async fn start<C: Checkpoint>(archives: Vec<Archive<C>>, round_trip: Duration) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, (running, stopped)) = (runtime.handle().clone(), oneshot::channel());
        std::thread::spawn(move || runtime.block_on(stopped));

        let link = Arc::new(Link::new(round_trip));
        let mut urls = Vec::new();
        for archive in archives {
            urls.push(handle.spawn(serve(archive, link.clone())).await??);
        }
        Ok(Self { urls, link, runtime: handle, _running: running })
    }

    /// What the rest of the process has used so far.
    pub async fn client_cpu_time(&self) -> Result<Duration> {
        let stage =
            self.runtime.spawn(async { ThreadTime::try_now().map(|time| time.as_duration()) }).await??;
        Ok(ProcessTime::try_now()?.as_duration().saturating_sub(stage))
    }
}

/// Starts a prover behind the link, and returns its URL.
async fn serve<C: Checkpoint>(archive: Archive<C>, link: Arc<Link>) -> Result<String> {
    let (front, back) = (TcpListener::bind("127.0.0.1:0").await?, TcpListener::bind("127.0.0.1:0").await?);
    let url = format!("http://{}", front.local_addr()?);
    tokio::spawn(link.relay(front, back.local_addr()?));
    tokio::spawn(axum::serve(back, prover::router(watch::channel(Arc::new(archive)).1)).into_future());
    Ok(url)
}
