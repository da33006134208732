//! A client of a full node's `LedgerService`.

use std::fmt;

use alloy::primitives::{B256, Bytes};
use anyhow::{Context, Result, bail};
use popos_runtime::net::Endpoint;
use prost::Message;
use sui_sdk_types::{Bitmap, Digest};

use super::{
    messages::{
        Checkpoint, Encoded, Epoch, ExecutedTransaction, FieldMask, GetCheckpointRequest, GetEpochRequest,
        GetTransactionRequest, Response,
    },
    web::{self, Frames},
};
use crate::{Signed, Whole};

/// A checkpoint's contents or a transaction's events may be far larger than a summary, but not than this.
const MAX_REPLY_BYTES: usize = 4 << 20;
const OK: &str = "0";
const NOT_FOUND: &str = "5";

/// Which checkpoint is meant.
#[derive(Clone, Copy, Debug)]
pub enum Which {
    Latest,
    Sequence(u64),
    Digest(B256),
}

pub struct Client(Endpoint);

impl Client {
    pub fn new(endpoint: Endpoint) -> Self {
        Self(endpoint.limited_to(MAX_REPLY_BYTES))
    }

    pub async fn checkpoint(&self, which: Which) -> Result<Option<Signed>> {
        self.get_checkpoint(which, &["summary.bcs", "signature"]).await?.map(signed).transpose()
    }

    /// `None` if the epoch is not over.
    pub async fn last_checkpoint(&self, epoch: u64) -> Result<Option<Signed>> {
        let request = GetEpochRequest { epoch: Some(epoch), read_mask: mask(&["last_checkpoint"]) };
        match self.call::<Epoch>("GetEpoch", request).await?.and_then(|epoch| epoch.last_checkpoint) {
            Some(sequence) => self.checkpoint(Which::Sequence(sequence)).await,
            None => Ok(None),
        }
    }

    pub async fn transaction(&self, digest: B256) -> Result<Option<Whole>> {
        let read_mask = mask(&["effects.bcs", "events.bcs", "checkpoint"]);
        let request = GetTransactionRequest { digest: Some(base58(digest)), read_mask };
        let Some(executed) = self.call::<ExecutedTransaction>("GetTransaction", request).await? else {
            return Ok(None);
        };
        let which = Which::Sequence(executed.checkpoint.context("the transaction is in no checkpoint yet")?);
        let Some(mut checkpoint) =
            self.get_checkpoint(which, &["summary.bcs", "signature", "contents.bcs"]).await?
        else {
            return Ok(None);
        };
        let contents = bcs(checkpoint.contents.take());
        Ok(Some(Whole {
            signed: signed(checkpoint)?,
            contents,
            effects: bcs(executed.effects),
            events: bcs(executed.events),
        }))
    }

    async fn get_checkpoint(&self, which: Which, fields: &[&str]) -> Result<Option<Checkpoint>> {
        let (sequence_number, digest) = match which {
            Which::Latest => (None, None),
            Which::Sequence(sequence) => (Some(sequence), None),
            Which::Digest(digest) => (None, Some(base58(digest))),
        };
        self.call("GetCheckpoint", GetCheckpointRequest { sequence_number, digest, read_mask: mask(fields) })
            .await
    }

    async fn call<T: Message + Default>(&self, method: &str, request: impl Message) -> Result<Option<T>> {
        let (route, body) = (
            format!("sui.rpc.v2.LedgerService/{method}"),
            web::frame(web::MESSAGE, &request.encode_to_vec()),
        );
        let reply = self.0.post(&route, web::MEDIA_TYPE, body).await?;
        if !reply.status.is_success() {
            return Err(self.0.refusal(&reply)).context("it must serve Sui's gRPC API over gRPC-Web");
        }
        let frames = Frames::parse(&reply.body)?;
        // A reply that is only a refusal has its trailers among the headers.
        let field = |name| frames.trailer(name).or_else(|| reply.headers.get(name)?.to_str().ok());
        match (field("grpc-status"), frames.message) {
            (Some(NOT_FOUND), _) => Ok(None),
            (Some(OK) | None, Some(message)) => {
                Ok(Response::decode(message).context("its reply is malformed")?.found)
            }
            (status, _) => {
                let said =
                    format!("{} {}", status.unwrap_or("none"), field("grpc-message").unwrap_or_default());
                bail!("{method} failed with the status {}", self.0.quote(said.trim()))
            }
        }
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn signed(checkpoint: Checkpoint) -> Result<Signed> {
    let signature = checkpoint.signature.context("a checkpoint has no signature")?;
    let signers =
        Bitmap::deserialize_from(&signature.bitmap[..]).context("a checkpoint's signers are malformed")?;
    Signed::new(bcs(checkpoint.summary), signature.signature.into(), signers)
}

fn bcs(encoded: Option<Encoded>) -> Bytes {
    encoded.and_then(|encoded| encoded.bcs).unwrap_or_default().value.into()
}

fn mask(fields: &[&str]) -> Option<FieldMask> {
    Some(FieldMask { paths: fields.iter().map(|field| field.to_string()).collect() })
}

fn base58(digest: B256) -> String {
    Digest::new(digest.0).to_base58()
}
