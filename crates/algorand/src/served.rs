//! State proofs and their messages, as algod and recordings give them. Nothing here does I/O.

use alloy::primitives::{B256, Bytes};
use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use popos_core::input;
use serde::{Deserialize, Serialize};

use crate::{Digest, Message, ROUNDS_PER_PERIOD, Voters, coins, proof::StateProof};

/// A reply to `/v2/stateproofs/ROUND`. Its bytes are in base 64.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Served {
    message: ServedMessage,
    state_proof: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ServedMessage {
    block_headers_commitment: String,
    voters_commitment: String,
    ln_proven_weight: u64,
    first_attested_round: u64,
    last_attested_round: u64,
}

/// Messages under their MessagePack names and in hex, after the voters of the first of them.
#[derive(Deserialize)]
struct Messages {
    anchor: Option<ShortMessage>,
    messages: Vec<ShortMessage>,
}

#[derive(Deserialize)]
struct ShortMessage {
    #[serde(rename = "P")]
    p: u64,
    v: Digest,
    #[serde(default)]
    b: B256,
    #[serde(default)]
    f: u64,
    #[serde(default)]
    l: u64,
}

/// What a file of a recording holds.
#[derive(Clone)]
pub enum Saved {
    /// A message, with its proof if the file has that too.
    Message(Box<Message>, Option<Bytes>),
    /// A proof in a file of its own, which does not say what its message is.
    Proof(Bytes),
}

impl Served {
    pub fn new(message: &Message, proof: &[u8]) -> Self {
        let message = ServedMessage {
            block_headers_commitment: BASE64_STANDARD.encode(message.headers_root),
            voters_commitment: BASE64_STANDARD.encode(message.next.commitment),
            ln_proven_weight: message.next.ln_proven_weight,
            first_attested_round: message.first_round,
            last_attested_round: message.last_round,
        };
        Self { message, state_proof: BASE64_STANDARD.encode(proof) }
    }

    /// The message and the proof in a reply.
    pub fn parse(bytes: &[u8]) -> Option<(Message, Bytes)> {
        let Self { message, state_proof } = serde_json::from_str(&input::text(bytes)?).ok()?;
        let decode = |text| BASE64_STANDARD.decode(text).ok();
        let next = Voters {
            commitment: decode(message.voters_commitment)?.as_slice().try_into().ok()?,
            ln_proven_weight: message.ln_proven_weight,
        };
        let headers_root = decode(message.block_headers_commitment)?.as_slice().try_into().ok()?;
        let (first_round, last_round) = (message.first_attested_round, message.last_attested_round);
        Some((Message { headers_root, first_round, last_round, next }, decode(state_proof)?.into()))
    }
}

impl Saved {
    pub fn message(&self) -> Option<&Message> {
        match self {
            Self::Message(message, _) => Some(message),
            Self::Proof(_) => None,
        }
    }

    /// Reads a saved reply of algod, a list of messages, or a bare proof.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>> {
        if StateProof::decode(bytes).is_some_and(|proof| !proof.reveals.is_empty()) {
            return Ok(vec![Self::Proof(Bytes::copy_from_slice(bytes))]);
        }
        if let Some((message, proof)) = Served::parse(bytes) {
            return Ok(vec![Self::Message(message.into(), Some(proof))]);
        }
        let listed = input::text(bytes).and_then(|text| serde_json::from_str(&text).ok());
        let Messages { anchor, messages } =
            listed.context("it is no state proof, and no list of messages")?;
        // Voters alone stand for a message with no root, in the period before the first.
        let anchor = anchor.zip(messages.first()).map(|(anchor, first)| ShortMessage {
            f: first.f.saturating_sub(ROUNDS_PER_PERIOD),
            l: first.l.saturating_sub(ROUNDS_PER_PERIOD),
            ..anchor
        });
        let saved = |ShortMessage { p, v, b, f, l }| {
            let next = Voters { commitment: v, ln_proven_weight: p };
            Self::Message(Message { headers_root: b, first_round: f, last_round: l, next }.into(), None)
        };
        Ok(anchor.into_iter().chain(messages).map(saved).collect())
    }
}

/// Whether a bare proof is meant for this message. Its coins tell, and no signature is checked.
pub fn is_for(proof: &[u8], voters: &Voters, message: &Message) -> bool {
    StateProof::decode(proof).is_some_and(|proof| coins::are_held(&proof, voters, message.digest()))
}
