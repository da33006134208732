//! Proofs of Sui's events, for `SuiChecker.sol`. Nothing here does I/O.

use alloy::{
    primitives::{Address, B256, Bytes, U256, keccak256},
    sol,
    sol_types::SolValue,
};
use anyhow::{Context, Result};
use popos_core::{
    source::Certificate as _,
    tree::{self, Position, Tree},
};
use sui_sdk_types::{CheckpointContents, StructTag};

use crate::{Certificate, Committee, Whole, binding::opaque};

sol! {
    #[derive(Debug)]
    SuiChecker,
    "../../contracts/artifacts/SuiChecker.json"
}

/// The creation code of a bridge's checker.
pub fn checker_code(bridge: Address) -> Bytes {
    [&SuiChecker::BYTECODE[..], &bridge.abi_encode()].concat().into()
}

/// One event, and what ties it to a bridge's tree.
pub struct EventProof<'a> {
    /// All of the accepted tree.
    pub tree: &'a Tree,
    pub certificate: &'a Certificate,
    /// The committee after the certificate's, if the tree has it.
    pub next: Option<&'a Committee>,
    pub whole: &'a Whole,
    pub transaction: B256,
    /// The event's place among the transaction's.
    pub index: u64,
}

impl EventProof<'_> {
    /// The proof as the checker takes it.
    pub fn encode(&self) -> Result<Bytes> {
        let Whole { contents, effects, events, .. } = self.whole.clone();
        let listed: CheckpointContents =
            bcs::from_bytes(&contents).context("the checkpoint's contents are malformed")?;
        let place = listed
            .transactions()
            .iter()
            .position(|listed| listed.transaction().inner() == &self.transaction.0);
        let leaf = self.certificate.period().0.saturating_sub(self.tree.first_period());
        let path = |leaf| tree::path(self.tree.size(), Position::leaf(leaf), |at| self.tree.node(at));
        let next = self.next.cloned().unwrap_or_default();
        let proof = opaque::EventProof {
            certificate: self.certificate.into(),
            path: path(leaf).context("the tree lacks the checkpoint's committee")?,
            nextMembersHash: keccak256(&next.members),
            nextStartMs: next.start_ms,
            nextPath: self.next.and_then(|_| path(leaf + 1)).unwrap_or_default(),
            transactionIndex: U256::from(place.context("the transaction is not in that checkpoint")?),
            eventIndex: U256::from(self.index),
            contents,
            effects,
            events,
        };
        Ok(proof.abi_encode().into())
    }
}

/// An event's type as Move writes it, from its BCS.
pub fn type_name(event_type: &[u8]) -> Option<String> {
    bcs::from_bytes::<StructTag>(event_type).ok().map(|tag| tag.to_string())
}
