//! The part of a full node's `LedgerService` that a bot uses.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use anyhow::Result;
use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
    routing::post,
};
use popos_sui::grpc::{
    messages::{self, Bcs, Checkpoint, Encoded, Epoch, GetCheckpointRequest, GetEpochRequest, Signature},
    web,
};
use prost::Message;

use super::SuiChain;

/// A frame's kind and length.
const FRAME_HEAD: usize = 5;

struct Node {
    chain: SuiChain,
    /// The checkpoints that can be found by digest: those that have been served, and the first epoch's last.
    sequences: Mutex<HashMap<String, u64>>,
}

pub fn router(chain: SuiChain) -> Result<Router> {
    let node = Node { chain, sequences: Mutex::default() };
    node.checkpoint(node.chain.last_of(0).unwrap_or_default())?;
    Ok(Router::new()
        .route("/sui.rpc.v2.LedgerService/GetCheckpoint", post(get_checkpoint))
        .route("/sui.rpc.v2.LedgerService/GetEpoch", post(get_epoch))
        .with_state(Arc::new(node)))
}

impl Node {
    fn checkpoint(&self, sequence: u64) -> Result<Checkpoint> {
        let (signed, mut bitmap) = (self.chain.signed(sequence)?, Vec::new());
        signed.signature.bitmap.serialize_into(&mut bitmap)?;
        self.sequences
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(signed.checkpoint.digest().to_base58(), sequence);
        Ok(Checkpoint {
            summary: Some(Encoded { bcs: Some(Bcs { value: bcs::to_bytes(&signed.checkpoint)? }) }),
            signature: Some(Signature { signature: signed.signature.signature.as_bytes().to_vec(), bitmap }),
            contents: None,
        })
    }
}

async fn get_checkpoint(State(node): State<Arc<Node>>, body: Bytes) -> Response {
    let sequence = request(&body).and_then(|request: GetCheckpointRequest| match request.digest {
        Some(digest) => node.sequences.lock().unwrap_or_else(PoisonError::into_inner).get(&digest).copied(),
        None => request.sequence_number.or(Some(node.chain.latest)),
    });
    respond(
        sequence
            .filter(|sequence| *sequence <= node.chain.latest)
            .and_then(|sequence| node.checkpoint(sequence).ok()),
    )
}

async fn get_epoch(State(node): State<Arc<Node>>, body: Bytes) -> Response {
    let epoch = request(&body).and_then(|request: GetEpochRequest| request.epoch);
    respond(epoch.map(|epoch| Epoch { last_checkpoint: node.chain.last_of(epoch) }))
}

fn request<T: Message + Default>(body: &[u8]) -> Option<T> {
    T::decode(body.get(FRAME_HEAD..)?).ok()
}

fn respond<T: Message + Default>(found: Option<T>) -> Response {
    let media_type = [(header::CONTENT_TYPE, web::MEDIA_TYPE)];
    if found.is_none() {
        return (media_type, [("grpc-status", "5")]).into_response();
    }
    let message = web::frame(web::MESSAGE, &messages::Response { found }.encode_to_vec());
    (media_type, [message, web::frame(web::TRAILERS, b"grpc-status:0\r\n")].concat()).into_response()
}
