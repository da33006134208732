//! The specification's block types, as data.

use Type::*;

/// An SSZ type.
#[derive(Clone, Copy)]
pub enum Type {
    Bool,
    U64,
    U256,
    /// Also a bit vector of whole bytes, which is encoded and hashed alike.
    Bytes(usize),
    ByteList(usize),
    BitList(Limit),
    Vector(&'static Type, usize),
    List(&'static Type, Limit),
    Container(Fields),
    /// With every field active.
    ProgressiveContainer(Fields),
}

pub type Fields = &'static [(&'static str, Type)];

#[derive(Clone, Copy)]
pub enum Limit {
    Max(usize),
    Progressive,
}
use Limit::*;

/// The most items that any list may have, so that a made-up block cannot take long to hash. It is the most
/// validators that can attest in one slot, and more transactions than fit in 2.7 billion gas.
pub const MAX_ITEMS: usize = 131_072;

const HASH: Type = Bytes(32);
const ADDRESS: Type = Bytes(20);
const KEY: Type = Bytes(48);
const COMMITMENT: Type = Bytes(48);
const SIGNATURE: Type = Bytes(96);

macro_rules! fields {
    ($($name:ident: $type:expr),* $(,)?) => { &[$((stringify!($name), $type)),*] };
}

macro_rules! container {
    ($($fields:tt)*) => { Container(fields!($($fields)*)) };
}

macro_rules! progressive {
    ($($fields:tt)*) => { ProgressiveContainer(fields!($($fields)*)) };
}

macro_rules! signed {
    ($message:expr) => {
        container! { message: $message, signature: SIGNATURE }
    };
}

macro_rules! signed_block {
    ($body:expr) => {
        signed!(
            container! { slot: U64, proposer_index: U64, parent_root: HASH, state_root: HASH, body: $body }
        )
    };
}

macro_rules! attester_slashing {
    ($indexed:expr) => {
        container! { attestation_1: $indexed, attestation_2: $indexed }
    };
}

/// Capella's payload, and any later fields.
macro_rules! payload {
    ($($later:tt)*) => {
        container! {
            parent_hash: HASH,
            fee_recipient: ADDRESS,
            state_root: HASH,
            receipts_root: HASH,
            logs_bloom: Bytes(256),
            prev_randao: HASH,
            block_number: U64,
            gas_limit: U64,
            gas_used: U64,
            timestamp: U64,
            extra_data: ByteList(32),
            base_fee_per_gas: U256,
            block_hash: HASH,
            transactions: List(&ByteList(1 << 30), Max(1 << 20)),
            withdrawals: List(&WITHDRAWAL, Max(WITHDRAWALS)),
            $($later)*
        }
    };
}

/// A body from Capella through Fulu: the three fields that differ, and any later ones.
macro_rules! body {
    ($slashings:expr, $attestations:expr, $payload:expr, $($later:tt)*) => {
        container! {
            randao_reveal: SIGNATURE,
            eth1_data: ETH1_DATA,
            graffiti: HASH,
            proposer_slashings: List(&PROPOSER_SLASHING, Max(16)),
            attester_slashings: $slashings,
            attestations: $attestations,
            deposits: List(&DEPOSIT, Max(16)),
            voluntary_exits: List(&EXIT, Max(16)),
            sync_aggregate: SYNC_AGGREGATE,
            execution_payload: $payload,
            bls_to_execution_changes: List(&ADDRESS_CHANGE, Max(16)),
            $($later)*
        }
    };
}

const ETH1_DATA: Type = container! { deposit_root: HASH, deposit_count: U64, block_hash: HASH };
const HEADER: Type = signed!(container! {
    slot: U64, proposer_index: U64, parent_root: HASH, state_root: HASH, body_root: HASH
});
const PROPOSER_SLASHING: Type = container! { signed_header_1: HEADER, signed_header_2: HEADER };
const CHECKPOINT: Type = container! { epoch: U64, root: HASH };
const VOTE: Type =
    container! { slot: U64, index: U64, beacon_block_root: HASH, source: CHECKPOINT, target: CHECKPOINT };
const DEPOSIT_DATA: Type =
    container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE };
const DEPOSIT: Type = container! { proof: Vector(&HASH, 33), data: DEPOSIT_DATA };
const EXIT: Type = signed!(container! { epoch: U64, validator_index: U64 });
const SYNC_AGGREGATE: Type =
    container! { sync_committee_bits: Bytes(64), sync_committee_signature: SIGNATURE };
const WITHDRAWAL: Type = container! { index: U64, validator_index: U64, address: ADDRESS, amount: U64 };
const ADDRESS_CHANGE: Type =
    signed!(container! { validator_index: U64, from_bls_pubkey: KEY, to_execution_address: ADDRESS });
const SLASHING: Type = attester_slashing!(
    container! { attesting_indices: List(&U64, Max(2048)), data: VOTE, signature: SIGNATURE }
);
const ATTESTATION: Type =
    container! { aggregation_bits: BitList(Max(2048)), data: VOTE, signature: SIGNATURE };

