//! Proofs about the source chain's execution layer, in the form that the `Checker` contract checks.

mod client;
mod header;
pub mod trie;

use alloy::{
    primitives::{Address, Bytes},
    sol,
    sol_types::SolValue,
};
pub use client::{ExecutionClient, Leg, PROOF_FLAGS, ProofError, STATE_SLOTS};
pub use header::Header;

sol!(
    #[sol(all_derives)]
    Checker,
    "../../contracts/artifacts/Checker.json"
);

sol! {
    /// A header and paths in its tries, as `Proofs.sol` defines it.
    #[derive(Debug, PartialEq)]
    struct Step {
        bytes header;
        bytes[][] paths;
    }
}

/// The creation code of the checker for a bridge.
pub fn checker_code(bridge: Address) -> Bytes {
    [&Checker::BYTECODE[..], &bridge.abi_encode()].concat().into()
}

/// The proof of a fact about `header`, to which the steps of `route` lead.
pub fn proof(route: &[Step], header: &Header, paths: Vec<trie::Path>) -> Bytes {
    [route, &[header.step(paths)]].concat().abi_encode().into()
}
