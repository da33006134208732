//! Keeps the finalized block fresh with a light client.

use std::time::Duration;

use popos_beacon::light::BeaconCheckpoint;
use popos_core::{
    source::{Header, SlotClock},
    units::{Slot, Timestamp},
};
use tokio::sync::watch;
use tracing::{info, warn};

use super::Heads;
use crate::client::{Client, Failure, Report, Settings, unix_time};

const POLL: Duration = Duration::from_secs(6);

/// When a finalized header becomes stale, by the local clock.
pub fn fresh_until(header: &Header, clock: SlotClock, settings: &Settings<BeaconCheckpoint>) -> Timestamp {
    unix_time() + (Timestamp(clock.time_of(header.slot)) + settings.max_age).since(settings.now())
}

/// Syncs again and again, after the one that gave `last`. It outlasts any outage, and ends only on proof that a
/// committee signed two ways.
pub async fn follow_finality(
    mut client: Client<BeaconCheckpoint>,
    mut last: Report<BeaconCheckpoint>,
    clock: SlotClock,
    heads: watch::Sender<Heads>,
) -> Failure {
    let mut latest = last.outcome.unwrap_or_default();
    loop {
        tokio::time::sleep(POLL).await;
        let report = client.sync().await;
        for (now, _) in report.provers.iter().zip(&last.provers).filter(|(now, was)| now.fate != was.fate) {
            info!("prover {now}");
        }
        match report.outcome {
            Ok(header) if header.slot > latest.slot || header == latest => {
                if header != latest {
                    info!(slot = header.slot, block = %header.execution_block_hash, "finalized");
                }
                latest = header;
                heads.send_modify(|heads| {
                    heads.finalize(&header, fresh_until(&header, clock, client.settings()))
                });
            }
            Ok(header) if header.slot == latest.slot => return Failure::Equivocation(Slot(header.slot)),
            // Only provers that lag have answered.
            Ok(_) => {}
            Err(failure @ (Failure::NoSurvivor | Failure::UnknownFork(_))) if last.outcome.is_ok() => {
                warn!("{failure}")
            }
            Err(Failure::NoSurvivor | Failure::UnknownFork(_)) => {}
            Err(failure) => return failure,
        }
        last = report;
    }
}
