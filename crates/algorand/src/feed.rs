//! One source of state proofs: an algod or a recording.

use std::{
    fmt,
    sync::{Mutex, MutexGuard, PoisonError},
};

use alloy::primitives::Bytes;
use anyhow::{Context, Result};
use popos_core::{input::checkpoint::CheckpointId, source::Evidence, units::Period};
use popos_runtime::{
    follow::{Feed, Location, Recording},
    net::Endpoint,
};
use serde::Deserialize;

use crate::{
    AlgorandCheckpoint, Certificate, Message, ROUNDS_PER_PERIOD, Voters,
    served::{self, Saved, Served},
};

/// How many periods a proof may lag behind the latest round. It usually comes within one.
const MAX_LAG: u64 = 8;
/// How many replies are remembered. Each names the voters of the next, and the latest is asked for at each poll.
const REMEMBERED: usize = 4;

pub struct AlgorandFeed {
    source: Source,
    replies: Mutex<Vec<(Message, Bytes)>>,
}

enum Source {
    Algod(Endpoint),
    Recording(Recording<Saved>),
}

impl AlgorandFeed {
    /// The message whose last round is this one, and its proof unless that is in a file of its own.
    async fn message(&self, round: u64) -> Result<Option<(Message, Option<Bytes>)>> {
        let algod = match &self.source {
            Source::Algod(algod) => algod,
            Source::Recording(recording) => {
                return saved(recording, |message| message.last_round == round).await;
            }
        };
        let mut found = self.replies().iter().find(|(message, _)| message.last_round == round).cloned();
        if found.is_none()
            && let Some(body) = algod.get_json(&format!("v2/stateproofs/{round}")).await?
        {
            let reply = Served::parse(&body).filter(|(message, _)| message.last_round == round);
            found =
                Some(reply.with_context(|| format!("its reply is not the state proof of round {round}"))?);
            let mut replies = self.replies();
            replies.splice(..0, found.clone());
            replies.truncate(REMEMBERED);
        }
        Ok(found.map(|(message, proof)| (message, Some(proof))))
    }

    /// The proof of this message that a recording has in a file of its own.
    async fn bare_proof(&self, voters: &Voters, message: &Message) -> Result<Option<Bytes>> {
        let Source::Recording(recording) = &self.source else { return Ok(None) };
        let is_it =
            |saved: &Saved| matches!(saved, Saved::Proof(proof) if served::is_for(proof, voters, message));
        Ok(match recording.find(is_it).await? {
            Some(Saved::Proof(proof)) => Some(proof),
            _ => None,
        })
    }

    fn replies(&self) -> MutexGuard<'_, Vec<(Message, Bytes)>> {
        self.replies.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Feed for AlgorandFeed {
    type Checkpoint = AlgorandCheckpoint;

    const NODE_KIND: &'static str = "algod";

    async fn anchor(&self, id: CheckpointId) -> Result<Option<Message>> {
        let found = match (&self.source, id.round) {
            (Source::Recording(recording), None) => {
                saved(recording, |message| message.digest() == id.hash).await?
            }
            (_, round) => {
                self.message(round.context("algod finds it only by its round; pass ROUND:HASH")?).await?
            }
        };
        Ok(found.map(|(message, _)| message))
    }

    /// The message before the latest, so that the latest proof can be verified from it.
    async fn latest_checkpoint(&self) -> Result<Option<CheckpointId>> {
        let Some(latest) = self.latest().await? else { return Ok(None) };
        let before = self.message(latest.message.last_round.saturating_sub(ROUNDS_PER_PERIOD)).await?;
        Ok(before
            .map(|(message, _)| CheckpointId { hash: message.digest(), round: Some(message.last_round) }))
    }

    async fn handover(&self, period: Period) -> Result<Option<Certificate>> {
        let round = period.0.saturating_mul(ROUNDS_PER_PERIOD);
        let Some((message, proof)) = self.message(round).await? else { return Ok(None) };
        let Some((before, _)) = self.message(round.saturating_sub(ROUNDS_PER_PERIOD)).await? else {
            return Ok(None);
        };
        let proof = match proof {
            Some(proof) => Some(proof),
            None => self.bare_proof(&before.next, &message).await?,
        };
        Ok(proof.map(|proof| Certificate { voters: before.next, message, proof }))
    }

    async fn latest(&self) -> Result<Option<Certificate>> {
        let round = match &self.source {
            Source::Algod(algod) => last_round(algod).await?,
            Source::Recording(recording) => {
                let recorded = recording.read().await?;
                let rounds = recorded
                    .items
                    .iter()
                    .filter_map(|saved| saved.message())
                    .map(|message| message.last_round);
                recorded.or_blame_files(rounds.max())?.unwrap_or_default()
            }
        };
        for lag in 0..MAX_LAG {
            if let Some(certificate) = self.handover(Period(round / ROUNDS_PER_PERIOD) - lag).await? {
                return Ok(Some(certificate));
            }
        }
        Ok(None)
    }

    fn distrust(&self) {
        self.replies().clear();
    }
}

async fn saved(
    recording: &Recording<Saved>,
    test: impl Fn(&Message) -> bool,
) -> Result<Option<(Message, Option<Bytes>)>> {
    Ok(match recording.find(|saved| saved.message().is_some_and(&test)).await? {
        Some(Saved::Message(message, proof)) => Some((*message, proof)),
        _ => None,
    })
}

async fn last_round(algod: &Endpoint) -> Result<u64> {
    #[derive(Deserialize)]
    #[serde(rename_all = "kebab-case")]
    struct Status {
        last_round: u64,
    }
    let status =
        algod.get_json("v2/status").await?.and_then(|body| serde_json::from_slice::<Status>(&body).ok());
    Ok(status.context("it does not answer /v2/status as algod does")?.last_round)
}

impl From<Location> for AlgorandFeed {
    fn from(location: Location) -> Self {
        let source = match location {
            // Base 64 makes a proof a third longer.
            Location::Node(endpoint) => {
                Source::Algod(endpoint.limited_to(3 * Certificate::MAX_BYTES as usize / 2))
            }
            Location::Folder(folder) => Source::Recording(Recording::new(folder, Saved::parse_all)),
        };
        Self { source, replies: Mutex::default() }
    }
}

impl fmt::Display for AlgorandFeed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.source {
            Source::Algod(algod) => algod.fmt(f),
            Source::Recording(recording) => recording.fmt(f),
        }
    }
}