const ELECTRA_SLASHING: Type = attester_slashing!(container! {
    attesting_indices: List(&U64, Max(131_072)), data: VOTE, signature: SIGNATURE
});
const ELECTRA_ATTESTATION: Type = container! {
    aggregation_bits: BitList(Max(131_072)), data: VOTE, signature: SIGNATURE, committee_bits: Bytes(8)
};
const DEPOSIT_REQUEST: Type =
    container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE, index: U64 };
const WITHDRAWAL_REQUEST: Type = container! { source_address: ADDRESS, validator_pubkey: KEY, amount: U64 };
const CONSOLIDATION_REQUEST: Type =
    container! { source_address: ADDRESS, source_pubkey: KEY, target_pubkey: KEY };

/// The blocks that hold a payload. The presets that popos accepts differ only in its limit on withdrawals.
pub struct Preset<const WITHDRAWALS: usize>;
pub type Mainnet = Preset<16>;
pub type Gnosis = Preset<8>;

impl<const WITHDRAWALS: usize> Preset<WITHDRAWALS> {
    pub const CAPELLA_BLOCK: Type = signed_block!(body! {
        List(&SLASHING, Max(2)), List(&ATTESTATION, Max(128)), payload! {},
    });

    const DENEB_PAYLOAD: Type = payload! { blob_gas_used: U64, excess_blob_gas: U64 };

    pub const DENEB_BLOCK: Type = signed_block!(body! {
        List(&SLASHING, Max(2)), List(&ATTESTATION, Max(128)), Self::DENEB_PAYLOAD,
        blob_kzg_commitments: List(&COMMITMENT, Max(4096)),
    });

    pub const ELECTRA_BLOCK: Type = signed_block!(body! {
        List(&ELECTRA_SLASHING, Max(1)), List(&ELECTRA_ATTESTATION, Max(8)), Self::DENEB_PAYLOAD,
        blob_kzg_commitments: List(&COMMITMENT, Max(4096)),
        execution_requests: container! {
            deposits: List(&DEPOSIT_REQUEST, Max(8192)),
            withdrawals: List(&WITHDRAWAL_REQUEST, Max(16)),
            consolidations: List(&CONSOLIDATION_REQUEST, Max(2)),
        },
    });
}

const GLOAS_SLASHING: Type = attester_slashing!(progressive! {
    attesting_indices: List(&U64, Progressive), data: VOTE, signature: SIGNATURE
});
const GLOAS_ATTESTATION: Type = progressive! {
    aggregation_bits: BitList(Progressive), data: VOTE, signature: SIGNATURE, committee_bits: Bytes(8)
};
const BID: Type = signed!(progressive! {
    parent_block_hash: HASH,
    parent_block_root: HASH,
    block_hash: HASH,
    prev_randao: HASH,
    fee_recipient: ADDRESS,
    gas_limit: U64,
    builder_index: U64,
    slot: U64,
    value: U64,
    execution_payment: U64,
    blob_kzg_commitments: List(&COMMITMENT, Progressive),
    execution_requests_root: HASH,
});
const PAYLOAD_VOTE: Type =
    container! { beacon_block_root: HASH, slot: U64, payload_present: Bool, blob_data_available: Bool };
const PAYLOAD_ATTESTATION: Type =
    progressive! { aggregation_bits: Bytes(64), data: PAYLOAD_VOTE, signature: SIGNATURE };
const BUILDER_EXIT_REQUEST: Type = container! { source_address: ADDRESS, pubkey: KEY };

pub const GLOAS_BLOCK: Type = signed_block!(progressive! {
    randao_reveal: SIGNATURE,
    eth1_data: ETH1_DATA,
    graffiti: HASH,
    proposer_slashings: List(&PROPOSER_SLASHING, Progressive),
    attester_slashings: List(&GLOAS_SLASHING, Progressive),
    attestations: List(&GLOAS_ATTESTATION, Progressive),
    deposits: List(&DEPOSIT, Progressive),
    voluntary_exits: List(&EXIT, Progressive),
    sync_aggregate: SYNC_AGGREGATE,
    bls_to_execution_changes: List(&ADDRESS_CHANGE, Progressive),
    signed_execution_payload_bid: BID,
    payload_attestations: List(&PAYLOAD_ATTESTATION, Progressive),
    parent_execution_requests: progressive! {
        deposits: List(&DEPOSIT_REQUEST, Progressive),
        withdrawals: List(&WITHDRAWAL_REQUEST, Progressive),
        consolidations: List(&CONSOLIDATION_REQUEST, Progressive),
        builder_deposits: List(&DEPOSIT_DATA, Progressive),
        builder_exits: List(&BUILDER_EXIT_REQUEST, Progressive),
    },
});

impl Type {
    /// The length of its encoding, unless that varies.
    pub fn fixed_length(self) -> Option<usize> {
        match self {
            Bool => Some(1),
            U64 => Some(8),
            U256 => Some(32),
            Bytes(length) => Some(length),
            ByteList(_) | BitList(_) | List(..) => None,
            Vector(item, count) => Some(item.fixed_length()? * count),
            Container(fields) | ProgressiveContainer(fields) => {
                fields.iter().map(|(_, field)| field.fixed_length()).sum()
            }
        }
    }
}

impl Limit {
    pub fn max_items(self) -> usize {
        match self {
            Max(max) => max.min(MAX_ITEMS),
            Progressive => MAX_ITEMS,
        }
    }
}
