//! A prover: it follows the source chain from a checkpoint, and answers light clients over HTTP.

mod archive;
mod lie;
pub mod wire;

use std::sync::Arc;

use alloy::primitives::B256;
use anyhow::{Context, Result};
pub use archive::Archive;
use axum::{
    Router,
    extract::State,
    http::{StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::get,
};
pub use lie::Liar;
use tokio::sync::watch;
use wire::{Anchor, MAX_COMMITTEES, MAX_HANDOVERS, MAX_LEVELS, MEDIA_TYPE, Request, VERSION};

use crate::{
    beacon::{Network, SlotClock, period_of},
    history::History,
    source::{Follower, Origin, Source},
};

pub struct Prover {
    anchor: Anchor,
    clock: SlotClock,
    follower: Follower,
}

impl Prover {
    pub async fn new(network: &Network, sources: Vec<Source>, checkpoint: B256, now: u64) -> Result<Self> {
        let Origin { forks, slot_clock, committee, bootstrap, .. } =
            Origin::find(&sources, network, checkpoint, now).await?;
        let anchor = Anchor::new(&forks, slot_clock, &bootstrap)?;
        let mut history = History::new(forks, anchor.period(), 0, anchor.committee);
        history.add_keys(anchor.period(), &committee);
        Ok(Self { anchor, clock: slot_clock, follower: Follower::new(sources, history) })
    }

    pub fn history(&self) -> &History {
        &self.follower.history
    }

    /// Appends what the sources have by the time `now`. After an error, what was verified is still kept.
    pub async fn follow(&mut self, now: u64) -> Result<()> {
        let outcome = self.follower.sync(period_of(self.clock.slot_at(now))).await;
        // Only a challenger judges past headers.
        self.follower.history.forget_before(0, u64::MAX);
        outcome
    }

    pub fn archive(&self) -> Result<Archive> {
        Archive::of(&self.anchor, self.history())
            .context("the sources have no finalized header after the checkpoint; wait, or use an older one")
    }
}

/// Answers each request from the latest archive.
pub fn router(archive: watch::Receiver<Arc<Archive>>) -> Router {
    Router::new().fallback(get(answer)).with_state(archive)
}

async fn answer(State(archive): State<watch::Receiver<Arc<Archive>>>, uri: Uri) -> Response {
    let Some(request) = Request::parse(uri.path().trim_start_matches('/')) else {
        let why = format!(
            "no such request: this prover speaks {VERSION}, with at most {MAX_HANDOVERS} handovers, \
             {MAX_COMMITTEES} committees or {MAX_LEVELS} levels at once"
        );
        return (StatusCode::BAD_REQUEST, why).into_response();
    };
    let archive = Arc::clone(&archive.borrow());
    match archive.answer(request) {
        Some(reply) => ([(header::CONTENT_TYPE, MEDIA_TYPE)], reply).into_response(),
        None => (StatusCode::NOT_FOUND, "that lies outside this prover's tree").into_response(),
    }
}
