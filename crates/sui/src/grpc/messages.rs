//! The few fields of `sui.rpc.v2` that popos reads, with the numbers that Sui's definition gives them.

use prost::Message;

#[derive(Clone, Message)]
pub struct FieldMask {
    #[prost(string, repeated, tag = "1")]
    pub paths: Vec<String>,
}

/// With neither a number nor a digest, it asks for the latest.
#[derive(Clone, Message)]
pub struct GetCheckpointRequest {
    #[prost(uint64, optional, tag = "1")]
    pub sequence_number: Option<u64>,
    #[prost(string, optional, tag = "2")]
    pub digest: Option<String>,
    #[prost(message, optional, tag = "3")]
    pub read_mask: Option<FieldMask>,
}

#[derive(Clone, Message)]
pub struct GetEpochRequest {
    #[prost(uint64, optional, tag = "1")]
    pub epoch: Option<u64>,
    #[prost(message, optional, tag = "2")]
    pub read_mask: Option<FieldMask>,
}

#[derive(Clone, Message)]
pub struct GetTransactionRequest {
    #[prost(string, optional, tag = "1")]
    pub digest: Option<String>,
    #[prost(message, optional, tag = "2")]
    pub read_mask: Option<FieldMask>,
}

/// The response to each of the three requests, which has what was asked for as its first field.
#[derive(Clone, Message)]
#[prost(skip_debug)]
pub struct Response<T: Message + Default> {
    #[prost(message, optional, tag = "1")]
    pub found: Option<T>,
}

#[derive(Clone, Message)]
pub struct Checkpoint {
    #[prost(message, optional, tag = "3")]
    pub summary: Option<Encoded>,
    #[prost(message, optional, tag = "4")]
    pub signature: Option<Signature>,
    #[prost(message, optional, tag = "5")]
    pub contents: Option<Encoded>,
}

#[derive(Clone, Message)]
pub struct Signature {
    #[prost(bytes = "vec", tag = "2")]
    pub signature: Vec<u8>,
    /// A Roaring bitmap of the signers.
    #[prost(bytes = "vec", tag = "3")]
    pub bitmap: Vec<u8>,
}

#[derive(Clone, Message)]
pub struct Epoch {
    #[prost(uint64, optional, tag = "5")]
    pub last_checkpoint: Option<u64>,
}

#[derive(Clone, Message)]
pub struct ExecutedTransaction {
    #[prost(message, optional, tag = "4")]
    pub effects: Option<Encoded>,
    #[prost(message, optional, tag = "5")]
    pub events: Option<Encoded>,
    #[prost(uint64, optional, tag = "6")]
    pub checkpoint: Option<u64>,
}

/// A summary, contents, effects or events, each of which has its BCS as its first field.
#[derive(Clone, Message)]
pub struct Encoded {
    #[prost(message, optional, tag = "1")]
    pub bcs: Option<Bcs>,
}

#[derive(Clone, Message)]
pub struct Bcs {
    #[prost(bytes = "vec", tag = "2")]
    pub value: Vec<u8>,
}
