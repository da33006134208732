//! One prover as a client asks it. Every reply is bounded in time and length, and has the shape that was asked for.

use std::{
    fmt,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use alloy::primitives::B256;
use axum::http::StatusCode;
use popos_core::{
    source::{Checkpoint, Evidence},
    tree::Position,
    units::LeafIndex,
};
use popos_runtime::net::{Endpoint, NetError, Reply};
use ssz::{Decode, DecodeError};

use super::report::{Fate, Fault};
use crate::prover::wire::{LeafProof, MEDIA_TYPE, Request, Statement, Tip};

pub struct Remote {
    endpoint: Endpoint,
    timeout: Duration,
    max_evidence_bytes: u64,
    max_anchor_bytes: u64,
    requests: AtomicU64,
}

impl Remote {
    /// A prover of the chain that `C` is a checkpoint of.
    pub fn new<C: Checkpoint>(endpoint: Endpoint, timeout: Duration) -> Self {
        let (max_evidence_bytes, max_anchor_bytes) = (C::Evidence::MAX_BYTES, C::MAX_ANCHOR_BYTES);
        Self { endpoint, timeout, max_evidence_bytes, max_anchor_bytes, requests: AtomicU64::new(0) }
    }

    /// The same prover, for requests that must not hold up a sync.
    pub fn separate(&self) -> Self {
        Self { endpoint: self.endpoint.separate(), requests: AtomicU64::new(0), ..*self }
    }

    pub fn requests(&self) -> u64 {
        self.requests.load(Ordering::Relaxed)
    }

    pub async fn statement<C: Checkpoint>(&self) -> Result<Statement<C>, Fault> {
        self.ask(Request::Claim, |_| true).await
    }

    pub async fn tip(&self, size: u64) -> Result<Tip, Fault> {
        self.ask(Request::Tip { size }, |tip: &Tip| tip.has_size(size)).await
    }

    pub async fn open(&self, node: Position, levels: u8) -> Result<Vec<B256>, Fault> {
        let count = node.descendants(levels).count();
        self.ask(Request::Open { node, levels }, |hashes: &Vec<B256>| hashes.len() == count).await
    }

    pub async fn proof<E: Evidence>(&self, leaf: LeafIndex) -> Result<LeafProof<E>, Fault> {
        self.ask(Request::Proof { leaf }, |proof: &LeafProof<E>| proof.before.has_size(leaf.0)).await
    }

    pub async fn committees(&self, leaf: LeafIndex, count: u64) -> Result<Vec<B256>, Fault> {
        self.ask(Request::Committees { leaf, count }, |list: &Vec<B256>| list.len() as u64 == count).await
    }

    pub async fn handovers<E: Evidence>(&self, leaf: LeafIndex, count: u64) -> Result<Vec<E>, Fault> {
        let request = Request::Handovers { leaf, count };
        // Unbounded, the decoder would reserve room for as many items as the first offset announces.
        let list =
            ssz::decode_list_of_variable_length_items(&self.fetch(request).await?, Some(count as usize));
        shaped(request, list, |list: &Vec<E>| list.len() as u64 == count)
    }

    /// The prover's optimistic head, in the format `H` of its chain.
    pub async fn head<H: Decode>(&self) -> Result<H, Fault> {
        let reply = self.get(Request::Head).await?;
        if reply.status == StatusCode::BAD_REQUEST {
            return Err(
                Fate::Garbled.because("its release of popos is too old to serve one; upgrade that prover")
            );
        }
        shaped(Request::Head, H::from_ssz_bytes(&self.body_of(reply)?), |_| true)
    }

    async fn ask<T: Decode>(&self, request: Request, fits: impl Fn(&T) -> bool) -> Result<T, Fault> {
        shaped(request, T::from_ssz_bytes(&self.fetch(request).await?), fits)
    }

    async fn fetch(&self, request: Request) -> Result<Vec<u8>, Fault> {
        self.body_of(self.get(request).await?)
    }

    fn body_of(&self, reply: Reply) -> Result<Vec<u8>, Fault> {
        if !reply.status.is_success() {
            return Err(Fate::Garbled.because(self.endpoint.refusal(&reply)));
        }
        Ok(reply.body)
    }

    async fn get(&self, request: Request) -> Result<Reply, Fault> {
        let (endpoint, route) = (
            self.endpoint
                .limited_to(request.max_reply_bytes(self.max_evidence_bytes, self.max_anchor_bytes))
                .impatient(),
            request.route(),
        );
        let get = || {
            self.requests.fetch_add(1, Ordering::Relaxed);
            endpoint.get(&route, &[], MEDIA_TYPE)
        };
        // One broken connection must not cost the honest prover its game.
        let twice = async {
            match get().await {
                Err(NetError::Unreachable(..)) => get().await,
                reply => reply,
            }
        };
        match tokio::time::timeout(self.timeout, twice).await {
            Ok(Ok(reply)) => Ok(reply),
            Ok(Err(error @ NetError::Unreachable(..))) => Err(Fate::Silent.because(error)),
            Ok(Err(error)) => Err(Fate::Garbled.because(error)),
            Err(_) => {
                Err(Fate::Silent.because(format!("it did not answer /{route} within {:?}", self.timeout)))
            }
        }
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.endpoint.fmt(f)
    }
}

fn shaped<T>(request: Request, reply: Result<T, DecodeError>, fits: impl Fn(&T) -> bool) -> Result<T, Fault> {
    let malformed = || Fate::Garbled.because(format!("its reply to /{} is malformed", request.route()));
    reply.ok().filter(fits).ok_or_else(malformed)
}
