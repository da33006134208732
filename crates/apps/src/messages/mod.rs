//! Messages between a pair of ERC-7786 gateways.

pub mod accumulator;
pub mod backlog;
pub mod fabricate;
mod inbound;
pub mod packer;
pub mod progress;
mod proofs;
pub mod sponsors;

pub use Gateway::{Batch, Message, Outbox, Sponsorship};
use alloy::{
    primitives::{Address, B256, Bytes, U256, keccak256},
    sol,
    sol_types::SolValue,
};
pub use inbound::{Inbound, WORD, explain};
pub use proofs::{OutboxProof, OutboxProofs};

sol!(
    #[sol(all_derives)]
    Gateway,
    "../../contracts/artifacts/Gateway.json"
);

/// Where a gateway keeps the hash of its outbox.
pub const OUTBOX_SLOT: B256 = B256::ZERO;

/// EIP-7825's limit for one transaction.
pub const MAX_GAS: u64 = 1 << 24;

/// An account on some chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub chain_id: u64,
    pub address: Address,
}

impl Place {
    /// The ERC-7930 form, in which gateways name senders and recipients.
    pub fn interoperable(&self) -> Bytes {
        const VERSION_1_EVM: [u8; 4] = [0, 1, 0, 0];
        const ADDRESS_BYTES: u8 = 20;
        let chain = self.chain_id.to_be_bytes();
        let chain = &chain[(self.chain_id | 1).leading_zeros() as usize / 8..];
        [&VERSION_1_EVM[..], &[chain.len() as u8], chain, &[ADDRESS_BYTES], &self.address[..]].concat().into()
    }
}

/// Two gateways, in the direction of travel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub from: Place,
    pub to: Place,
}

impl Link {
    /// The message's leaf in the accumulator.
    pub fn id(&self, message: &Message) -> B256 {
        let Self { from, to } = self;
        let ends = (U256::from(from.chain_id), from.address, U256::from(to.chain_id), to.address);
        let Message { index, sender, recipient, payload } = message;
        keccak256((keccak256(ends.abi_encode()), index, sender, recipient, keccak256(payload)).abi_encode())
    }
}

/// The creation code of a gateway whose peer is `remote`. Without a checker it receives nothing.
pub fn gateway_code(checker: Option<Address>, remote: Place, sends: bool) -> Bytes {
    let arguments = (checker.unwrap_or_default(), U256::from(remote.chain_id), remote.address, sends);
    [&Gateway::BYTECODE[..], &arguments.abi_encode()].concat().into()
}

impl Outbox {
    /// What [`OUTBOX_SLOT`] holds once a message has been sent.
    pub fn hash(&self) -> B256 {
        keccak256(self.abi_encode())
    }
}
