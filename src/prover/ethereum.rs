//! Keeps an archive of Ethereum current.

use alloy::primitives::B256;
use anyhow::{Context, Result};
use popos_beacon::{
    LIMITS, Network,
    history::BeaconHistory,
    light::{Anchor, BeaconCheckpoint},
};
use popos_core::{source::Calendar, units::Timestamp};
use popos_ethereum::source::{Follower, Origin, Source};

use super::Archive;

/// Follows a beacon chain from a checkpoint.
pub struct Prover {
    anchor: Anchor,
    calendar: Calendar,
    follower: Follower,
}

impl Prover {
    pub async fn new(
        network: &Network,
        sources: Vec<Source>,
        checkpoint: B256,
        now: Timestamp,
    ) -> Result<Self> {
        let Origin { forks, slot_clock, committee, bootstrap, .. } =
            Origin::find(&sources, network, checkpoint, now.0).await?;
        let anchor = Anchor::new(&forks, slot_clock, &bootstrap)?;
        let mut history = BeaconHistory::new(forks, anchor.period().0, 0, anchor.committee);
        history.add_keys(anchor.period().0, &committee);
        Ok(Self {
            anchor,
            calendar: Calendar::new(slot_clock, LIMITS),
            follower: Follower::new(sources, history),
        })
    }

    pub fn history(&self) -> &BeaconHistory {
        &self.follower.history
    }

    /// Appends what the sources have by the time `now`. After an error, what was verified is still kept.
    pub async fn follow(&mut self, now: Timestamp) -> Result<()> {
        let outcome = self.follower.sync(self.calendar.period_at(now).0).await;
        // Only a challenger judges past headers.
        self.follower.history.forget_before(0, u64::MAX);
        outcome
    }

    pub fn archive(&self) -> Result<Archive<BeaconCheckpoint>> {
        Archive::of(&self.anchor, self.calendar, self.history())
            .context("the sources have no finalized header after the checkpoint; wait, or use an older one")
    }
}
