//! The block that every answer is checked against, kept fresh by a light client.

use std::time::Duration;

use alloy::primitives::B256;
use popos_beacon::light::BeaconCheckpoint;
use popos_core::{
    show::show_time,
    source::{Header, SlotClock},
    units::{Slot, Timestamp},
};
use tokio::sync::watch;
use tracing::{info, warn};

use super::error::{Error, Result};
use crate::client::{Client, Failure, Report, Settings, unix_time};

const POLL: Duration = Duration::from_secs(6);

#[derive(Clone, Copy, Debug)]
pub struct Finalized {
    /// Zero before Capella.
    pub block_hash: B256,
    /// When the header becomes stale, by the local clock, which unlike a timer runs on while the machine sleeps.
    pub fresh_until: Timestamp,
}

impl Finalized {
    pub fn new(header: &Header, clock: SlotClock, settings: &Settings<BeaconCheckpoint>) -> Self {
        let left = (Timestamp(clock.time_of(header.slot)) + settings.max_age).since(settings.now());
        Self { block_hash: header.execution_block_hash, fresh_until: unix_time() + left }
    }

    pub(super) fn hash(&self) -> Result<B256> {
        if self.block_hash.is_zero() {
            return Err(Error::Unverified("no finalized block is known yet; wait for the sync".into()));
        }
        if unix_time() > self.fresh_until {
            let since = show_time(self.fresh_until);
            return Err(Error::Unverified(format!(
                "the finalized block has been stale since {since}; check the provers, or raise --max-age"
            )));
        }
        Ok(self.block_hash)
    }
}

/// Syncs again and again, after the one that gave `last`. It outlasts any outage, and ends only on proof that a
/// committee signed two ways.
pub async fn follow(
    mut client: Client<BeaconCheckpoint>,
    mut last: Report<BeaconCheckpoint>,
    clock: SlotClock,
    finalized: watch::Sender<Finalized>,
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
                finalized.send_replace(Finalized::new(&header, clock, client.settings()));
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
