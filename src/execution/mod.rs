//! Proofs about the source chain's execution layer, in the form that the `Checker` contract checks.

mod header;
mod node;
pub mod trie;

use alloy::{
    primitives::{Address, Bytes},
    sol,
    sol_types::SolValue,
};

pub use header::Header;
pub use node::{Leg, NeedsArchive, Node, PROOF_FLAGS};

sol!(
    #[sol(all_derives)]
    Checker,
    "contracts/artifacts/Checker.json"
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
